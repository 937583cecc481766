"""One word of a pattern, matched against spellings."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from kws.base.errors import InputError
from kws.search.letters import Alphabet
from kws.search.patterns.syntax import ANY_LETTER, ANY_RUN, WILDCARD, LetterClasses, class_letters, written
from lexicon.normalise import TAG, Normaliser
from lexicon.scripts import is_unspaced

_STARS = 4  # in a word


class UnknownSpelling(InputError):
    """The recogniser cannot search for these letters, though a transcript may have them."""


class WordList:
    """The words of a vocabulary that a wildcard can stand for, which are all but the tags."""

    def __init__(self, ids: Mapping[str, int]) -> None:
        self._words = [(_decomposed(word), n) for word, n in ids.items() if not TAG.fullmatch(word)]

    def __len__(self) -> int:
        return len(self._words)

    def matching(self, spelling: "SpellingPattern") -> np.ndarray:
        """Give the ids of the words that match."""
        matches = spelling.expression.fullmatch
        return np.array([number for word, number in self._words if matches(word)], np.int32)


class SpellingPattern:
    """Normalised words with wildcards. A letter is a character with its accents."""

    def __init__(self, text: str, classes: LetterClasses) -> None:
        self.text, self.classes = re.sub(f"{ANY_RUN}+", ANY_RUN, text), classes
        if self.text.count(ANY_RUN) > _STARS:  # each one more multiplies the time that a match takes
            raise InputError(f"{written(text, classes)} has * more than {_STARS} times; use fewer")
        self.parts = list(filter(None, WILDCARD.split(self.text)))  # wildcards, and runs of letters
        self.expression = re.compile("".join(map(self._expression, self.parts)))

    def matches(self, form: str) -> bool:
        return bool(self.expression.fullmatch(_decomposed(form)))

    @property
    def is_blank(self) -> bool:
        """Whether it asks for no letter or class at all."""
        return set(self.parts) <= {ANY_RUN, ANY_LETTER}

    def _expression(self, part: str) -> str:
        if not WILDCARD.match(part):
            return re.escape(_decomposed(part))
        if part == ANY_RUN:
            return rf"(?![{_accents()}])\S*"
        letters = [] if part == ANY_LETTER else class_letters(part, self.classes)
        letter = "|".join(re.escape(_decomposed(each)) for each in letters) or rf"[^\s{_accents()}]"
        return f"(?:{letter})[{_accents()}]*"


class LeftOut(NamedTuple):
    """The forms that the user does not want."""

    spellings: Sequence[SpellingPattern]

    def has(self, form: str) -> bool:
        """Tell whether a form is left out, or any word of it."""
        return any(each.matches(text) for each in self.spellings for text in (form, *form.split()))


def word_pattern(
    word: str, classes: LetterClasses, normaliser: Normaliser, alphabet: Alphabet
) -> SpellingPattern:
    """Normalise a word with wildcards, and respell it as a term is. A fault raises an `InputError`."""
    shown = written(word, classes)
    if normaliser.split and is_unspaced(WILDCARD.sub("", word)):
        raise InputError(f"each character of {shown} is a word of its own here; put spaces around * and ?")
    if len(words := normaliser.words(word)) != 1:
        raise InputError(
            f"{shown} has punctuation inside it; write * for any letters, ? for one, and (a|e) for a choice"
        )
    text = respelt(words[0], alphabet)
    if lacking := alphabet.lacks(WILDCARD.sub("", text)):
        raise UnknownSpelling(f"the language has no {', '.join(lacking)}; spell it in the language's letters")
    return SpellingPattern(text, classes)


def respelt(word: str, alphabet: Alphabet) -> str:
    """Write what lies between the wildcards in the language's letters, as far as that can be done."""
    parts = WILDCARD.split(word)
    parts[::2] = map(alphabet.respelt, parts[::2])
    return "".join(parts)


def letters_of(word: str) -> list[str]:
    """Split a word into its letters, each with its accents."""
    return re.findall(f".[{_accents()}]*", word)


def _decomposed(text: str) -> str:
    return unicodedata.normalize("NFD", text)


@cache
def _accents() -> str:
    """List the combining characters of the Basic Multilingual Plane."""
    return "".join(filter(unicodedata.combining, map(chr, range(0x300, 0x10000))))
