"""Pronunciations from spelling, in any script."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from itertools import pairwise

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
_BOUNDARIES = "=+.~‿"  # of clitics, morphemes or syllables, unless words also begin or end with them
_NO_LETTER = re.compile("[A-Z]{3}|[а-я][IІӀ]")  # capitals for emphasis, or for the Caucasian palochka
_TONES = re.compile("[\u02e5-\u02e9\ua708-\ua716\u0300\u0301\u0304\u030b\u030f]")  # their order matters


def graphemic_lexicon(words: Iterable[str]) -> Lexicon:
    """Spell out normalised words. `<hes>` is one unit; other tags are left to the silence model."""
    spoken = [word for word in sorted(set(words)) if word == HESITATION or not TAG.fullmatch(word)]
    capitals = distinctive_capitals(spoken)
    silent = dict.fromkeys(map(ord, set(_BOUNDARIES) - {c for w in spoken for c in w[:1] + w[-1:]}))
    return Lexicon({word: (spell(word.translate(silent), capitals),) for word in spoken})


def distinctive_capitals(words: Collection[str]) -> frozenset[str]:
    """Find the capitals that are letters of their own, as in qaSr, where many words have one inside.

    Names after a prefix, as in isiZulu, begin with any letter, or are long and follow few letters.
    """
    mixed = (word for word in words if not (word.islower() or word.isupper() or _NO_LETTER.search(word)))
    inner = {
        word: places
        for word in mixed
        if (places := [n for n, (a, b) in enumerate(pairwise(word), 1) if a.islower() and b.isupper()])
    }
    names = sum(places[-1] <= 4 <= len(word) - places[-1] for word, places in inner.items())
    if len(inner) < max(2, 0.05 * len(words)) or names > 0.8 * len(inner):
        return frozenset()
    capitals = frozenset(word[n] for word, places in inner.items() for n in places)
    letters = {c for c in "".join(words).lower() if c.isalpha()}
    return capitals if len(capitals) <= 0.6 * len(letters) else frozenset()


def spell(word: str, capitals: Collection[str] = ()) -> Pronunciation:
    """Make a unit of each letter and vowel sign. Accents, tone marks, nukta and virama become tags.

    Several tones in a row give one more tag, their contour. Letters are lowered, except for `capitals`.
    """
    if word == HESITATION:
        return (Unit(word),)
    lowered = "".join(c if c in capitals else c.lower() for c in word) if capitals else word.lower()
    text = _PREPOSED_VOWEL.sub(r"\2\1", unicodedata.normalize("NFC", lowered))
    units: list[Unit] = []
    letter, tones = 0, defaultdict[int, str](str)
    for character in "".join(map(_decompose, text)):
        if character in _SILENT or unicodedata.category(character) == "Cf":
            continue
        if units and _is_tag(character):
            at = letter if unicodedata.combining(character) in _CONSONANT_CLASSES else -1
            units[at] = Unit(units[at].base, tuple(sorted({*units[at].tags, character})))
            tones[len(units) - 1] += character if _TONES.match(character) else ""
            continue
        if not _is_mark(character):
            letter = len(units)
        units.append(Unit(character))
    for at, contour in tones.items():
        if len(set(contour)) > 1:
            units[at] = Unit(units[at].base, tuple(sorted({*units[at].tags, contour})))
    return tuple(units) or tuple(Unit(character) for character in word)


def written_tags(unit: Unit) -> list[str]:
    """List a unit's tags as they are written, where a contour stands for its tones."""
    contour = "".join(tag for tag in unit.tags if _is_contour(tag))
    return [tag for tag in unit.tags if tag == contour or tag not in contour]


@cache
def _written(unit: Unit) -> str:
    return unit.base + "".join(written_tags(unit))


def write_units(units: Iterable[Unit]) -> str:
    """Write graphemic units as the letters that they stand for."""
    text = _POSTPOSED_VOWEL.sub(r"\2\1", "".join(map(_written, units)))
    return unicodedata.normalize("NFC", _BARE_VOWEL.sub("\u110b", text))


def _is_contour(tag: str) -> bool:
    return len(tag) > 1 and bool(_TONES.match(tag))


def _capitals(units: Iterable[Unit]) -> frozenset[str]:
    return frozenset(unit.base for unit in units if unit.base.isupper())


class Scribe:
    """Writes down units that were heard, in the manner of a graphemic `lexicon`."""

    def __init__(self, lexicon: Lexicon) -> None:
        self._known = {entry.units: entry.word for entry in reversed(lexicon.entries())}
        self._capitals = _capitals(lexicon.units())
        self._characters = set("".join(word for word in lexicon.pronunciations if not TAG.fullmatch(word)))

    def write(self, units: Pronunciation) -> str | None:
        """Write units as a word, or give None if no word of the lexicon's characters is spelt so."""
        if units in self._known:
            return self._known[units]
        word = write_units(units)
        is_spelt = word and set(word) <= self._characters and spell(word, self._capitals) == units
        return word if is_spelt else None


class LetterRules:
    """Spells new words with the `units` that a recogniser has. `merges` replace those that were too rare."""

    def __init__(self, units: Sequence[Unit], merges: Mapping[Unit, Unit]) -> None:
        self._exact = {**merges, **{unit: unit for unit in units}}
        self._capitals = _capitals(self._exact)
        self._new_base = {old.base: new.base for old, new in merges.items()}
        self._plainest = {u.base: u for u in sorted(units, key=lambda unit: len(unit.tags), reverse=True)}

    def spell(self, word: str) -> Pronunciation:
        """Spell a word in the known units. Unknown letters are left out, and a tag has no units."""
        units = () if TAG.fullmatch(word) else spell(word, self._capitals)
        return tuple(filter(None, map(self._nearest, units)))

    def can_spell(self, word: str) -> bool:
        known = ((unit.base, self._nearest(unit) is not None) for unit in spell(word, self._capitals))
        return not TAG.fullmatch(word) and mostly_known(known)

    def _nearest(self, unit: Unit) -> Unit | None:
        base = self._new_base.get(unit.base, unit.base)
        levels = tuple(tag for tag in unit.tags if not _is_contour(tag))
        choices = (Unit(letter, tags) for tags in (unit.tags, levels) for letter in (unit.base, base))
        return next(filter(None, map(self._exact.get, choices)), self._plainest.get(base))


def mostly_known(letters: Iterable[tuple[str, bool]]) -> bool:
    """Tell whether at least half a word's letters are known. Hyphens, accents and the like do not count."""
    known = [
        is_known
        for letter, is_known in letters
        if not (letter in _SILENT or letter == "'" or _is_tag(letter) or unicodedata.category(letter) == "Cf")
    ]
    return any(known) and 2 * sum(known) >= len(known)


@cache
def _decompose(character: str) -> str:
    """Decompose as NFD does, except for vowels written in two parts, which are one sound."""
    parts = unicodedata.normalize("NFD", character)
    if _is_mark(character) and not _is_tag(character):
        return character
    return character if any(_is_mark(part) and not _is_tag(part) for part in parts) else parts


@cache
def _is_mark(character: str) -> bool:
    return unicodedata.category(character)[0] == "M"


@cache
def _is_tag(character: str) -> bool:
    if character in _OTHER_TAGS or unicodedata.category(character) == "Sk":
        return True
    return unicodedata.combining(character) not in _SOUND_CLASSES
