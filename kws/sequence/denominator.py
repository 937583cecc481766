"""The graph of all speech that lattice-free MMI sums over (Povey et al., 2016), and the sum.

It is an unsmoothed phone trigram, counted from alignments: a state is a pdf and the phone that comes next.
As in `with_short_phones`, a step may pass over the optional states of a phone.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from kws.base.compiled import compiled
from kws.hmm.topology import SPEECH_STATES
from kws.hmm.tree import Tree

_LEAK = np.float32(1e-5)  # the chance at each step of starting afresh, so that there is always a path
_LANES = 16  # chunks summed side by side: enough for vector arithmetic, and few enough for the cache


class _Moves(NamedTuple):
    """A sparse (states, states) matrix of probabilities."""

    first: np.ndarray  # (states + 1,)
    other: np.ndarray
    weight: np.ndarray


class Denominator(NamedTuple):
    pdf: np.ndarray  # (states,)
    initial: np.ndarray  # (states,) float32: a chunk may begin, and end, anywhere
    moves_in: _Moves
    moves_out: _Moves

    @classmethod
    def of(cls, alignments: Iterable[np.ndarray], tree: Tree) -> "Denominator":
        """Count the graph from sequences of frames' pdfs. Frames with a negative one count as silence."""
        phones, optional = tree.phones_of_pdfs(), tree.optional_pdfs()
        width = int(phones.max()) + 1
        counts = scipy.sparse.csr_array((tree.pdf_count * width,) * 2)
        for frames in alignments:
            frames = np.maximum(frames, 0)
            runs = frames[np.diff(frames, prepend=-1) != 0].astype(np.int64)
            begins = np.append(1 + np.flatnonzero(~optional[runs]), len(runs))
            following = np.append(runs, 0)[begins[np.searchsorted(begins, np.arange(len(runs)), "right")]]
            keys = runs * width + phones[following] * (phones[runs] > 0)
            counts += scipy.sparse.csr_array((np.ones(len(keys[1:])), (keys[:-1], keys[1:])), counts.shape)
        visits = counts.sum(0) + counts.sum(1)
        keys = np.flatnonzero(visits)
        counts, pdf = counts[keys][:, keys], (keys // width).astype(np.int32)
        moves = reach = scipy.sparse.diags_array(1 / np.maximum(counts.sum(1), 1)) @ counts
        onward = scipy.sparse.diags_array(optional[pdf].astype(float)) @ moves
        for _ in range(SPEECH_STATES - 1):
            reach = reach @ onward
            moves = moves + reach
        moves = moves.maximum(scipy.sparse.eye_array(len(pdf)))  # self-loops are free, as in decoding
        both = (matrix.tocsr() for matrix in (moves.T, moves))
        initial = (visits[keys] / visits.sum()).astype(np.float32)
        return cls(pdf, initial, *(_Moves(m.indptr, m.indices, m.data.astype(np.float32)) for m in both))

    def occupancies(self, likelihoods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sum (chunks, steps, pdfs) over all paths: each chunk's log total and posteriors of that shape."""
        chunks = len(likelihoods)
        totals, posteriors = np.empty(chunks), np.empty_like(likelihoods, np.float32)
        forward = np.empty((likelihoods.shape[1], len(self.pdf), _LANES), np.float32)
        for begin in range(0, chunks, _LANES):
            own, size = slice(begin, begin + _LANES), min(_LANES, chunks - begin)
            lanes = likelihoods.take(np.arange(begin, begin + _LANES), axis=0, mode="clip").transpose(1, 2, 0)
            total, found = _forward_backward(self, np.ascontiguousarray(lanes, np.float32), forward)
            totals[own], posteriors[own] = total[:size], found.transpose(2, 0, 1)[:size]
        return totals, posteriors


@compiled(fastmath=True)
def _forward_backward(
    graph: Denominator, likelihoods: np.ndarray, forward: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sum (steps, pdfs, lanes) `likelihoods`. Each step is scaled to sum to 1, which spares logarithms."""
    steps, states, lanes = forward.shape
    pdf, initial = graph.pdf, graph.initial
    sums, posteriors = np.zeros((steps, lanes), np.float32), np.zeros_like(likelihoods)
    for step in range(steps):
        here, total = forward[step], sums[step]
        for state in range(states):
            here[state] = initial[state] * _LEAK if step else initial[state]
        if step:
            _add_moved(graph.moves_in, forward[step - 1], here)
        for state in range(states):
            for lane in range(lanes):
                here[state, lane] *= likelihoods[step, pdf[state], lane]
                total[lane] += here[state, lane]
        here *= 1 / total

    backward, emitted = np.ones((states, lanes), np.float32), np.empty((states, lanes), np.float32)
    for step in range(steps - 1, -1, -1):
        leaked, inverse = np.zeros(lanes, np.float32), 1 / sums[step]
        for state in range(states):
            for lane in range(lanes):
                posteriors[step, pdf[state], lane] += forward[step, state, lane] * backward[state, lane]
                emitted[state, lane] = (
                    backward[state, lane] * likelihoods[step, pdf[state], lane] * inverse[lane]
                )
                leaked[lane] += _LEAK * initial[state] * emitted[state, lane]
        for state in range(states):
            for lane in range(lanes):
                backward[state, lane] = leaked[lane]
        _add_moved(graph.moves_out, emitted, backward)
    return np.log(sums.astype(np.float64)).sum(0), posteriors


@compiled(fastmath=True)
def _add_moved(moves: _Moves, values: np.ndarray, result: np.ndarray) -> None:
    first, other, weight = moves
    total = np.empty(_LANES, np.float32)  # its own array, which the compiler knows to overlap no other
    for state in range(len(result)):
        for lane in range(_LANES):
            total[lane] = result[state, lane]
        for move in range(first[state], first[state + 1]):
            row, factor = np.uint32(other[move]), weight[move]
            for lane in range(_LANES):
                total[lane] += factor * values[row, lane]
        for lane in range(_LANES):
            result[state, lane] = total[lane]
