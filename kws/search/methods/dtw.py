"""Subsequence dynamic time warping of a clip's phone posteriors against the stored ones."""

import numpy as np

from kws.base.compiled import compiled
from kws.postings.posteriorgram import NEVER, as_probability

FLOOR = 0.01  # of the chance that two steps hold the same phone, so that one bad step is not fatal


def warp(clip: np.ndarray, costs: np.ndarray, first_step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each step the mean distance of the best match that ends with it, and that match's first step.

    `clip` has (steps, classes) posteriors, and `costs` the (classes, steps) posteriorgram of recordings
    that begin at `first_step`. A match stays in one recording, and is from half to twice the clip's length;
    where none can end, the distance is infinite.
    """
    table = as_probability(np.arange(NEVER + 1)).astype(np.float32)
    total, begin = _warp(np.ascontiguousarray(clip.T, np.float32), costs, table, first_step)
    return total / len(clip), begin


@compiled
def _warp(
    clip: np.ndarray, costs: np.ndarray, table: np.ndarray, first_step: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A move takes one step of each, or two of either. Each step of the clip weighs 1 in any path."""
    classes, length = clip.shape
    best, best_begin = np.empty(costs.shape[1], np.float32), np.empty(costs.shape[1], np.int64)
    # Rings over the last three steps. Column n has the paths that cover n steps of the clip.
    total, begin = np.empty((3, length + 1), np.float32), np.zeros((3, length + 1), np.int64)
    distance, earlier = np.zeros(length, np.float32), np.zeros(length, np.float32)
    for recording in range(len(first_step) - 1):
        total[:] = np.inf
        for step in range(first_step[recording], first_step[recording + 1]):
            distance, earlier = earlier, distance
            distance[:] = FLOOR
            for phone in range(classes):
                probability = table[costs[phone, step]]
                for n in range(length):
                    distance[n] += probability * clip[phone, n]
            now, one, two = (step + 2) % 3, (step + 1) % 3, step % 3
            total[one, 0], begin[one, 0] = 0, step
            for n in range(length):
                distance[n] = -np.log(distance[n])
                cost, start = total[one, n] + distance[n], begin[one, n]
                slower = total[two, n] + (earlier[n] + distance[n]) / 2
                if slower < cost:
                    cost, start = slower, begin[two, n]
                if n and total[one, n - 1] + distance[n - 1] + distance[n] < cost:
                    cost, start = total[one, n - 1] + distance[n - 1] + distance[n], begin[one, n - 1]
                total[now, n + 1], begin[now, n + 1] = cost, start
            best[step], best_begin[step] = total[now, length], begin[now, length]
    return best, best_begin
