"""Pronunciations from spelling, in any script."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from lexicon.lexicon import HESITATION, Lexicon, Pronunciation, Unit
from lexicon.normalise import TAG

# Hyphens and their like; Mongolian glyph selectors; the Hangul initial that only holds a place.
_SILENT = frozenset("-_·״\u180b\u180c\u180d\u180f\u110b")
# Thai and Lao write these vowels before the consonant that they follow in speech.
_VOWEL, _CONSONANT = "([\u0e40-\u0e44\u0ec0-\u0ec4])", "([\u0e01-\u0e2e\u0e81-\u0eae\u0edc-\u0edf])"
_PREPOSED_VOWEL, _POSTPOSED_VOWEL = re.compile(_VOWEL + _CONSONANT), re.compile(_CONSONANT + _VOWEL)
_BARE_VOWEL = re.compile("(?<![\u1100-\u1112])(?=[\u1161-\u1175])")  # where Hangul writes its silent initial
# Unicode's combining classes tell most marks apart. Class 0 holds the vowel signs and nasals of Indic
# and South-East Asian scripts; the others here are Hebrew, Arabic, Syriac, Thai, Lao and Tibetan vowels.
_SOUND_CLASSES = frozenset((0, *range(10, 21), *range(27, 33), 35, 36, 103, 118, 129, 130, 132))
# Dagesh, the shin and sin dots, and shadda, which Unicode sorts after the consonant's vowel.
_CONSONANT_CLASSES = frozenset((21, 24, 25, 33))
# In class 0 but no sound: Thai and Lao shortening and silencing marks, and Khmer register marks.
_OTHER_TAGS = frozenset("\u0e47\u0e4c\u0ecc\u17c9\u17ca\u17cb\u17cd")


def graphemic_lexicon(words: Iterable[str]) -> Lexicon:
    """Spell out normalised words. `<hes>` is one unit; other tags are left to the silence model."""
    return Lexicon({w: (spell(w),) for w in sorted(set(words)) if w == HESITATION or not TAG.fullmatch(w)})


def spell(word: str) -> Pronunciation:
    """Make a unit of each letter and vowel sign. Accents, tone marks, nukta and virama become tags."""
    if word == HESITATION:
        return (Unit(word),)
    text = _PREPOSED_VOWEL.sub(r"\2\1", unicodedata.normalize("NFC", word.lower()))
    units: list[Unit] = []
    letter = 0
    for character in "".join(map(_decompose, text)):
        if character in _SILENT or unicodedata.category(character) == "Cf":
            continue
        if units and _is_tag(character):
            at = letter if unicodedata.combining(character) in _CONSONANT_CLASSES else -1
            units[at] = Unit(units[at].base, tuple(sorted({*units[at].tags, character})))
            continue
        if not _is_mark(character):
            letter = len(units)
        units.append(Unit(character))
    return tuple(units) or tuple(Unit(character) for character in word)


class Scribe:
    """Writes down units that were heard, in the manner of a graphemic `lexicon`."""

    def __init__(self, lexicon: Lexicon) -> None:
        self._known = {entry.units: entry.word for entry in reversed(lexicon.entries())}
        self._characters = set("".join(word for word in lexicon.pronunciations if not TAG.fullmatch(word)))

    def write(self, units: Pronunciation) -> str | None:
        """Write units as a word, or give None if no word of the lexicon's characters is spelt so."""
        if units in self._known:
            return self._known[units]
        text = _POSTPOSED_VOWEL.sub(r"\2\1", "".join(unit.base + "".join(unit.tags) for unit in units))
        word = unicodedata.normalize("NFC", _BARE_VOWEL.sub("\u110b", text))
        return word if word and set(word) <= self._characters and spell(word) == units else None


class LetterRules:
    """Spells new words with the `units` that a recogniser has. `merges` replace those that were too rare."""

    def __init__(self, units: Sequence[Unit], merges: Mapping[Unit, Unit]) -> None:
        self._exact = {**merges, **{unit: unit for unit in units}}
        self._new_base = {old.base: new.base for old, new in merges.items()}
        self._plainest = {u.base: u for u in sorted(units, key=lambda unit: len(unit.tags), reverse=True)}

    def spell(self, word: str) -> Pronunciation:
        """Spell a word in the known units. Unknown letters are left out, and a tag has no units."""
        return () if TAG.fullmatch(word) else tuple(filter(None, map(self._nearest, spell(word))))

    def can_spell(self, word: str) -> bool:
        known = ((unit.base, self._nearest(unit) is not None) for unit in spell(word))
        return not TAG.fullmatch(word) and mostly_known(known)

    def _nearest(self, unit: Unit) -> Unit | None:
        base = self._new_base.get(unit.base, unit.base)
        return self._exact.get(unit) or self._exact.get(Unit(base, unit.tags)) or self._plainest.get(base)


def mostly_known(letters: Iterable[tuple[str, bool]]) -> bool:
    """Tell whether at least half a word's letters are known. Hyphens, accents and the like do not count."""
    known = [
        is_known
        for letter, is_known in letters
        if not (letter in _SILENT or letter == "'" or _is_tag(letter) or unicodedata.category(letter) == "Cf")
    ]
    return any(known) and 2 * sum(known) >= len(known)


def _decompose(character: str) -> str:
    """Decompose as NFD does, except for vowels written in two parts, which are one sound."""
    parts = unicodedata.normalize("NFD", character)
    if _is_mark(character) and not _is_tag(character):
        return character
    return character if any(_is_mark(part) and not _is_tag(part) for part in parts) else parts


def _is_mark(character: str) -> bool:
    return unicodedata.category(character)[0] == "M"


def _is_tag(character: str) -> bool:
    if character in _OTHER_TAGS or unicodedata.category(character) == "Sk":
        return True
    return unicodedata.combining(character) not in _SOUND_CLASSES
