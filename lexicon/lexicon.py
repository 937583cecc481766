"""Words and their pronunciations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

HESITATION = "<hes>"


class Unit(NamedTuple):
    """A phone or a letter. `tags` are its stress, tone or combining marks."""

    base: str
    tags: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "/".join((self.base, *self.tags))

    def to_json(self) -> list[str]:
        return [self.base, *self.tags]

    @classmethod
    def from_json(cls, value: Sequence[str]) -> "Unit":
        return cls(value[0], tuple(value[1:]))


Pronunciation = tuple[Unit, ...]


class Entry(NamedTuple):
    """One way to say a word. `syllables` counts the units in each syllable; it is empty if unknown."""

    word: str
    units: Pronunciation
    syllables: tuple[int, ...] = ()


@dataclass(frozen=True)
class Lexicon:
    """Normalised words, each with at least one pronunciation of at least one unit.

    `syllables[word][n]` is `Entry.syllables` of `pronunciations[word][n]`, for words that have any.
    Silence, noise and unknown speech have no entry: the silence model covers them.
    """

    pronunciations: Mapping[str, tuple[Pronunciation, ...]]
    syllables: Mapping[str, tuple[tuple[int, ...], ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for word, variants in self.pronunciations.items():
            if not variants or not all(variants):
                raise ValueError(f"{word!r} has an empty pronunciation")

    @classmethod
    def from_entries(cls, entries: Iterable[Entry]) -> "Lexicon":
        """Gather entries in the order given, keeping the first of equal pronunciations."""
        words: dict[str, dict[Pronunciation, tuple[int, ...]]] = {}
        for word, units, syllables in entries:
            words.setdefault(word, {}).setdefault(units, syllables)
        return cls(
            {word: tuple(variants) for word, variants in words.items()},
            {word: tuple(variants.values()) for word, variants in words.items() if any(variants.values())},
        )

    def entries(self) -> list[Entry]:
        return [
            Entry(word, units, self.syllables[word][n] if word in self.syllables else ())
            for word, variants in self.pronunciations.items()
            for n, units in enumerate(variants)
        ]

    def units(self) -> list[Unit]:
        """List the distinct units, sorted."""
        return sorted({unit for variants in self.pronunciations.values() for p in variants for unit in p})

    def to_json(self) -> dict[str, Any]:
        """Turn the lexicon into plain values. An entry's numbers index the list of units."""
        number = {unit: n for n, unit in enumerate(self.units())}
        return {
            "units": [unit.to_json() for unit in number],
            "entries": [
                [word, [number[unit] for unit in units], list(syllables)]
                for word, units, syllables in self.entries()
            ],
        }

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> "Lexicon":
        units = list(map(Unit.from_json, value["units"]))
        return cls.from_entries(
            Entry(word, tuple(units[n] for n in numbers), tuple(syllables))
            for word, numbers, syllables in value["entries"]
        )
