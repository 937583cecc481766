"""Which tiers of an annotation file hold what is said, and who says it."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import pairwise
from statistics import median

from kws.corpus.readers.content import are_identifiers, wider_language, words_of
from kws.corpus.readers.drafts import holds_hits
from kws.formats.tiers import Annotation, Tier

Choice = tuple[Tier, str]  # with why it is left out, or "" if it is used

# Words in the names and types of tiers, with the markers of Toolbox, FLEx, MAUS and ACLEW.
_OTHER = {
    "translation": r"translat\w*|transl|trad|tradu\w+|[uü]bersetzung|vertaling|перевод|terjemahan|tafsiri"
    r"|free|ft[a-z]?|lit|literal|meaning|翻译|翻譯|译文",
    "glosses": r"gloss\w*|glosa?s?|gloses?|gls?|morph\w*|morf\w*|mb|pos|msa|graid",
    "phones": r"phones?|phon|phonemes?|syll\w*|tones?|tobi|mau|kan|mas",
    "notes": r"notes?|notas?|nt|comments?|comentarios?|commentaires?|kommentare?|remarks?|gest|gestures?|gaze"
    r"|title|noises?|codes?|context|topics?|scenes?|activity|sampling|events?",
    "numbering": r"ref|segnum",
}
_LANGUAGE = (
    r"english|eng?|ingl[eéê]s|anglais|englisch|french|fra?|fran[cç]ais|franc[eéê]s|spanish|spa|es|esp"
    r"|espa[nñ]ol|espagnol|castellano|portuguese|portugu[eê]s|pt|russian|rus?|русский|german|deutsch|dutch"
    r"|italiano?|indonesian?|malay|chinese|mandarin|zh|中文|japanese|arabic|hindi|nepali|thai|(ki)?swahili"
    r"|tok|pisin|bislama"
)
# These also name speakers, or the language that is spoken, so they yield only to another tier of that speech.
_DOUBTFUL = re.compile(rf"{_LANGUAGE}|ge|ps|id|ipa|phonetics?")
_SPEECH = re.compile(
    r"transcri\w+|transkri\w+|tx|txt|text|ort|orth\w*|utterances?|utt|sentences?|phrases?|speech"
)
_NOBODY = re.compile(rf"{_SPEECH.pattern}|trs|words?|default|tier|silences|unknown|unspecified")
_NUMBERED = re.compile(
    r"(speaker|spk|sp|s|participant|talker|interviewe[re]|voice|chi|mot|fat|par|inv)?[\W_]*(\d|[a-z])?", re.I
)
_PHONE_SECONDS, _WORD_SECONDS = 0.13, 0.8  # median lengths below which annotations are such
_PAUSE, _LONGEST = 0.3, 15.0  # seconds: words are joined across less than this, up to this
_SAME_TIMES = "repeats the times of"


def is_named(name: str, patterns: Sequence[str]) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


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
        if not other or _is_words(tier) or _is_foreign(tier):
            continue
        is_even = reason.startswith(_SAME_TIMES) and not _is_transcription(other)
        own, others = (words_of(" ".join(_texts(each))) for each in (tier, other))
        differs = len(own) > len(others) / 3 and len({*own} & {*others}) < len({*own}) / 3
        if differs and (is_even or (_is_foreign(other) and len({*own}) > len({*others}) / 2)):
            return f"the tier {other.name} is taken for the speech, but {tier.name} could be it too"
    return ""


def speaker_of(tier: Tier, tiers: Sequence[Tier]) -> str:
    """Give a tier's participant, or the one in its name (`ann` in `tx@ann` or `ann - words`), or ""."""
    family = [tier, *_ancestors(tier, {other.name: other for other in tiers})]
    name = next((member.speaker for member in family if member.speaker), None)
    if name is None:
        # FLEx adds the kind of item and a language, and MAUS its own name.
        name = re.sub(r"(^|-)txt-[\w-]+$|(?<=ORT)-MAU$", "", tier.name.rpartition("@")[2])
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


def _name_words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.partition("@")[0]))


def _says(pattern: re.Pattern[str] | str, name: str) -> bool:
    return any(re.fullmatch(pattern, word.lower()) for word in _name_words(name))


def _texts(tier: Tier) -> list[str]:
    return [annotation.text for annotation in tier.annotations] + [text for _, text in tier.untimed]


def _is_transcription(tier: Tier) -> bool:
    return _says(_SPEECH, tier.name) and not _says(_DOUBTFUL, tier.name)


def _is_foreign(tier: Tier) -> bool:
    """Say whether a tier's name or words suggest that it renders the speech in another language or script."""
    return (_says(_DOUBTFUL, tier.name) and not _says(_SPEECH, tier.name)) or bool(
        wider_language(_texts(tier))
    )


def _rank(tier: Tier, by_name: dict[str, Tier]) -> tuple[int, ...]:
    """Give a tier's sort key. Of two tiers that cover the same speech, the lower is kept."""
    is_language = _says(_LANGUAGE, tier.name) and not _says(_SPEECH, tier.name)
    is_plain = all(_SPEECH.fullmatch(word.lower()) for word in _name_words(tier.name))
    # `text` and `sentence` are said of translations too.
    is_sure = _says(r"trans[ck]ri\w+|tx|ort|orth\w*", tier.name) and not _says(_DOUBTFUL, tier.name)
    return (
        len(_ancestors(tier, by_name)) + 2 * is_language,
        _is_words(tier),
        not is_sure and _is_foreign(tier),
        not _is_transcription(tier),
        _says(_DOUBTFUL, tier.name),
        not is_plain,
    )


def _ancestors(tier: Tier, by_name: dict[str, Tier]) -> list[Tier]:
    found: dict[str, Tier] = {}
    while tier.parent in by_name and tier.parent not in found:
        tier = found.setdefault(tier.parent, by_name[tier.parent])
    return list(found.values())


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
        and (_is_dense(items, _PAUSE / 2) or _says("words?|ort", tier.name))
    )


def _content(tier: Tier, tiers: Sequence[Tier]) -> str:
    """Say what a tier holds if that is not speech, and "" if it is."""
    if holds_hits(tier):
        return "search results"
    if are_identifiers(_texts(tier)):
        return "numbering"
    if tier.name != tier.speaker:
        says_speech = _says(_SPEECH, tier.name) or _says("words?", tier.name)
        # A type is often shared by all tiers, so a name that says "transcription" outweighs it.
        for name in [tier.name] if _says(_SPEECH, tier.name) else [tier.name, tier.kind]:
            for content, pattern in _OTHER.items():
                found = [word for word in _name_words(name) if re.fullmatch(pattern, word.lower())]
                # MB, Kan and Tone may be people.
                is_name = name == tier.name and all(len(word) < 5 and word[0].isupper() for word in found)
                is_name = is_name and (content != "notes" or all(len(word) < 3 for word in found))
                if found and not (is_name and (says_speech or _takes_turns(tier, tiers))):
                    return content
    return _by_length(tier)


def _by_length(tier: Tier) -> str:
    items = tier.annotations
    if not items or _says("words?", tier.name) or _length(tier) >= _PHONE_SECONDS:
        return ""
    # A listener's "mm" is short too, but stands alone.
    return "points" if not _length(tier) else "phones" if _is_dense(items, 0.01) else ""


def _takes_turns(tier: Tier, tiers: Sequence[Tier]) -> bool:
    """Say whether a tier is another speaker's: it has its own participant, or speaks when others do not."""
    others = [other for other in tiers if other is not tier and not other.parent]
    if tier.parent or any(_has_same_times(tier, other) for other in others):
        return False
    if tier.speaker and all(other.speaker != tier.speaker for other in others):
        return True
    return all(_overlap(tier, other) < 0.5 for other in others)


def _dependence(tier: Tier, chosen: Sequence[Tier], by_name: dict[str, Tier]) -> str:
    ancestors = _ancestors(tier, by_name)
    above = {ancestor.name for ancestor in ancestors}
    # Toolbox and FLEx hang the transcription from a tier that only numbers the sentences, or is blank.
    is_text = _says(_SPEECH, f"{tier.name.partition('@')[0]} {tier.kind}") or all(
        not _texts(each) or _content(each, ()) in ("numbering", "translation") for each in ancestors
    )
    if above and (not is_text or any(other.name in above or other.parent in above for other in chosen)):
        return f"depends on {tier.parent}"
    is_foreign = bool(chosen) and _is_foreign(tier)
    for other in chosen:
        are_two = tier.speaker and other.speaker and tier.speaker != other.speaker
        if is_foreign and not _is_foreign(other) and _has_same_times(tier, other):
            return f"seems to render {other.name}"
        if not are_two and (_has_same_times(tier, other) or _has_words_of(tier, other)):
            return f"{_SAME_TIMES} {other.name}"
        is_apart = are_two or len(words_of(" ".join(_texts(tier)))) < 3 * len(_texts(tier)) / 2
        is_doubtful = _says(_DOUBTFUL, tier.name) or not _is_foreign(other)
        if (
            is_foreign
            and is_doubtful
            and not is_apart
            and (not tier.annotations or _overlap(tier, other) > 0.7)
        ):
            return f"seems to render {other.name}"
    # One tier may translate several speakers in turn.
    if is_foreign and _says(_LANGUAGE, tier.name) and sum(_overlap(tier, other) for other in chosen) > 0.7:
        return f"seems to render {chosen[0].name}"
    return ""


def _stretches(tier: Tier, rivals: Sequence[Tier]) -> str:
    """Recognise labels of stretches that hold others' utterances, such as a scene or a sampled minute."""
    if _says(_SPEECH, tier.name) or tier.name == tier.speaker or not tier.annotations:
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


def _around(tier: Tier, other: Tier) -> list[tuple[Annotation, Annotation]]:
    """Pair each annotation with the one of `other` in which its middle lies, where there is one."""
    starts, pairs = [annotation.start for annotation in other.annotations], []
    for item in tier.annotations:
        middle = (item.start + item.end) / 2
        if (place := bisect_right(starts, middle)) and middle < (whole := other.annotations[place - 1]).end:
            pairs.append((item, whole))
    return pairs


def _overlap(tier: Tier, other: Tier) -> float:
    return len(_around(tier, other)) / max(1, len(tier.annotations))


def _has_same_times(tier: Tier, other: Tier) -> bool:
    same = sum(abs(a.start - b.start) + abs(a.end - b.end) < 0.1 for a, b in _around(tier, other))
    return same > len(tier.annotations) / 2


def _has_words_of(tier: Tier, other: Tier) -> bool:
    """Say whether a tier spells out the utterances of `other`. A listener may echo a word, but not most."""
    pairs = [(a, b) for a, b in _around(tier, other) if a.text.casefold() in b.text.casefold()]
    if len(pairs) <= len(tier.annotations) / 2:
        return False
    is_most = sum(len(a.text) for a, _ in pairs) > sum(len(b.text) for b in {b for _, b in pairs}) / 2
    whole = [a.text for a, b in pairs if set(words_of(a.text)) <= set(words_of(b.text))]
    return is_most or _says("words?", tier.name) or len(set(whole)) > max(2, len(tier.annotations) / 4)
