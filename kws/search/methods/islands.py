"""Candidates and features from the matcher's log odds at each step."""

import numpy as np

from kws.postings.shard import IndexShard
from kws.search.spans import WeightedSpans, spans_of_steps

_SHORE = -0.5  # log odds; training stops pushing a wrong step down a little below this
_WEIGHT = 1e-18  # ranks an island below other methods' candidates, whose times are better


def islands(shard: IndexShard, odds: np.ndarray, phones: int) -> WeightedSpans:
    """Runs of likely steps within a recording, with at least a step for every two phones."""
    steps = np.flatnonzero(odds > _SHORE)
    recording = shard.first_step.searchsorted(steps, "right")
    first = np.flatnonzero(np.diff(steps + recording, prepend=-2) > 1)
    length = np.diff(first, append=len(steps))
    begin, length = steps[first][2 * length >= phones], length[2 * length >= phones]
    return spans_of_steps(shard, begin, begin + length, np.full(len(begin), _WEIGHT))


def agreement(odds: np.ndarray, begin: np.ndarray, stop: np.ndarray) -> dict[str, np.ndarray]:
    """The mean and the best of the log odds, at a few steps spread over each hit."""
    inside = odds.take(
        begin + (np.linspace(0.05, 0.95, 10)[:, None] * (stop - begin)).astype(int), mode="clip"
    )
    return {"network mean": np.arcsinh(inside.mean(0)), "network peak": np.arcsinh(inside.max(0))}
