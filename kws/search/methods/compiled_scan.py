"""The compiled twin of `Scan`, which cuts time into lanes and runs them side by side.

Each lane first runs as if no path came into it from the lane before. Such a path is soon overtaken, so
only a lane's first steps then need mending.
"""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from kws.base.compiled import compiled
from kws.postings.posteriorgram import NEVER, PAUSE, UNITS_A_NAT
from kws.search.methods.scan import PAUSE_REWARD, REWARD, BestPaths, Scan

_LANES = 64
_UNREACHED = np.iinfo(np.int32).min // 2


class Scanner:
    """Scans one posteriorgram for any number of terms."""

    def __init__(self, posteriorgram: np.ndarray) -> None:
        self._steps, self._in_lanes = posteriorgram.shape[1], cache(partial(_in_lanes, posteriorgram))

    def __call__(self, rows: Sequence[int]) -> Scan:
        return _LanedScan([self._in_lanes(row) for row in rows], rows, self._steps)


def _in_lanes(posteriorgram: np.ndarray, row: int) -> np.ndarray:
    """Lay a row's costs out as (steps of a lane, lanes)."""
    padded = np.pad(posteriorgram[row], (0, -posteriorgram.shape[1] % _LANES), constant_values=NEVER)
    return padded.reshape(_LANES, -1).T.copy()


class _LanedScan(Scan):
    """Keeps one byte for each phone and step, which says whether the best path enters the phone there."""

    def __init__(self, costs: Sequence[np.ndarray], rows: Sequence[int], steps: int) -> None:
        self._costs, self._rows = costs, rows
        self._enters = np.empty((len(rows), *costs[0].shape), np.bool_)
        # Row 0 has each lane's score before its first step.
        old, new = np.zeros((2, len(costs[0]) + 1, _LANES), np.int32)
        for own, row, enters in zip(costs, rows, self._enters, strict=True):
            _advance(own, row == PAUSE, old, new, enters)
            old, new = new, old
        self.score = np.empty(old[1:].size + 1, np.int32)
        self.score[0], self.score[1:].reshape(_LANES, -1)[:] = old[0, 0], old[1:].T
        self.score = self.score[: steps + 1]

    def fit(self, ends: np.ndarray) -> BestPaths:
        at, (costs, steps) = ends.astype(np.int64), np.zeros((2, len(self._rows), len(ends)), np.int64)
        for place in reversed(range(len(self._rows))):
            is_pause = self._rows[place] == PAUSE
            _trace_back(self._costs[place], is_pause, self._enters[place], at, costs[place], steps[place])
        phones = np.not_equal(self._rows, PAUSE)
        return BestPaths(at, costs[phones] / UNITS_A_NAT, steps[phones])


@compiled
def _advance(costs: np.ndarray, is_pause: bool, old: np.ndarray, new: np.ndarray, enters: np.ndarray) -> None:
    """Add a phone to the paths that `old` scores. A pause may take no step, so it is entered one later."""
    steps, later, reward = len(costs), int(is_pause), PAUSE_REWARD if is_pause else REWARD
    for lane in range(_LANES):
        new[0, lane] = _UNREACHED
    for step in range(steps):
        last, now, before, own, entered = (
            new[step],
            new[step + 1],
            old[step + later],
            costs[step],
            enters[step],
        )
        for lane in range(len(now)):
            gain = np.int32(reward - own[lane])
            stay, enter = np.int32(last[lane] + gain), np.int32(before[lane] + (1 - later) * gain)
            entered[lane], now[lane] = enter > stay, max(enter, stay)
    for lane in range(_LANES):
        new[0, lane] = new[steps, lane - 1] if lane else old[0, 0] if is_pause else _UNREACHED
        for step in range(steps):
            gain = np.int32(reward - costs[step, lane])
            stay = np.int32(new[step, lane] + gain)
            enter = np.int32(old[step + later, lane] + (1 - later) * gain)
            enters[step, lane] = enter > stay
            if max(enter, stay) == new[step + 1, lane]:
                break
            new[step + 1, lane] = max(enter, stay)


@compiled
def _trace_back(
    costs: np.ndarray,
    is_pause: bool,
    enters: np.ndarray,
    at: np.ndarray,
    total: np.ndarray,
    taken: np.ndarray,
) -> None:
    """Move each path from where it leaves a phone to where it entered, and sum its costs and steps there."""
    length = len(costs)
    for path in range(len(at)):
        lane, step = divmod(at[path] - 1, length)
        while at[path] > 0 and not (is_pause and enters[step, lane]):
            total[path] += costs[step, lane]
            taken[path] += 1
            at[path] -= 1
            if enters[step, lane]:
                break
            lane, step = (lane, step - 1) if step else (lane - 1, length - 1)
