"""The numbered words that a recogniser knows, spelt in numbered phones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lexicon.graphemic import LetterRules
from lexicon.lexicon import Lexicon
from lexicon.phones import SILENCE, PhoneSet
from lm.ngram import UNKNOWN

PAUSE = "<sil>"

Spellings = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Vocabulary:
    """Numbered words: 0 is a pause and 1 unknown speech, both sounding as silence. The lexicon's follow."""

    lexicon: Lexicon
    graphemic: bool = False

    @cached_property
    def phones(self) -> PhoneSet:
        return PhoneSet.from_lexicon(self.lexicon)

    @cached_property
    def words(self) -> tuple[str, ...]:
        return (PAUSE, UNKNOWN, *sorted(self.lexicon.pronunciations.keys() - {PAUSE, UNKNOWN}))

    @cached_property
    def ids(self) -> dict[str, int]:
        """The ids of the words that a language model can hold: all but the pause."""
        return {word: number for number, word in enumerate(self.words) if number}

    @cached_property
    def pronunciations(self) -> tuple[Spellings, ...]:
        """Each word's pronunciations as phone ids, by word id."""
        spoken = (self.lexicon.pronunciations[word] for word in self.words[2:])
        return (((SILENCE,),),) * 2 + tuple(tuple(map(self.phones.encode, variants)) for variants in spoken)

    def spell(self, words: Sequence[str]) -> list[Spellings]:
        """Give each word's pronunciations. A new one gets its letters if they are the units, else silence."""
        return [self.pronunciations[self.ids[w]] if w in self.ids else self._spell_new(w) for w in words]

    def to_json(self) -> dict[str, Any]:
        return {"graphemic": self.graphemic, **self.lexicon.to_json()}

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> "Vocabulary":
        return cls(Lexicon.from_json(value), value["graphemic"])

    @cached_property
    def _letter_rules(self) -> LetterRules:
        return LetterRules(self.phones.units, {})

    def _spell_new(self, word: str) -> Spellings:
        units = self._letter_rules.spell(word) if self.graphemic else ()
        return (self.phones.encode(units) if units else (SILENCE,),)
