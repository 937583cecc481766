"""Growing the tree: states are tied where one Gaussian describes them nearly as well as several.

A row of *moments* is a frame count, then the frames' sum, then their sum of squares.
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse

from kws.hmm.topology import SILENCE_STATES, SPEECH_STATES
from kws.hmm.tree import CENTRE, LEFT, RIGHT, STATE, Tree, monophone_tree

_VARIANCE_FLOOR = 0.01  # of the variance of all frames


def sum_rows(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """Sum the rows of `values` by `group`, in float64."""
    rows = len(group)
    return scipy.sparse.csc_array((np.ones(rows), group, np.arange(rows + 1)), shape=(groups, rows)) @ values


def with_squares(features: np.ndarray) -> np.ndarray:
    """Give each frame's own moments: (frames, dims) -> (frames, 1 + 2 * dims)."""
    return np.hstack([np.ones((len(features), 1), features.dtype), features, features**2])


def mean_and_variance(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean, square = np.split(moments[..., 1:] / np.maximum(moments[..., :1], 1e-10), 2, axis=-1)
    return mean, square - mean**2


@dataclass(frozen=True)
class ContextStats:
    contexts: np.ndarray  # (n, 4) distinct
    moments: np.ndarray  # (n, 1 + 2 * dims)

    @classmethod
    def pooled(cls, contexts: np.ndarray, moments: np.ndarray) -> "ContextStats":
        """Sum the rows that have the same context."""
        keys = np.ravel_multi_index(tuple(contexts.T), (1 << 15,) * 4)
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        return cls(contexts[first], sum_rows(moments, group, len(first)))

    def __add__(self, other: "ContextStats") -> "ContextStats":
        return self.pooled(
            np.vstack([self.contexts, other.contexts]), np.vstack([self.moments, other.moments])
        )


class _Split(NamedTuple):
    loss: float  # minus the gain in log-likelihood, so that a heap gives the best first
    node: int
    position: int
    question: int
    rows: np.ndarray


def grow_tree(
    stats: ContextStats, phone_roots: np.ndarray, extra_questions: np.ndarray, leaves: int, min_frames: float
) -> Tree:
    """Split the monophone tree greedily up to `leaves` pdfs, each with at least `min_frames` frames.

    Variants of a phone start in one root; `extra_questions` (questions, phones) can tell them apart.
    """
    floor = variance_floor(stats.moments)
    questions = np.unique(np.vstack([_similar_phones(stats, phone_roots, floor), extra_questions]), axis=0)
    monophones = monophone_tree(phone_roots)
    size = 2 * max(leaves, monophones.pdf_count) - monophones.pdf_count
    position, question, children = (np.zeros(shape, np.int32) for shape in (size, size, (size, 2)))
    heap: list[_Split] = []

    def consider(node: int, rows: np.ndarray) -> None:
        gains = _gains(stats.contexts[rows], stats.moments[rows], questions, floor, min_frames)
        column, asked = np.unravel_index(gains.argmax(), gains.shape)
        if gains[column, asked] > 0:
            heapq.heappush(heap, _Split(-gains[column, asked], node, int(column), int(asked), rows))

    root_of_row = monophones.pdfs(stats.contexts)
    for node in range(SILENCE_STATES, monophones.pdf_count):
        consider(node, np.flatnonzero(root_of_row == node))
    nodes = monophones.pdf_count
    while heap and nodes < size:
        split = heapq.heappop(heap)
        position[split.node], question[split.node] = split.position, split.question
        children[split.node] = nodes, nodes + 1
        yes = questions[split.question, stats.contexts[split.rows, split.position]]
        consider(nodes, split.rows[~yes])
        consider(nodes + 1, split.rows[yes])
        nodes += 2
    leaf = children[:nodes, 0] == 0
    pdf = np.where(leaf, np.cumsum(leaf) - 1, -1).astype(np.int32)
    return Tree(monophones.root, questions, position[:nodes], question[:nodes], children[:nodes], pdf)


def variance_floor(moments: np.ndarray) -> np.ndarray:
    return _VARIANCE_FLOOR * mean_and_variance(moments.sum(0))[1] + 1e-10


def own_log_likelihood(moments: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Compute the log-likelihood of each row's frames under their own Gaussian, less a constant a frame."""
    variance = np.maximum(mean_and_variance(moments)[1], floor)
    return -0.5 * moments[..., 0] * np.log(variance).sum(-1)


def _gains(
    contexts: np.ndarray, moments: np.ndarray, questions: np.ndarray, floor: np.ndarray, min_frames: float
) -> np.ndarray:
    """Find the (3, questions) gains of asking each question of each position; 0 if a side is too small."""
    gains = np.zeros((3, len(questions)))
    total = moments.sum(0)
    for column in (LEFT, CENTRE, RIGHT):
        phones, group = np.unique(contexts[:, column], return_inverse=True)
        yes = questions[:, phones] @ sum_rows(moments, group, len(phones))
        allowed = np.minimum(yes[:, 0], total[0] - yes[:, 0]) >= max(min_frames, 1)
        yes = yes[allowed]
        apart = own_log_likelihood(yes, floor) + own_log_likelihood(total - yes, floor)
        gains[column, allowed] = apart - own_log_likelihood(total, floor)
    return gains


def _similar_phones(stats: ContextStats, phone_roots: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Make questions from the data: every set met in merging base phones by the sound of each state."""
    bases = int(phone_roots.max()) + 1
    sets = list(np.eye(bases, dtype=bool))
    for state in range(SPEECH_STATES):
        rows = stats.contexts[:, STATE] == state
        moments = sum_rows(stats.moments[rows], phone_roots[stats.contexts[rows, CENTRE]], bases)
        members = np.eye(bases, dtype=bool)
        # Likelihood merges small clusters first, whatever their sound; equal weights let sound decide.
        moments /= np.maximum(moments[:, :1], 1)
        while len(moments) > 2:
            alone = own_log_likelihood(moments, floor)
            loss = alone[:, None] + alone - own_log_likelihood(moments[:, None] + moments, floor)
            np.fill_diagonal(loss, np.inf)
            keep, drop = np.unravel_index(loss.argmin(), loss.shape)
            moments[keep] += moments[drop]
            members[keep] |= members[drop]
            sets.append(members[keep].copy())
            moments, members = np.delete(moments, drop, 0), np.delete(members, drop, 0)
    return np.array(sets)[:, phone_roots]
