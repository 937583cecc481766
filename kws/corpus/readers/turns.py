"""Speakers' names before their turns, as in `Ana: text`.

The whole corpus decides, as a colon may mark a long vowel, and a sentence may begin `Dijo:`.
"""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from kws.corpus.readers.content import words_of
from kws.formats.tiers import Document, Tier, by_speaker
from lexicon.scripts import is_unspaced

_PART = r"[^\s:：,，;!?\"“«()\[\]<>]"  # not \w, which lacks the vowel signs of Indic scripts
_LABEL = re.compile(
    rf"^[ \t]*([^\W\d]{_PART}{{0,24}}(?: {_PART}{{1,24}}){{0,2}}) ?[:：](?:\s+|$|(?<=：)|(?<=[A-Z][A-Z\d]:))",
    re.M,
)
_COLON = re.compile(r"[^\W\d]:")


def with_speakers(documents: Sequence[Document]) -> list[Document]:
    """Take the names off the lines of tiers, and give each such speaker a tier."""
    plain = [tier.texts for document in documents for tier in document.tiers if not tier.name]
    lines = [text for texts in plain for text in texts]
    labels, is_letter = Counter(_labels(lines)), _is_letter(lines)
    is_usual = sum(bool(texts and _LABEL.match(texts[0])) for texts in plain) > len(plain) / 5
    said, taken = _also_said(labels, lines), set[str]()

    def split(tier: Tier) -> Iterable[Tier]:
        if tier.name:
            return _split(tier, turn_takers(tier.texts))
        names = _names(tier.texts, said, is_letter, is_usual)
        if len(tier.texts) < 2 or not all(map(_LABEL.match, tier.texts)):
            taken.update(names)
        return _split(tier, names)

    result = [replace(d, tiers=tuple(own for tier in d.tiers for own in split(tier))) for d in documents]
    if once := sorted(name for name in taken if labels[name] == 1 and not re.search(r"\d|^[A-Z]+$", name)):
        warnings.warn(
            f"{len(once)} word(s) before a colon are taken for speakers, but stand so only once "
            f"({', '.join(once[:5])}); if one is said, put a comma for its colon",
            stacklevel=2,
        )
    return result


def turn_takers(texts: Sequence[str]) -> set[str]:
    """Find the names in texts that need none, as a table's do: several recur, and begin most of the texts."""
    names = [found[1] for text in texts if (found := _LABEL.match(text)) and _is_name(found[1])]
    are_turns = len(names) > len(texts) / 2 and 1 < len(set(names)) <= len(names) / 2
    return set(names) if are_turns and not _is_letter(texts) else set()


def without_names(text: str, names: Collection[str]) -> tuple[set[str], str]:
    """Give those of `names` that begin a line of `text`, and the text without them."""
    own = {label for label in _labels([text]) if label in names}
    return own, _LABEL.sub(lambda found: "" if found[1] in own else found[0], text)


def _labels(texts: Iterable[str]) -> list[str]:
    return [found[1] for text in texts for found in _LABEL.finditer(text)]


def _is_name(label: str) -> bool:
    return not any(word[0].islower() for word in label.split())


def _is_letter(texts: Sequence[str]) -> bool:
    return sum(bool(_COLON.search(_LABEL.sub("", text))) for text in texts) > len(texts) / 5


def _also_said(labels: Counter[str], texts: Sequence[str]) -> set[str]:
    """Find the labels that are about as often plain words, which a name's capital shows that it is not."""
    rest = " ".join(_LABEL.sub("", text) for text in texts) if labels else ""
    words = Counter(word for token in rest.split() if token == token.lower() for word in words_of(token))
    return {
        label
        for label, count in labels.items()
        if not label.isupper()
        and 2 * (rest.count(label) if is_unspaced(label) else words[label.casefold()]) >= count
    }


def _names(texts: Sequence[str], said: Collection[str], is_letter: bool, is_usual: bool) -> set[str]:
    """Choose the labels that name speakers."""
    labels = _labels(texts)
    is_all = len(texts) > 1 and all(_LABEL.match(text) for text in texts)
    if is_all and (not is_letter or len(set(labels)) < len(labels)):
        return set(labels)
    names = [label for label in labels if _is_name(label) and label not in said]
    if is_letter or not names:
        return set()
    if len(names) >= max(2, len(texts) / 2) or (_LABEL.match(texts[0]) and (is_usual or len(names) > 1)):
        return set(names)
    return {name for name in set(names) if names.count(name) > 2 or name.isupper()}


def _split(tier: Tier, names: Collection[str]) -> Iterable[Tier]:
    if not names or (tier.name and tier.untimed):
        return [tier]
    if tier.untimed:
        # Untimed turns cannot be told apart in the audio, so only a lone speaker is named.
        lines = tuple((line, without_names(text, names)[1]) for line, text in tier.untimed)
        return [replace(tier, untimed=lines, speaker=min(names) if len(names) == 1 else "")]
    said, speaker = [], tier.speaker
    for annotation in tier.annotations:
        own, text = without_names(annotation.text, names)
        speaker = (own.pop() if len(own) == 1 else "") if own else speaker
        said.append((speaker, replace(annotation, text=text)))
    return [replace(tier, annotations=own.annotations, speaker=own.speaker) for own in by_speaker(said)]
