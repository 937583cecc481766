"""Pairing hits with the occurrences of their term."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from kws.base.ragged import spread

# Times are whole microseconds: in floating point 1.1 - 0.6 is more than 0.5, and limits are inclusive.
SECOND = 1_000_000
WINDOW = SECOND // 2
UNMATCHED = -1


class Timed(Protocol):
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...


@dataclass(frozen=True)
class Spans:
    """Stretches of time, as int64 arrays of one length. Only spans of the same `group` are compared."""

    group: np.ndarray
    start: np.ndarray
    end: np.ndarray

    @classmethod
    def of(cls, group: ArrayLike, items: Sequence[Timed]) -> "Spans":
        seconds = np.array([[item.start for item in items], [item.end for item in items]], dtype=np.float64)
        start, end = np.rint(seconds * SECOND).astype(np.int64)
        return cls(np.asarray(group, dtype=np.int64), start, end)

    def __getitem__(self, which: np.ndarray) -> "Spans":
        return Spans(self.group[which], self.start[which], self.end[which])

    def __len__(self) -> int:
        return len(self.group)

    def inside(self, outer: "Spans") -> np.ndarray:
        """Mark the spans that lie wholly within one span of `outer`."""
        outer = outer[np.lexsort((outer.start, outer.group))]
        reach = np.maximum.accumulate(_key(outer.group, outer.end))
        last = np.searchsorted(_key(outer.group, outer.start), _key(self.group, self.start), "right") - 1
        return (last >= 0) & (reach[last].real == self.group) & (reach[last].imag >= self.end)

    def overlapping(self, others: "Spans") -> tuple[np.ndarray, np.ndarray]:
        """Find each pair of one of these and one of `others` that overlap, in order of the other's start."""
        order = np.lexsort((others.start, others.group))
        others = others[order]
        reach = np.maximum.accumulate(_key(others.group, others.end))
        low = np.searchsorted(reach, _key(self.group, self.start), "right")
        high = np.searchsorted(_key(others.group, others.start), _key(self.group, self.end), "left")
        own, other = spread(low, np.maximum(low, high))
        shared = others.end[other] > self.start[own]
        return own[shared], order[other[shared]]


def _key(group: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Make keys that sort by group and then time, as NumPy orders complex numbers by real part first."""
    return group + 1j * time


def match(hits: Spans, scores: np.ndarray, occurrences: Spans) -> np.ndarray:
    """Mark the hits that are right."""
    return partners(hits, scores, occurrences) != UNMATCHED


def partners(hits: Spans, scores: np.ndarray, occurrences: Spans) -> np.ndarray:
    """Find each hit's occurrence, in the largest one-to-one matching with the best scores, then overlaps."""
    hit, target = _candidates(hits, occurrences)
    matched = np.full(len(hits), UNMATCHED)
    if not len(hit):
        return matched
    overlap = np.minimum(hits.end[hit], occurrences.end[target]) - np.maximum(
        hits.start[hit], occurrences.start[target]
    )
    size = len(hits) + len(occurrences)
    graph = coo_array((np.ones(len(hit)), (hit, len(hits) + target)), shape=(size, size))
    cluster = connected_components(graph, directed=False)[1][hit]
    order = np.lexsort((-overlap, -scores[hit], cluster))
    hit, target, overlap = hit[order], target[order], overlap[order]
    first = np.flatnonzero(np.diff(cluster[order], prepend=-1))
    stop = np.append(first[1:], len(hit))

    # Most clusters have one occurrence, which takes its best hit.
    contested = np.minimum.reduceat(target, first) != np.maximum.reduceat(target, first)
    matched[hit[first[~contested]]] = target[first[~contested]]
    for pairs in map(slice, first[contested], stop[contested]):
        winners, won = _assign(hit[pairs], target[pairs], scores[hit[pairs]], overlap[pairs])
        matched[winners] = won
    return matched


def _candidates(hits: Spans, occurrences: Spans) -> tuple[np.ndarray, np.ndarray]:
    """Pair each hit with every occurrence that its midpoint is within `WINDOW` of."""
    middle = _key(hits.group, (hits.start + hits.end) / 2)
    order = np.argsort(middle, kind="stable")
    low = np.searchsorted(middle[order], _key(occurrences.group, occurrences.start - WINDOW), "left")
    high = np.searchsorted(middle[order], _key(occurrences.group, occurrences.end + WINDOW), "right")
    target, hit = spread(low, np.maximum(low, high))
    return order[hit], target


def _assign(
    hit: np.ndarray, target: np.ndarray, score: np.ndarray, overlap: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Choose the matched hits of one cluster and their occurrences, from its candidate pairs.

    A matching can always grow without dropping a hit, so the one with the highest ranks of score is also
    the largest. All overlaps together weigh less than one rank.
    """
    hits, row = np.unique(hit, return_inverse=True)
    targets, column = np.unique(target, return_inverse=True)
    rank = np.unique(score, return_inverse=True)[1]
    overlap = overlap - overlap.min()
    weight = np.zeros((len(hits), len(targets)))
    weight[row, column] = 1 + rank + overlap / (overlap.sum() + 1)
    rows, columns = linear_sum_assignment(weight, maximize=True)
    paired = weight[rows, columns] > 0
    return hits[rows[paired]], targets[columns[paired]]
