"""Which tiers of an annotation file hold what is said, and who says it."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import pairwise
from statistics import median

from kws.formats.tiers import Annotation, Tier

# Words in the names and types of tiers, with the markers of Toolbox, FLEx and MAUS.
_OTHER = {
    "translation": r"translat\w*|transl|tradu\w+|[uü]bersetzung|перевод|terjemahan|free|ft[a-z]?|lit|literal",
    "glosses": r"gloss\w*|glosa?s?|gls?|morph\w*|mb|pos|msa",
    "phones": r"phones?|phon|phonemes?|syll\w*|tones?|tobi|mau|kan",
    "notes": r"notes?|nt|comments?|comentarios?|commentaires?|remarks?|gest|gestures?|gaze|title|noises?",
    "numbering": r"ref|segnum",
}
# These also name speakers, or the language that is spoken, so they yield only to a plain transcription.
_DOUBTFUL = re.compile(r"english|eng?|french|fra?|spanish|spa|portuguese|russian|ge|ps|id|ipa|phonetics?")
_SPEECH = re.compile(r"transcri\w+|tx|txt|text|ort|orth\w*|utterances?|utt|sentences?|phrases?|speech")
_NOBODY = re.compile(rf"{_SPEECH.pattern}|words?|default|tier|silences|unknown|unspecified")
_NUMBERED = re.compile(r"(speaker|spk|sp|s|participant|talker|interviewe[re])?[\W_]*(\d|[a-z])?", re.I)
_PHONE_SECONDS, _WORD_SECONDS = 0.13, 0.8  # median lengths below which annotations are such
_PAUSE, _LONGEST = 0.3, 15.0  # seconds: words are joined across less than this, up to this


def is_named(name: str, patterns: Sequence[str]) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def choose_tiers(tiers: Sequence[Tier], wanted: Sequence[str] = ()) -> list[tuple[Tier, str]]:
    """List each tier that has text, with why it is left out, or "" if it is used."""
    filled = [tier for tier in tiers if tier.annotations or tier.untimed]
    if wanted:
        return [(tier, "" if is_named(tier.name, wanted) else "not chosen") for tier in filled]
    by_name, reasons = {tier.name: tier for tier in tiers}, {}
    chosen: list[Tier] = []
    for tier in sorted(filled, key=lambda tier: _rank(tier, by_name)):
        reasons[id(tier)] = _content(tier) or _dependence(tier, chosen, by_name)
        if not reasons[id(tier)]:
            chosen.append(tier)
    return [(tier, reasons[id(tier)]) for tier in filled]


def speaker_of(tier: Tier, tiers: Sequence[Tier]) -> str:
    """Give a tier's participant, or the one in its name (`ann` in `tx@ann` or `ann - words`), or ""."""
    family = [tier, *_ancestors(tier, {other.name: other for other in tiers})]
    name = next((member.speaker for member in family if member.speaker), tier.name.rpartition("@")[2])
    return re.sub(r"[^\W\d_]+", lambda w: "" if _NOBODY.fullmatch(w[0].lower()) else w[0], name).strip(" -_")


def is_role(speaker: str) -> bool:
    """Say whether a speaker's name is like `A` or `Speaker 2`, who is someone else in the next recording."""
    return bool(_NUMBERED.fullmatch(speaker))


def utterances_in(tier: Tier) -> list[Annotation]:
    """List a tier's annotations, joining from pause to pause those that mark speech word by word."""
    if not _is_words(tier):
        return list(tier.annotations)
    joined = [tier.annotations[0]]
    for word in tier.annotations[1:]:
        last = joined[-1]
        if word.start - last.end < _PAUSE and last.end <= word.end <= last.start + _LONGEST:
            joined[-1] = replace(last, end=word.end, text=f"{last.text} {word.text}")
        else:
            joined.append(word)
    return joined


def _says(pattern: re.Pattern[str] | str, name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.partition("@")[0])
    return any(re.fullmatch(pattern, word) for word in re.findall(r"[^\W\d_]+", spaced.lower()))


def _rank(tier: Tier, by_name: dict[str, Tier]) -> tuple[int, bool, bool, bool]:
    """Give a tier's sort key. Of two tiers that cover the same speech, the lower is kept."""
    depth = len(_ancestors(tier, by_name))
    return depth, _is_words(tier), not _says(_SPEECH, tier.name), _says(_DOUBTFUL, tier.name)


def _ancestors(tier: Tier, by_name: dict[str, Tier]) -> list[Tier]:
    found: dict[str, Tier] = {}
    while tier.parent in by_name and tier.parent not in found:
        tier = found.setdefault(tier.parent, by_name[tier.parent])
    return list(found.values())


def _length(tier: Tier) -> float:
    return median(annotation.end - annotation.start for annotation in tier.annotations)


def _is_words(tier: Tier) -> bool:
    items = tier.annotations
    return (
        len(items) > 1
        and _length(tier) < _WORD_SECONDS
        and sum(len(item.text.split()) == 1 for item in items) >= 0.9 * len(items)
        and sum(b.start - a.end < 0.01 for a, b in pairwise(items)) >= (len(items) - 1) / 2
    )


def _content(tier: Tier) -> str:
    """Say what a tier holds if that is not speech, and "" if it is."""
    # A type is often shared by all tiers, so a name that says "transcription" outweighs it.
    for name in [tier.name] if _says(_SPEECH, tier.name) else [tier.name, tier.kind]:
        for content, pattern in _OTHER.items():
            if _says(pattern, name):
                return content
    if tier.annotations and _length(tier) < _PHONE_SECONDS and not _says("words?", tier.name):
        return "phones" if _length(tier) else "points"
    return ""


def _dependence(tier: Tier, chosen: Sequence[Tier], by_name: dict[str, Tier]) -> str:
    above = {ancestor.name for ancestor in _ancestors(tier, by_name)}
    # Toolbox and FLEx hang the transcription from a tier that only numbers the sentences.
    is_text = _says(_SPEECH, f"{tier.name.partition('@')[0]} {tier.kind}")
    if above and (not is_text or any(other.name in above or other.parent in above for other in chosen)):
        return f"depends on {tier.parent}"
    for other in chosen:
        are_two = tier.speaker and other.speaker and tier.speaker != other.speaker
        if not are_two and _repeats(tier, other):
            return f"repeats the times of {other.name}"
        if _says(_DOUBTFUL, tier.name) and _says(_SPEECH, other.name) and not _says(_SPEECH, tier.name):
            return f"seems to render {other.name}"
    return ""


def _repeats(tier: Tier, other: Tier) -> bool:
    """Say whether most annotations have the span of one of `other`, or are a word of one."""
    starts, count = [annotation.start for annotation in other.annotations], 0
    for item in tier.annotations:
        middle = (item.start + item.end) / 2
        if (place := bisect_right(starts, middle)) and middle < (whole := other.annotations[place - 1]).end:
            same = abs(item.start - whole.start) + abs(item.end - whole.end) < 0.1
            count += same or item.text.casefold() in whole.text.casefold()
    return count > len(tier.annotations) / 2
