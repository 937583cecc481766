"""What an index knows of its language's sounds, so that it can answer for any word on its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from kws.postings.confusion import Confusion
from kws.postings.spellings import PronunciationTrie
from kws.search.letters import Alphabet
from kws.search.methods.matcher import Matcher
from lexicon.phones import PhoneSet
from lexicon.pronouncer import Pronouncer


def spell_words(words: Sequence[str], pronouncer: Pronouncer) -> list[list[tuple[int, ...]]]:
    """List each word's pronunciations in phone ids. A pause and unknown speech have none."""
    phones = PhoneSet(pronouncer.units)
    return [[phones.encode(units) for units, _ in pronouncer.pronounce(word)] for word in words]


@dataclass(frozen=True)
class Phonetics:
    pronouncer: Pronouncer
    spellings: Sequence[PronunciationTrie]  # for each layer of the shards
    classes: np.ndarray  # (phones,) each one's class in the posteriorgram
    confusions: np.ndarray  # as from `count_confusions`
    methods: Sequence[str]
    matcher: Matcher | None = None  # made the embeddings in the posteriorgram

    @cached_property
    def phones(self) -> PhoneSet:
        return PhoneSet(self.pronouncer.units)

    @cached_property
    def alphabet(self) -> Alphabet:
        return Alphabet(self.pronouncer.spelt_words())

    def confusion(self, starts: bool = True, ends: bool = True) -> Confusion:
        """Give the costs of mishearing, as `Confusion.from_counts` does, but compute each kind once."""
        if (starts, ends) not in self._confusion:
            self._confusion[starts, ends] = Confusion.from_counts(self.confusions, self.phones, starts, ends)
        return self._confusion[starts, ends]

    @cached_property
    def _confusion(self) -> dict[tuple[bool, bool], Confusion]:
        return {}

    def for_words(self, words: Sequence[str]) -> "Phonetics":
        """Make a copy that serves word lattices in another vocabulary."""
        return replace(
            self, spellings=[PronunciationTrie.of(spell_words(words, self.pronouncer)), *self.spellings[1:]]
        )

    def arrays(self) -> dict[str, np.ndarray]:
        parts = {"pronouncer": self.pronouncer.arrays()} | {
            str(n): {field.name: getattr(own, field.name) for field in fields(own)}
            for n, own in enumerate(self.spellings)
        }
        parts["matcher"] = dict(self.matcher.arrays) if self.matcher else {}
        named = {f"{part}.{name}": array for part, arrays in parts.items() for name, array in arrays.items()}
        return named | {"classes": self.classes, "confusions": self.confusions}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], methods: Sequence[str]) -> "Phonetics":
        def part(prefix: str) -> dict[str, np.ndarray]:
            return {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}

        pronouncer = Pronouncer.from_arrays(part("pronouncer."))
        matcher = Matcher(own) if (own := part("matcher.")) else None
        layers = range(sum(name.endswith(".first_child") for name in arrays))
        spellings = [
            PronunciationTrie(*(arrays[f"{n}.{field.name}"] for field in fields(PronunciationTrie)))
            for n in layers
        ]
        return cls(pronouncer, spellings, arrays["classes"], arrays["confusions"], methods, matcher)
