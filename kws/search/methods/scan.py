"""A term's phones laid on the stored phone posteriors, ending at every step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.postings.posteriorgram import PAUSE, UNITS_A_NAT

# For each step. Without the reward the first and last phones would shrink to one step.
REWARD, PAUSE_REWARD = round(0.5 * UNITS_A_NAT), -round(0.2 * UNITS_A_NAT)


class BestPaths(NamedTuple):
    """The best path to each of some ends."""

    begin: np.ndarray  # (ends,) steps
    costs: np.ndarray  # (phones, ends) nats
    steps: np.ndarray  # (phones, ends)


class Scan:
    """Viterbi, with one pass over time for each phone and none for each step.

    With `total` the running sum of a phone's scores, leaving it at t is worth
    `total[t] + max(before[s] - total[s] for s < t)`, and that is a running maximum.
    """

    def __init__(self, posteriorgram: np.ndarray, rows: Sequence[int]) -> None:
        """Scan for the phones of these `rows`. A phone takes a step or more; `PAUSE` may take none."""
        kind = np.int32 if posteriorgram.shape[1] < 1 << 21 else np.int64
        self._rows, self._entries = rows, []
        self._totals = {row: self._total(posteriorgram[row], row, kind) for row in set(rows)}
        score = np.zeros(posteriorgram.shape[1] + 1, kind)
        for row in rows:
            entry = np.maximum.accumulate(score - self._totals[row])
            if row != PAUSE:
                entry = np.concatenate((np.array([np.iinfo(kind).min // 2], kind), entry[:-1]))
            self._entries.append(entry)
            score = entry + self._totals[row]
        self.score = score  # (steps + 1,) of the best path that ends there, in `UNITS_A_NAT`

    def fit(self, ends: np.ndarray) -> BestPaths:
        costs, steps = [], []
        for row, entry in zip(self._rows[::-1], self._entries[::-1], strict=True):
            begins = np.maximum(entry.searchsorted(entry[ends]) - (row != PAUSE), 0)
            if row != PAUSE:
                score = self._totals[row][ends] - self._totals[row][begins]
                costs.append((REWARD * (ends - begins) - score) / UNITS_A_NAT)
                steps.append(ends - begins)
            ends = begins
        return BestPaths(ends, np.array(costs[::-1]), np.array(steps[::-1]))

    @staticmethod
    def _total(costs: np.ndarray, row: int, kind: type) -> np.ndarray:
        total: np.ndarray = np.zeros(len(costs) + 1, kind)
        np.subtract(PAUSE_REWARD if row == PAUSE else REWARD, costs, out=total[1:], dtype=kind)
        return np.cumsum(total, out=total)
