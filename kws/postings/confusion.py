"""Which phones the recogniser takes for which."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from lexicon.phones import PhoneSet

_BOUNDARY = 1.5  # nats, for each end of a phone at which only one side has a word boundary
_PRIOR = 20.0  # counts for each unit heard, spread as errors are overall
_SAME_BASE = 10.0  # how much more of them goes to a unit that differs only in stress or tone
_LEAST = 0.3  # nats: an error is never free, or a proxy could beat the term itself


class Confusion(NamedTuple):
    """Costs in nats, against hearing a phone as it was said."""

    substitute: np.ndarray  # (phones said, phones heard) float32
    insert: np.ndarray  # (phones,) heard but not said
    delete: np.ndarray  # (phones,) said but not heard

    @classmethod
    def from_counts(
        cls, counts: np.ndarray, phones: PhoneSet, starts: bool = True, ends: bool = True
    ) -> "Confusion":
        """Estimate the costs from the result of `count_confusions`.

        `starts` and `ends` say whether it matters that a phone begins a word, and that it ends one.
        """
        root = phones.unit_root
        guess = np.where(root[:, None] == root, _SAME_BASE, 1.0) * (counts.sum(1, keepdims=True) + 1)
        np.fill_diagonal(guess, 0)
        np.fill_diagonal(guess, 2 * guess.sum(0))
        smoothed = counts + _PRIOR * guess / guess.sum(0)
        right = smoothed.diagonal()
        cost = np.maximum(np.log(right / smoothed), _LEAST)  # odds of what was said, given what was heard
        cost[:, 0] = np.maximum(np.log(right / smoothed[:, 0]), _LEAST)
        np.fill_diagonal(cost, 0)
        flags = compress((phones.begins_word, phones.ends_word), (starts, ends))
        substitute = cost[phones.unit[:, None], phones.unit] + sum(
            _BOUNDARY * (f[:, None] != f) for f in flags
        )
        return cls(*(x.astype(np.float32) for x in (substitute, cost[0, phones.unit], cost[phones.unit, 0])))

    def of(self, term: np.ndarray) -> "Confusion":
        """Select the rows of a term's phones, so that a phone said is known by its place in the term."""
        return Confusion(self.substitute[term], self.insert, self.delete[term])


def count_confusions(pairs: Iterable[tuple[Sequence[int], Sequence[int]]], phones: PhoneSet) -> np.ndarray:
    """Align each utterance's (phones said, phones heard) into (1 + units, 1 + units) counts; 0 is none."""
    from rapidfuzz.distance import Levenshtein

    counts = np.zeros((1 + len(phones.units),) * 2)
    for pair in pairs:
        said, heard = (phones.unit[[phone for phone in side if phone]] for side in pair)
        # Aligned by base, so that a wrong tone is a substitution and no worse.
        bases = (phones.unit_root[side].tolist() for side in (said, heard))
        for step in Levenshtein.opcodes(*bases):
            one = np.zeros(1, int) if step.tag == "insert" else said[step.src_start : step.src_end]
            other = np.zeros(1, int) if step.tag == "delete" else heard[step.dest_start : step.dest_end]
            np.add.at(counts, (one, other), 1)
    return counts
