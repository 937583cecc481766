"""What a transcript holds beside its words: labels of pauses, and a translation below each subtitle."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

from kws.corpus.readers.content import wider_language, words_of
from kws.formats.tiers import Tier

# As aligners, Praat's silence detector and SayMore write them.
_NO_WORDS = re.compile(
    r"[<\[{(]?(sil|sp|silB|silE|silence|silent|sounding|eps|pause|pausa)[>\]})]?|!sil|<p:?>|<nib>|h#|[#_*]+"
    r"|%ignore%|\((\.+|\d+\.\d+)\)",
    re.I,
)
_ALSO_WORDS = ("silence", "silent", "sounding", "pause", "pausa")
_UNKNOWN = re.compile(r"spn|<usb>")


def without_pauses(tier: Tier) -> Tier:
    """Take out the annotations that say nothing was said, or nothing is to be used."""
    items = tier.annotations
    # Festival's `pau` is also a word in several languages.
    is_pau = len(items) > 2 and items[0].text == items[-1].text == "pau"
    # In a tier of words, these may be said. A label recurs, or begins the recording.
    is_words = sum(" " not in a.text for a in items) > 0.9 * len(items)
    doubtful = [a for a in items if a.text.lower() in _ALSO_WORDS]
    are_rare = len(doubtful) < max(2, len(items) / 20) and all(a.start for a in doubtful)
    said = doubtful if is_words and are_rare else []
    kept = (
        replace(a, text="<unk>") if _UNKNOWN.fullmatch(a.text) else a
        for a in items
        if a in said or not (_NO_WORDS.fullmatch(a.text) or (is_pau and a.text == "pau"))
    )
    lines = [(line, text) for line, text in tier.untimed if text.strip() != "%ignore%"]
    words = " ".join(text for _, text in lines[:1] + lines[-1:]).split()
    if len(set(words)) > 1 and words[0] == words[-1] == "sil":  # HTK's labels with no times
        lines = [(n, " ".join(w for w in text.split() if w not in ("sil", "sp"))) for n, text in lines]
    return replace(tier, annotations=tuple(kept), untimed=tuple(lines))


def without_second_language(tier: Tier, path: Path) -> Tier:
    """Take the translation out of subtitles that have a line in each of two languages."""
    cues = [a.text.split("\n") for a in tier.annotations]
    pairs = [cue for cue in cues if len(cue) == 2]
    if tier.name or len(pairs) < max(2, 0.8 * len(cues)):
        return tier
    lines = [[pair[side] for pair in pairs] for side in (0, 1)]
    languages = list(map(wider_language, lines))
    if languages.count("") != 1:
        return tier
    side = languages.index("")
    # Few lines of one language may fall short of showing it, but they share its commonest words.
    own, others = (words_of(" ".join(lines[n])) for n in (side, 1 - side))
    if sum(map(set(others).__contains__, own)) > len(own) / 6:
        return tier
    warnings.warn(f"{path}: each subtitle's line in {languages[1 - side]} is left out", stacklevel=2)
    kept = (
        replace(a, text=cue[side]) if len(cue) == 2 else a
        for a, cue in zip(tier.annotations, cues, strict=True)
    )
    return replace(tier, annotations=tuple(kept))
