"""The numbered words that a recogniser knows, spelt in numbered phones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from lexicon.lexicon import Lexicon
from lexicon.phones import SILENCE, PhoneSet
from lm.ngram import UNKNOWN

PAUSE = "<sil>"

Spellings = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Vocabulary:
    """Word 0 is a pause and word 1 is unknown speech; both sound as silence. The lexicon's words follow."""

    lexicon: Lexicon

    @cached_property
    def phones(self) -> PhoneSet:
        return PhoneSet.from_lexicon(self.lexicon)

    @cached_property
    def words(self) -> tuple[str, ...]:
        return (PAUSE, UNKNOWN, *sorted(self.lexicon.pronunciations.keys() - {PAUSE, UNKNOWN}))

    @cached_property
    def ids(self) -> dict[str, int]:
        """Of the words that a language model can hold: all but the pause."""
        return {word: number for number, word in enumerate(self.words) if number}

    @cached_property
    def pronunciations(self) -> tuple[Spellings, ...]:
        """By word id."""
        spoken = (self.lexicon.pronunciations[word] for word in self.words[2:])
        return (((SILENCE,),),) * 2 + tuple(tuple(map(self.phones.encode, variants)) for variants in spoken)

    def spell(self, words: Sequence[str]) -> list[Spellings]:
        """A word that the lexicon lacks is unknown speech."""
        return [self.pronunciations[self.ids.get(word, self.ids[UNKNOWN])] for word in words]
