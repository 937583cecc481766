"""Which tiers of an annotation file hold what is said."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from kws.corpus.readers.content import are_glosses, are_identifiers, wider_language, words_of
from kws.corpus.readers.drafts import UNCHECKED, holds_hits
from kws.corpus.readers.tier_names import (
    DOUBTFUL,
    ENGLISH,
    LANGUAGE,
    OTHER,
    SPEECH,
    ancestors_of,
    is_named,
    name_words,
    says,
)
from kws.corpus.readers.tier_times import around, fills, has_same_times, overlap
from kws.formats.tiers import Annotation, Tier

Choice = tuple[Tier, str]  # with why it is left out, or "" if it is used

_PHONE_SECONDS, _WORD_SECONDS = 0.13, 0.8  # median lengths below which annotations are such
_PAUSE, _LONGEST = 0.3, 15.0  # seconds: words are joined across less than this, up to this
_SAME_TIMES = "repeats the times of"


def choose_tiers(tiers: Sequence[Tier], wanted: Sequence[str] = ()) -> list[Choice]:
    """List each tier that has text, with why it is left out, or "" if it is used."""
    filled = [tier for tier in tiers if tier.annotations or tier.untimed]
    if wanted:
        return [(tier, "" if is_named(tier.name, wanted) else "not chosen") for tier in filled]
    if not any(tier.name for tier in filled):
        return [(tier, "search results" if holds_hits(tier) else _by_length(tier)) for tier in filled]
    by_name = {tier.name: tier for tier in tiers}
    reasons = {id(tier): _content(tier, filled) for tier in filled}
    rivals = [tier for tier in filled if not reasons[id(tier)]]
    reasons |= {id(tier): _labels(tier, rivals) for tier in rivals}
    rivals = [tier for tier in rivals if not reasons[id(tier)]]
    chosen: list[Tier] = []
    for tier in sorted(rivals, key=lambda tier: _rank(tier, by_name)):
        reasons[id(tier)] = _dependence(tier, chosen, by_name) or _stretches(tier, rivals)
        if not reasons[id(tier)]:
            chosen.append(tier)
    return [(tier, reasons[id(tier)]) for tier in filled]


def doubt_about(choices: Sequence[Choice]) -> str:
    """Describe a tier that is left out but could as well be the speech as the one used, or give ""."""
    used = {tier.name: tier for tier, reason in choices if not reason}
    for tier, reason in choices:
        other = (
            used.get(reason.removeprefix(_SAME_TIMES).removeprefix("depends on").strip()) if reason else None
        )
        if not other or _is_words(tier):
            continue
        # Of two languages of wider communication, only a name shows which is the translation.
        if _is_foreign(tier) and (says(DOUBTFUL, tier.name) or not wider_language(other.texts)):
            continue
        is_even = reason.startswith(_SAME_TIMES) and not _is_transcription(other)
        own, others = (words_of(" ".join(each.texts)) for each in (tier, other))
        differs = len(own) > len(others) / 3 and len({*own} & {*others}) < len({*own}) / 3
        is_likelier = _is_foreign(other) and not _is_foreign(tier) and len({*own}) > len({*others}) / 2
        if differs and (is_even or is_likelier):
            return f"the tier {other.name} is taken for the speech, but {tier.name} could be it too"
    return ""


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


def _is_transcription(tier: Tier) -> bool:
    return says(SPEECH, tier.name) and not says(DOUBTFUL, tier.name)


def _is_foreign(tier: Tier) -> bool:
    """Say whether a tier's name or words suggest that it renders the speech in another language or script."""
    return (says(DOUBTFUL, tier.name) and not says(SPEECH, tier.name)) or bool(wider_language(tier.texts))


def _rank(tier: Tier, by_name: dict[str, Tier]) -> tuple[int, ...]:
    """Give a tier's sort key. Of two tiers that cover the same speech, the lower is kept."""
    is_language = says(LANGUAGE, tier.name) and not says(SPEECH, tier.name)
    is_plain = all(SPEECH.fullmatch(word.lower()) for word in name_words(tier.name))
    # `text` and `sentence` are said of translations too.
    is_sure = says(r"trans[ck]ri\w+|tx|ort|orth\w*", tier.name) and not says(DOUBTFUL, tier.name)
    return (
        len(ancestors_of(tier, by_name)) + 2 * is_language,
        _is_words(tier),
        not is_sure and _is_foreign(tier),
        not _is_transcription(tier),
        says(DOUBTFUL, tier.name),
        says(ENGLISH, tier.name),
        not is_plain,
    )


def _length(tier: Tier) -> float:
    return median(annotation.end - annotation.start for annotation in tier.annotations)


def _is_dense(items: Sequence[Annotation], gap: float) -> bool:
    return len(items) > 1 and sum(b.start - a.end < gap for a, b in pairwise(items)) >= (len(items) - 1) / 2


def _is_words(tier: Tier) -> bool:
    items = tier.annotations
    return (
        len(items) > 1
        and _length(tier) < _WORD_SECONDS
        and sum(len(item.text.split()) == 1 for item in items) >= 0.9 * len(items)
        and (_is_dense(items, _PAUSE / 2) or says("words?|ort", tier.name))
    )


def _content(tier: Tier, tiers: Sequence[Tier]) -> str:
    """Say what a tier holds if that is not speech, and "" if it is."""
    if holds_hits(tier):
        return "search results"
    if tier.name.startswith(UNCHECKED):
        return "an unchecked draft"
    if are_identifiers(tier.texts):
        return "numbering"
    if are_glosses(tier.texts):
        return "glosses"
    if tier.name != tier.speaker:
        says_speech = says(SPEECH, tier.name) or says("words?", tier.name)
        # A type is often shared by all tiers, so a name that says "transcription" outweighs it.
        for name in [tier.name] if says(SPEECH, tier.name) else [tier.name, tier.kind]:
            for content, pattern in OTHER.items():
                found = [word for word in name_words(name) if re.fullmatch(pattern, word.lower())]
                # MB, Kan and Tone may be people.
                is_name = name == tier.name and all(len(word) < 5 and word[0].isupper() for word in found)
                is_name = is_name and (content != "notes" or all(len(word) < 3 for word in found))
                is_spelling = content == "phones" and says(SPEECH, tier.name)  # "text with tones"
                if found and not is_spelling and not (is_name and (says_speech or _takes_turns(tier, tiers))):
                    return content
    return _by_length(tier)


def _by_length(tier: Tier) -> str:
    items = tier.annotations
    if not items or says("words?", tier.name) or _length(tier) >= _PHONE_SECONDS:
        return ""
    # A listener's "mm" is short too, but stands alone.
    return "points" if not _length(tier) else "phones" if _is_dense(items, 0.01) else ""


def _takes_turns(tier: Tier, tiers: Sequence[Tier]) -> bool:
    """Say whether a tier is another speaker's: it has its own participant, or speaks when others do not."""
    others = [other for other in tiers if other is not tier and not other.parent]
    if tier.parent or any(has_same_times(tier, other) for other in others):
        return False
    if tier.speaker and all(other.speaker != tier.speaker for other in others):
        return True
    return all(overlap(tier, other) < 0.5 for other in others)


def _dependence(tier: Tier, chosen: Sequence[Tier], by_name: dict[str, Tier]) -> str:
    ancestors = ancestors_of(tier, by_name)
    above = {ancestor.name for ancestor in ancestors}
    # Toolbox and FLEx hang the transcription from a tier that only numbers the sentences, or is blank.
    is_text = says(SPEECH, f"{tier.name.partition('@')[0]} {tier.kind}") or all(
        not each.texts or _content(each, ()) in ("numbering", "translation") for each in ancestors
    )
    if above and (not is_text or any(other.name in above or other.parent in above for other in chosen)):
        return f"depends on {tier.parent}"
    is_foreign = bool(chosen) and _is_foreign(tier)
    for other in chosen:
        are_two = tier.speaker and other.speaker and tier.speaker != other.speaker
        if is_foreign and not _is_foreign(other) and has_same_times(tier, other):
            return f"seems to render {other.name}"
        if not are_two and (has_same_times(tier, other) or _has_words_of(tier, other)):
            return f"{_SAME_TIMES} {other.name}"
        is_apart = are_two or len(words_of(" ".join(tier.texts))) < 3 * len(tier.texts) / 2
        is_doubtful = says(DOUBTFUL, tier.name) or not _is_foreign(other)
        if is_foreign and is_doubtful and not is_apart and (not tier.annotations or fills(tier, other)):
            return f"seems to render {other.name}"
    # One tier may translate several speakers in turn.
    if is_foreign and says(LANGUAGE, tier.name) and sum(overlap(tier, other) for other in chosen) > 0.7:
        return f"seems to render {chosen[0].name}"
    return ""


def _labels(tier: Tier, rivals: Sequence[Tier]) -> str:
    """Recognise a tier that sorts another's utterances, as by their speaker, language or kind."""
    own = tier.texts
    if says(f"{SPEECH.pattern}|words?", tier.name) or any(
        len(text.split()) > 2 or len(text) > 30 for text in own
    ):
        return ""
    is_called_so = re.fullmatch("speakers?|participants?|languages?|lang|types?", tier.name.lower())
    for other in rivals:
        is_fuller = len("".join(other.texts)) > len("".join(own)) * (1 if is_called_so else 1.5)
        recurs = len(set(own)) < 0.7 * min(len(own), len(set(other.texts)))
        if is_fuller and (recurs or is_called_so) and not other.parent and has_same_times(tier, other):
            return f"labels of {other.name}"
    return ""


def _stretches(tier: Tier, rivals: Sequence[Tier]) -> str:
    """Recognise labels of stretches that hold others' utterances, such as a scene or a sampled minute."""
    if says(SPEECH, tier.name) or tier.name == tier.speaker or not tier.annotations:
        return ""
    others = [other for other in rivals if other is not tier and not other.parent and not _is_words(other)]
    items = sorted((a for other in others for a in other.annotations), key=lambda a: a.start)
    starts, count = [a.start for a in items], 0
    for whole in tier.annotations:
        near = items[bisect_left(starts, whole.start) : bisect_left(starts, whole.end)]
        inside = [a for a in near if a.end <= whole.end and a.end - a.start < 0.8 * (whole.end - whole.start)]
        is_slow = len(whole.text) < 6 * (whole.end - whole.start)
        count += is_slow and sum(len(a.text) for a in inside) > len(whole.text)
    return "labels of longer stretches" if count > len(tier.annotations) / 2 else ""


def _has_words_of(tier: Tier, other: Tier) -> bool:
    """Say whether a tier spells out the utterances of `other`. A listener may echo a word, but not most."""
    pairs = [(a, b) for a, b in around(tier, other) if a.text.casefold() in b.text.casefold()]
    if len(pairs) <= len(tier.annotations) / 2:
        return False
    is_most = sum(len(a.text) for a, _ in pairs) > sum(len(b.text) for b in {b for _, b in pairs}) / 2
    whole = [a.text for a, b in pairs if set(words_of(a.text)) <= set(words_of(b.text))]
    return is_most or says("words?", tier.name) or len(set(whole)) > max(2, len(tier.annotations) / 4)
