"""A pattern as the searcher needs it: in parts that are each literal words, or one word with wildcards."""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from kws.base.errors import InputError
from kws.search.letters import Alphabet
from kws.search.patterns.letters import (
    LeftOut,
    SpellingPattern,
    UnknownSpelling,
    WordList,
    respelt,
    word_pattern,
)
from kws.search.patterns.syntax import ANY_RUN, WILDCARD, LetterClasses, Pattern, written
from kws.search.patterns.text import TextPattern
from kws.search.patterns.wildcards import WildcardWord
from kws.search.phonetics import Phonetics
from kws.search.query import Query, WordTable, parse_query
from lexicon.normalise import Normaliser
from lexicon.scripts import is_unspaced

_MOST_SHARE = 0.4  # of the vocabulary, that a pattern may match
_FEW_WORDS = 30  # a smaller vocabulary says little of the language

Part = Query | WildcardWord


class PatternQuery(NamedTuple):
    sides: Sequence[Sequence[Sequence[Part]]]  # the parts of each alternative of each side
    between: Sequence[int]
    without: LeftOut
    unknown_words: tuple[str, ...]
    searched_as: str | None  # if it was respelt, or an alternative cannot be searched


class PatternCompiler:
    """Makes patterns ready for one index. Parts that several alternatives share are made once."""

    def __init__(
        self,
        words: Sequence[str],
        ids: WordTable,
        normaliser: Normaliser,
        phonetics: Phonetics | None,
        classes: LetterClasses,
    ) -> None:
        self._words, self._ids, self._normaliser = words, ids, normaliser
        self._phonetics, self._classes = phonetics, classes

    def compile(self, pattern: Pattern) -> PatternQuery:
        """Raise an `InputError` if the pattern cannot be searched."""
        made: dict[str, Part] = {}
        sides = [self._side(alternatives, made) for alternatives in pattern.sides]
        if all(broad := list(map(self._too_broad, sides))):
            raise InputError(f"it would match {broad[0]}; give more letters, or put it in a phrase")
        parts = [part for side in sides for parts in side for part in parts]
        unknown = (word for part in parts if isinstance(part, Query) for word in part.unknown_words)
        is_changed = list(map(len, sides)) != list(map(len, pattern.sides)) or any(
            part.searched_as if isinstance(part, Query) else (part.spelling.text,) != self._typed(text)
            for text, part in made.items()
        )
        return PatternQuery(
            sides,
            pattern.between,
            self._left_out(pattern),
            tuple(dict.fromkeys(unknown)),
            self._as_searched(sides, pattern.between) if is_changed else None,
        )

    def for_text(self, pattern: Pattern) -> TextPattern:
        """Make a pattern for transcripts, which may have the spelling that was typed or the language's."""
        sides, unspaced = [], []
        for alternatives in pattern.sides:
            typed = list(filter(None, map(self._normaliser.words, alternatives)))
            own = (tuple(respelt(word, self._alphabet) for word in words) for words in typed)
            sides.append(list(dict.fromkeys([*typed, *own])))
        if len(sides) == 1:  # then words of a script without spaces are found as they are on their own
            unspaced = [w for w in sides[0] if any(map(is_unspaced, w)) and not WILDCARD.search("".join(w))]
        spellings = [
            [
                [SpellingPattern(word, self._classes) for word in words]
                for words in side
                if words not in unspaced
            ]
            for side in sides
        ]
        return TextPattern(spellings, pattern.between, self._left_out(pattern), list(map("".join, unspaced)))

    def wildcard_word(self, word: str) -> WildcardWord:
        spelling = word_pattern(word, self._classes, self._normaliser, self._alphabet)
        return WildcardWord(spelling, self._word_list.matching(spelling), self._words, self._phonetics)

    def written(self, part: Part) -> str:
        if isinstance(part, Query):
            return (" " if part.spaced else "").join(part.words)
        return written(part.spelling.text, self._classes)

    @cached_property
    def _word_list(self) -> WordList:
        return WordList(self._ids)

    @property
    def _alphabet(self) -> Alphabet:
        return self._phonetics.alphabet if self._phonetics else self._ids.alphabet

    def _left_out(self, pattern: Pattern) -> LeftOut:
        # A form may have signs that the normaliser drops, so it also counts as it was typed.
        texts = {text for each in pattern.without for text in (each, " ".join(self._normaliser.words(each)))}
        return LeftOut([SpellingPattern(text, self._classes) for text in sorted(texts)])

    def _as_searched(self, sides: Sequence[Sequence[Sequence[Part]]], between: Sequence[int]) -> str:
        texts = ["|".join(" ".join(map(self.written, parts)) for parts in side) for side in sides]
        first, *others = (f"({text})" if " " in text and "|" in text else text for text in texts)
        return first + "".join(f" NEAR/{n} {text}" for n, text in zip(between, others, strict=True))

    def _typed(self, word: str) -> tuple[str, ...]:
        return tuple(SpellingPattern(each, self._classes).text for each in self._normaliser.words(word))

    def _side(self, alternatives: Sequence[str], made: dict[str, Part]) -> list[list[Part]]:
        """Make the alternatives that can be searched. If none can, the first gives the reason."""
        usable, faults = [], []
        for alternative in alternatives:
            runs = [(wild, list(words)) for wild, words in groupby(alternative.split(), _has_wildcard)]
            texts = [text for wild, words in runs for text in (words if wild else [" ".join(words)])]
            texts = [text for text in texts if self._normaliser.words(text)] or texts
            try:
                made |= {text: self._part(text) for text in texts if text not in made}
                usable.append([made[text] for text in texts])
            except UnknownSpelling as error:
                faults.append(error)
        if not usable:
            raise faults[0]
        return usable

    def _part(self, text: str) -> Part:
        if WILDCARD.search(text):
            return self.wildcard_word(text)
        query = parse_query(text, self._normaliser, self._ids, self._phonetics)
        if query.unsearchable:
            raise UnknownSpelling(query.unsearchable)
        return query

    def _too_broad(self, side: Sequence[Sequence[Part]]) -> str:
        """Say how much a side would match, if that is too much. A phrase counts as its narrowest word."""
        known = [np.empty(0, np.int32)]
        for parts in side:
            wild = [part for part in parts if isinstance(part, WildcardWord)]
            if len(wild) < len(parts):
                continue
            if all(part.spelling.is_blank and ANY_RUN in part.spelling.parts for part in wild):
                return "nearly every word"
            known.append(min((part.known for part in wild), key=len))
        words = len(self._word_list)
        share = len(np.unique(np.concatenate(known))) / max(words, 1)
        return f"{share:.0%} of the language's words" if share > _MOST_SHARE and words >= _FEW_WORDS else ""


def _has_wildcard(text: str) -> bool:
    return bool(WILDCARD.search(text))
