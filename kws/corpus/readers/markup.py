"""What a transcript holds beside its words: labels of pauses, and speakers' names before their turns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from kws.formats.tiers import Document, Tier, by_speaker

# As aligners, Praat's silence detector and SayMore write them.
_NO_WORDS = re.compile(
    r"[<\[{(]?(sil|sp|silB|silE|silence|silent|sounding|eps|pause|pausa)[>\]})]?|!sil|<p:?>|<nib>|h#|[#_*]+"
    r"|%ignore%|\((\.+|\d+\.\d+)\)",
    re.I,
)
_UNKNOWN = re.compile(r"spn|<usb>")
_LABEL = re.compile(r"^[ \t]*([^\W\d][\w'’.-]*(?: [\w'’.-]+){0,2}) ?[:：](?:\s+|$|(?<=：))", re.M)
_COLON = re.compile(r"[^\W\d]:")


def without_pauses(tier: Tier) -> Tier:
    """Take out the annotations that say nothing was said, or nothing is to be used."""
    items = tier.annotations
    # Festival's `pau` is also a word in several languages.
    is_pau = len(items) > 2 and items[0].text == items[-1].text == "pau"
    kept = (
        replace(a, text="<unk>") if _UNKNOWN.fullmatch(a.text) else a
        for a in items
        if not _NO_WORDS.fullmatch(a.text) and not (is_pau and a.text == "pau")
    )
    lines = [(line, text) for line, text in tier.untimed if text.strip() != "%ignore%"]
    words = " ".join(text for _, text in lines[:1] + lines[-1:]).split()
    if words and words[0] == words[-1] == "sil":  # HTK's labels with no times
        lines = [(n, " ".join(w for w in text.split() if w not in ("sil", "sp"))) for n, text in lines]
    return replace(tier, annotations=tuple(kept), untimed=tuple(lines))


def with_speakers(documents: Sequence[Document]) -> list[Document]:
    """Take `Ana:` off the lines of tiers that have no name, and give each such speaker a tier.

    The whole corpus decides, as a colon may mark a long vowel, and a sentence may begin `Dijo:`.
    """
    plain = [_texts(tier) for document in documents for tier in document.tiers if not tier.name]
    colons = sum(bool(_COLON.search(_LABEL.sub("", text))) for texts in plain for text in texts)
    is_letter = colons > sum(map(len, plain)) / 5
    is_usual = sum(bool(texts and _LABEL.match(texts[0])) for texts in plain) > len(plain) / 5
    return [
        replace(d, tiers=tuple(own for tier in d.tiers for own in _split(tier, is_letter, is_usual)))
        for d in documents
    ]


def _texts(tier: Tier) -> list[str]:
    return [a.text for a in tier.annotations] + [text for _, text in tier.untimed]


def _names(texts: Sequence[str], is_letter: bool, is_usual: bool) -> set[str]:
    """Choose the labels that name speakers."""
    labels = [found[1] for text in texts for found in _LABEL.finditer(text)]
    is_all = len(texts) > 1 and all(_LABEL.match(text) for text in texts)
    if is_all and (not is_letter or len(set(labels)) < len(labels)):
        return set(labels)
    names = [label for label in labels if not any(word[0].islower() for word in label.split())]
    if is_letter or not names:
        return set()
    if len(names) >= max(2, len(texts) / 2) or (_LABEL.match(texts[0]) and (is_usual or len(names) > 1)):
        return set(names)
    return {name for name in set(names) if names.count(name) > 2 or name.isupper()}


def _split(tier: Tier, is_letter: bool, is_usual: bool) -> Iterable[Tier]:
    if tier.name or not (names := _names(_texts(tier), is_letter, is_usual)):
        return [tier]

    def bare(text: str) -> tuple[set[str], str]:
        own = {found[1] for found in _LABEL.finditer(text)} & names
        return own, _LABEL.sub(lambda found: "" if found[1] in names else found[0], text)

    if tier.untimed:
        # Untimed turns cannot be told apart in the audio, so only a lone speaker is named.
        lines = tuple((line, bare(text)[1]) for line, text in tier.untimed)
        return [replace(tier, untimed=lines, speaker=min(names) if len(names) == 1 else "")]
    said, speaker = [], tier.speaker
    for annotation in tier.annotations:
        own, text = bare(annotation.text)
        speaker = (own.pop() if len(own) == 1 else "") if own else speaker
        said.append((speaker, replace(annotation, text=text)))
    return by_speaker(said)
