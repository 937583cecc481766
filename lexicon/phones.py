"""Numbered position-dependent phones, and what a decision tree may ask about them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from lexicon.lexicon import Lexicon, Unit

SILENCE = 0
BEGIN, INSIDE, END, SINGLE = range(4)


@dataclass(frozen=True)
class PhoneSet:
    """The numbered phones: 0 is silence, and `1 + 4 * n + position` is `units[n]` at that place in a word.

    Every unit has all four positions, seen or not, so that new words can be spelt.
    """

    units: tuple[Unit, ...]

    @classmethod
    def from_lexicon(cls, lexicon: Lexicon) -> "PhoneSet":
        return cls(tuple(lexicon.units()))

    def __len__(self) -> int:
        return 1 + 4 * len(self.units)

    @cached_property
    def root(self) -> np.ndarray:
        """Each phone's tree root, int32 (phones,), shared by all variants of a base. Silence has root 0."""
        number = {base: n for n, base in enumerate(sorted({unit.base for unit in self.units}), 1)}
        roots = np.repeat([number[unit.base] for unit in self.units], 4)
        return np.append(0, roots).astype(np.int32)

    @cached_property
    def ends_word(self) -> np.ndarray:
        """Whether each phone ends a word, as silence does: bool (phones,)."""
        return self._at(END, SINGLE) | (self.root == 0)

    @cached_property
    def begins_word(self) -> np.ndarray:
        """Whether each phone begins a word, as silence does: bool (phones,)."""
        return self._at(BEGIN, SINGLE) | (self.root == 0)

    @cached_property
    def unit(self) -> np.ndarray:
        """Each phone's unit, (phones,): 0 for silence, and `1 + n` for `units[n]`."""
        return (np.arange(len(self)) + 3) // 4

    @cached_property
    def unit_root(self) -> np.ndarray:
        """Each unit's tree root, by the numbers in `unit`."""
        return np.append(0, self.root[1::4])

    @cached_property
    def questions(self) -> np.ndarray:
        """A tree's questions, bool (questions, phones): silence, positions, word edges, each tag, no tag."""
        rows = [self.root == 0, *(self._at(position) for position in (BEGIN, INSIDE, END, SINGLE))]
        rows += [self._at(BEGIN, SINGLE), self._at(END, SINGLE)]
        tags = sorted({tag for unit in self.units for tag in unit.tags})
        by_unit = [[tag in unit.tags for unit in self.units] for tag in tags]
        if tags:
            by_unit.append([not unit.tags for unit in self.units])
        rows += [np.append(False, np.repeat(answers, 4)) for answers in by_unit]
        return np.array([row for row in rows if row.any()])

    def encode(self, pronunciation: Sequence[Unit]) -> tuple[int, ...]:
        """Turn one word's units into position-dependent phones."""
        positions = (
            [SINGLE] if len(pronunciation) == 1 else [BEGIN, *[INSIDE] * (len(pronunciation) - 2), END]
        )
        try:
            return tuple(self._first[unit] + at for unit, at in zip(pronunciation, positions, strict=True))
        except KeyError as error:
            raise ValueError(f"the phone set has no unit {error.args[0]}") from None

    def decode(self, phones: Sequence[int]) -> list[tuple[Unit, ...]]:
        """Turn a run of phones into the units of each whole word in it. Silence is no word."""
        words, ends = [], [at + 1 for at, phone in enumerate(phones) if self.ends_word[phone]]
        for begin, end in pairwise([0, *ends]):
            words += (
                [tuple(self.units[self.unit[p] - 1] for p in phones[begin:end])] if phones[end - 1] else []
            )
        return words

    def to_json(self) -> dict[str, Any]:
        return {"units": [unit.to_json() for unit in self.units]}

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> "PhoneSet":
        return cls(tuple(map(Unit.from_json, value["units"])))

    @cached_property
    def _first(self) -> dict[Unit, int]:
        return {unit: 1 + 4 * n for n, unit in enumerate(self.units)}

    def _at(self, *positions: int) -> np.ndarray:
        return np.append(False, np.tile(np.isin(np.arange(4), positions), len(self.units)))
