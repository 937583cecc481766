"""The cheapest path through a lattice, and its words."""

from typing import NamedTuple

import numpy as np
from numba import njit

from kws.lattice.lattice import SILENCE, Lattice, Weights
from kws.lattice.posteriors import arc_costs, posteriors


class BestWord(NamedTuple):
    word: int
    start: int  # frames, from the start of the lattice
    end: int
    confidence: float


def best_path(lattice: Lattice, weights: Weights) -> np.ndarray:
    """The indices of the best path's arcs, in time order."""
    return _viterbi(len(lattice.frame), lattice.source, lattice.target, arc_costs(lattice, weights))


def best_words(lattice: Lattice, weights: Weights) -> list[BestWord]:
    """The best path without its pauses.

    A word's confidence is the summed posterior of the arcs of that word that overlap it, at most 1.
    """
    path = best_path(lattice, weights)
    path = path[lattice.word[path] != SILENCE]
    word, start, end = lattice.word, lattice.frame[lattice.source], lattice.frame[lattice.target]
    confidence = _confidences(path, word, start, end, posteriors(lattice, weights).arc)
    columns = (word[path], start[path], end[path], confidence)
    return [BestWord(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


@njit(cache=True, nogil=True)
def _viterbi(nodes: int, source: np.ndarray, target: np.ndarray, cost: np.ndarray) -> np.ndarray:
    best = np.zeros(nodes)
    arc_in = np.full(nodes, -1)
    for arc in range(len(cost)):
        through = best[source[arc]] + cost[arc]
        if arc_in[target[arc]] < 0 or through < best[target[arc]]:
            best[target[arc]] = through
            arc_in[target[arc]] = arc
    path = np.empty(nodes, np.int64)
    first, arc = nodes, arc_in[-1]
    while arc >= 0:
        first -= 1
        path[first] = arc
        arc = arc_in[source[arc]]
    return path[first:]


@njit(cache=True, nogil=True)
def _confidences(
    path: np.ndarray, word: np.ndarray, start: np.ndarray, end: np.ndarray, posterior: np.ndarray
) -> np.ndarray:
    total = posterior[path]
    path_start, path_end = start[path], end[path]
    for arc in range(len(word)):
        at = np.searchsorted(path_end, start[arc], side="right")
        while at < len(path) and path_start[at] < end[arc]:
            if path[at] != arc and word[path[at]] == word[arc]:
                total[at] += posterior[arc]
            at += 1
    return np.minimum(total, 1.0)
