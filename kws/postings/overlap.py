"""From overlapping detections of a term to one hit for each occurrence."""

from collections.abc import Callable

import numpy as np

from kws.postings.arrays import sum_equal

Disjoint = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def merge_overlaps(
    start: np.ndarray, end: np.ndarray, posterior: np.ndarray, disjoint: Disjoint | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Choose disjoint spans in time order, each with the summed posterior (C-max) of those it overlaps.

    Spans are chosen by their own posterior, not by the sum. Otherwise, for a word said twice,

        [ 0.6 ][ 0.6 ]
        [    0.01    ]

    the long detection would have the best sum and swallow both. A detection that overlaps several
    spans counts once, for its owner. `disjoint` may stand in for `likeliest_disjoint`.
    """
    start, end, posterior = sum_equal((start, end), posterior)
    if len(start) < 2:
        return start, end, np.minimum(posterior, 1.0)
    chosen = (disjoint or likeliest_disjoint)(start, end, posterior)
    owner = owners(start[chosen], end[chosen], start, end)
    return start[chosen], end[chosen], np.minimum(np.bincount(owner, posterior), 1.0)


def merge_each(
    key: np.ndarray, start: np.ndarray, end: np.ndarray, posterior: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Run `merge_overlaps` on each key's spans alone, and give the keys in order with their spans."""
    keys, number = np.unique(key, return_inverse=True)
    origin = number.astype(np.int64) << 32  # an axis for each
    start, end, posterior = merge_overlaps(origin + start, origin + end, posterior)
    return keys[start >> 32], start & 0xFFFFFFFF, end & 0xFFFFFFFF, posterior


def owners(hit_start: np.ndarray, hit_end: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Find for each span the hit that overlaps it more, of the two on either side of its middle."""
    after = np.minimum((hit_start + hit_end).searchsorted(start + end), len(hit_start) - 1)
    before = np.maximum(after - 1, 0)

    def overlap(hit: np.ndarray) -> np.ndarray:
        return np.minimum(end, hit_end[hit]) - np.maximum(start, hit_start[hit])

    return np.where(overlap(before) >= overlap(after), before, after)


def likeliest_disjoint(start: np.ndarray, end: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """Take the likeliest span, drop those that overlap it, and repeat: in all groups at once.

    The spans are sorted by start and last at least a frame.
    """
    chosen = np.zeros(len(start), bool)
    left = np.arange(len(start))
    while len(left):
        starts, ends, posteriors = start[left], end[left], posterior[left]
        opens_group = np.ones(len(left), bool)
        opens_group[1:] = starts[1:] >= np.maximum.accumulate(ends)[:-1]
        first, group = np.flatnonzero(opens_group), opens_group.cumsum() - 1
        lesser = posteriors < np.maximum.reduceat(posteriors, first)[group]
        best = np.minimum.reduceat(np.where(lesser, len(start), left), first)  # the earliest of equals
        chosen[best] = True
        left = left[(ends <= start[best][group]) | (starts >= end[best][group])]
    return np.flatnonzero(chosen)
