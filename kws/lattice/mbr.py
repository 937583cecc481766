"""Minimum Bayes risk decoding (Xu, Povey, Mangu and Zhu, 2011).

The hypothesis is a row of slots: its words, with an empty slot on either side of each. The whole
lattice is aligned to it, each slot takes the word most often aligned there, and so on until none
changes. Every round lowers an upper bound on the expected number of word errors.
"""

from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.lattice.best_path import best_path
from kws.lattice.lattice import SILENCE, UNKNOWN_WORD, Lattice, LatticeWeights
from kws.lattice.likely import likely_part
from kws.lattice.posteriors import posteriors

MIN_POSTERIOR = 1e-3  # of an arc worth aligning
_EMPTY = 0
_MAX_ROUNDS = 20
_INSERTION = 1 + 1e-5  # so that a word would rather fill an empty slot, where it is counted
_TINY = 1e-300
_FILL, _INSERT, _SKIP = 0, 1, 2  # the arc's word fills the slot, or has none; the slot gets no word


class BestWord(NamedTuple):
    word: int
    start: int  # frames, from the start of the lattice
    end: int
    confidence: float


def mbr_words(
    lattice: Lattice, weights: LatticeWeights, min_posterior: float = MIN_POSTERIOR
) -> list[BestWord]:
    """Find the words with the fewest expected errors; silence and `<unk>` are not words.

    A word's confidence is its posterior in its slot. Its times are the mean of its arcs' there,
    moved so that words do not overlap. Time and memory grow with arcs times words.
    """
    lattice = likely_part(lattice, weights, max(min_posterior, _TINY))
    arc, node = posteriors(lattice, weights)
    spoken = np.where(lattice.word > UNKNOWN_WORD, lattice.word, SILENCE)
    ids, word = np.unique(np.append(spoken, SILENCE), return_inverse=True)  # silence becomes _EMPTY
    arcs = lattice.source, lattice.target, word[:-1], arc / np.maximum(node[lattice.target], _TINY)
    chosen = word[best_path(lattice, weights)]
    for _ in range(_MAX_ROUNDS):
        chosen = chosen[chosen != _EMPTY]
        slots = np.full(2 * len(chosen) + 1, _EMPTY)
        slots[1::2] = chosen
        mass, times = _align(lattice.frame, *arcs, slots, len(ids))
        every, chosen = np.arange(len(slots)), mass.argmax(1)
        chosen = np.where(mass[every, chosen] > mass[every, slots] + 1e-9, chosen, slots)
        if np.array_equal(chosen, slots):
            break
    filled = np.flatnonzero(chosen != _EMPTY)
    cells = filled, chosen[filled]
    spans = _apart(times[cells] / mass[cells][:, None], lattice.frame[-1])
    columns = (ids[chosen[filled]], spans[:, 0], spans[:, 1], np.minimum(mass[cells], 1.0))
    return [BestWord(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _apart(spans: np.ndarray, frames: int) -> np.ndarray:
    """Round (words, 2) spans to frames. Neighbours that overlap meet halfway; each word gets a frame."""
    middle = (spans[:-1, 1] + spans[1:, 0]) / 2
    spans[:-1, 1], spans[1:, 0] = np.minimum(spans[:-1, 1], middle), np.maximum(spans[1:, 0], middle)
    earliest = np.arange(1, spans.size + 1) // 2  # 0, 1, 1, 2, 2, ...: if every word took one frame
    slack = np.maximum.accumulate(np.rint(spans.ravel()).astype(np.int64) - earliest)
    return (earliest + slack.clip(0, max(frames - len(spans), 0))).reshape(-1, 2)


@compiled
def _align(
    frame: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    word: np.ndarray,
    share: np.ndarray,
    slots: np.ndarray,
    words: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Find each word's posterior in each slot, (slots, words), and that times its start and end, (..., 2).

    `share` is the probability of an arc given its target.
    """
    size = len(slots) + 1
    errors = np.zeros((len(frame), size))  # expected, between the paths to a node and the first q slots
    errors[0, 1:] = np.cumsum(slots != _EMPTY)
    through, step = np.empty(size), np.empty(size, np.int8)
    for arc in range(len(word)):
        _extend(errors[source[arc]], word[arc], slots, through, step)
        for q in range(size):
            errors[target[arc], q] += share[arc] * through[q]

    mass, times = np.zeros((len(slots), words)), np.zeros((len(slots), words, 2))
    visits = np.zeros((len(frame), size))  # the probability that the alignment is at a node after q slots
    visits[-1, -1] = 1.0
    for arc in range(len(word) - 1, -1, -1):
        _extend(errors[source[arc]], word[arc], slots, through, step)
        flow = 0.0
        for q in range(size - 1, -1, -1):
            flow += share[arc] * visits[target[arc], q]
            if flow == 0.0:
                continue
            if step[q] == _SKIP:
                mass[q - 1, _EMPTY] += flow
                continue
            if step[q] == _FILL:
                visits[source[arc], q - 1] += flow
                mass[q - 1, word[arc]] += flow
                times[q - 1, word[arc], 0] += flow * frame[source[arc]]
                times[q - 1, word[arc], 1] += flow * frame[target[arc]]
            else:
                visits[source[arc], q] += flow
            flow = 0.0
    mass[:, _EMPTY] += np.cumsum(visits[0, :0:-1])[::-1]  # slots skipped before the first arc
    return mass, times


@compiled(inline="always")
def _extend(before: np.ndarray, word: int, slots: np.ndarray, after: np.ndarray, step: np.ndarray) -> None:
    """Fill a row of the edit distance: the errors `after` one more word, and the step that gave each."""
    insertion = 0.0 if word == _EMPTY else _INSERTION
    after[0], step[0] = before[0] + insertion, _INSERT
    for q in range(1, len(after)):
        best, how = before[q - 1] + (word != slots[q - 1]), _FILL
        if before[q] + insertion < best:
            best, how = before[q] + insertion, _INSERT
        if after[q - 1] + (slots[q - 1] != _EMPTY) < best:
            best, how = after[q - 1] + (slots[q - 1] != _EMPTY), _SKIP
        after[q], step[q] = best, how
