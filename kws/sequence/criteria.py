"""MMI and expected frame accuracy over a `state_lattice`, with their derivatives.

`scores` is (frames, pdfs) of log-likelihoods, already scaled against the graph's costs. `targets` is each
frame's pdf in the reference, or negative where that is not known.
"""

from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.hmm.tree import is_speech

_UNSEEN = 1e-6  # a posterior below which the lattice is taken to lack a state


class Objective(NamedTuple):
    value: float  # to be raised
    gradient: np.ndarray  # (frames, pdfs) float32, by the scores


def occupancies(arcs: np.ndarray, scores: np.ndarray) -> tuple[float, np.ndarray]:
    """Compute the log of all paths' summed probability, and the (frames, pdfs) posteriors."""
    total, _, posterior, _ = _sweep(arcs, scores, np.zeros(len(arcs)))
    return total, _spread(arcs, posterior, scores.shape)


def mmi(arcs: np.ndarray, scores: np.ndarray, targets: np.ndarray, drop_frames: bool = True) -> Objective:
    """Compute the reference's log posterior, less its graph cost, which training cannot change.

    Where the lattice lacks the reference's state, the transcript is often wrong and the derivative at its
    largest; `drop_frames` leaves such frames out of it. Frames without a target always are.
    """
    total, posteriors = occupancies(arcs, scores)
    frames, known = np.arange(len(targets)), targets >= 0
    value = scores[frames, targets][known].sum(dtype=np.float64) + (scores * posteriors)[~known].sum() - total
    kept = known & (posteriors[frames, targets] > _UNSEEN) if drop_frames else known
    posteriors[frames, targets] -= 1
    return Objective(float(value), posteriors * -kept[:, None].astype(np.float32))


def expected_accuracy(
    arcs: np.ndarray, scores: np.ndarray, targets: np.ndarray, classes: np.ndarray
) -> Objective:
    """Compute the mean over paths of the number of frames whose pdf is in the target's class.

    With a class for each tied state this is sMBR, and with one for each phone, MPE counted by frames.
    """
    _, mean, posterior, through = _sweep(arcs, scores, _right_frames(arcs, targets, classes))
    gradient = _spread(arcs, posterior * (through - mean), scores.shape)
    gradient[targets < 0] = 0
    return Objective(mean, gradient)


def state_classes(pdfs: int) -> np.ndarray:
    """Each pdf is its own class, except that all of silence is one."""
    return np.where(is_speech(np.arange(pdfs)), np.arange(pdfs), 0)


def best_states(arcs: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Find the (frames,) pdfs of the best path; they are -1 if the lattice is empty."""
    return _viterbi(arcs, _weights(arcs, scores), len(scores))


def cells(arcs: np.ndarray, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """List the frames and pdfs of the scores that the lattice reads."""
    frames, pdfs = np.nonzero(_spread(arcs, np.ones(len(arcs)), shape))
    return frames, pdfs


def _sweep(
    arcs: np.ndarray, scores: np.ndarray, gain: np.ndarray
) -> tuple[float, float, np.ndarray, np.ndarray]:
    if not len(arcs):
        return 0.0, 0.0, gain, gain
    return _forward_backward(arcs, _weights(arcs, scores), gain)


@compiled
def _weights(arcs: np.ndarray, scores: np.ndarray) -> np.ndarray:
    weights = np.empty(len(arcs))
    for n, arc in enumerate(arcs):
        weights[n] = -arc.cost
        for frame in range(arc.begin, arc.end):
            weights[n] += scores[frame, arc.pdf]
    return weights


@compiled
def _right_frames(arcs: np.ndarray, targets: np.ndarray, classes: np.ndarray) -> np.ndarray:
    right = np.zeros(len(arcs))
    for n, arc in enumerate(arcs):
        for frame in range(arc.begin, arc.end):
            right[n] += targets[frame] >= 0 and classes[targets[frame]] == classes[arc.pdf]
    return right


@compiled
def _spread(arcs: np.ndarray, values: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Add each arc's value to the cells that it covers."""
    result = np.zeros(shape, np.float32)
    for n, arc in enumerate(arcs):
        for frame in range(arc.begin, arc.end):
            result[frame, arc.pdf] += values[n]
    return result


@compiled
def _forward_backward(
    arcs: np.ndarray, weights: np.ndarray, gain: np.ndarray
) -> tuple[float, float, np.ndarray, np.ndarray]:
    """Find the log total and mean gain of all paths, then each arc's posterior and its paths' mean gain."""
    nodes = arcs[-1].target + 1
    mass, mean = np.full((2, nodes), -np.inf), np.zeros((2, nodes))  # from the start, and to the end
    mass[0, 0] = mass[1, -1] = 0.0

    def extend(way: int, n: int, known: int, new: int) -> None:
        added = mass[way, known] + weights[n]
        if added > -np.inf:
            mass[way, new] = np.logaddexp(mass[way, new], added)
            mean[way, new] += np.exp(added - mass[way, new]) * (mean[way, known] + gain[n] - mean[way, new])

    for n in range(len(arcs)):
        extend(0, n, arcs[n].source, arcs[n].target)
    for n in range(len(arcs) - 1, -1, -1):
        extend(1, n, arcs[n].target, arcs[n].source)
    posterior, through = np.empty(len(arcs)), np.empty(len(arcs))
    for n, arc in enumerate(arcs):
        posterior[n] = np.exp(mass[0, arc.source] + weights[n] + mass[1, arc.target] - mass[0, -1])
        through[n] = mean[0, arc.source] + gain[n] + mean[1, arc.target]
    return mass[0, -1], mean[0, -1], posterior, through


@compiled
def _viterbi(arcs: np.ndarray, weights: np.ndarray, frames: int) -> np.ndarray:
    nodes = arcs[-1].target + 1 if len(arcs) else 1
    best, arc_in = np.full(nodes, -np.inf), np.full(nodes, -1)
    best[0] = 0.0
    for n, arc in enumerate(arcs):
        if best[arc.source] + weights[n] > best[arc.target]:
            best[arc.target], arc_in[arc.target] = best[arc.source] + weights[n], n
    pdfs, n = np.full(frames, -1, np.int32), arc_in[-1]
    while n >= 0:
        pdfs[arcs[n].begin : arcs[n].end] = arcs[n].pdf
        n = arc_in[arcs[n].source]
    return pdfs
