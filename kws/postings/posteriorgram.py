"""Probabilities at every few frames of a recording, as bytes: of each phone, and of what the lattices say."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.base.ragged import spread
from kws.lattice.lattice import SILENCE
from kws.postings.arrays import sum_equal
from kws.postings.postings import Postings

STEP = 3  # frames: the shortest that a phone can be
UNITS_A_NAT = 16
NEVER = 255
# The rows. A word begins or ends, by the word lattice and by the subword lattices; the likeliest word's
# posterior; and from `PAUSE` on, the classes of phones. A system with a `Matcher` adds its embeddings last.
WORD_EDGE, PIECE_EDGE, BEST_WORD, PAUSE = range(4)

# An index keeps only these costs, which take a third of the room. They lie closer where they matter more.
_KEPT_COSTS = np.array([0, 2, 5, 10, 16, 24, 33, 44, 56, 70, 86, 106, 130, 160, 200, NEVER], np.uint8)
_NEAREST_KEPT = _KEPT_COSTS[abs(np.arange(NEVER + 1)[:, None] - _KEPT_COSTS).argmin(1)]
_RIVAL = 0.002  # the least posterior of an arc that counts towards the likeliest word


class Posteriorgram(NamedTuple):
    first_step: int
    costs: np.ndarray  # (rows, steps) uint8: -ln p in `UNITS_A_NAT`


def as_costs(probability: np.ndarray) -> np.ndarray:
    return np.rint(np.clip(-UNITS_A_NAT * np.log(probability + 1e-12), 0, NEVER)).astype(np.uint8)


def rounded_costs(costs: np.ndarray) -> np.ndarray:
    return _NEAREST_KEPT[costs]


def as_probability(costs: np.ndarray) -> np.ndarray:
    return np.exp(costs / np.float32(-UNITS_A_NAT))


def step_at(frame: np.ndarray) -> np.ndarray:
    """Round frames to the nearest boundary between steps."""
    return (frame + STEP // 2) // STEP


def join_posteriorgrams(parts: Sequence[Posteriorgram], first_step: int | None = None) -> Posteriorgram:
    """Join parts, with a pause in each gap. The result starts with the first part, or at `first_step`."""
    parts = [part for part in parts if part.costs.size]
    if not parts:
        return Posteriorgram(0, np.empty((0, 0), np.uint8))
    first = min(part.first_step for part in parts) if first_step is None else first_step
    stop = max(part.first_step + part.costs.shape[1] for part in parts)
    costs = np.full((len(parts[0].costs), stop - first), NEVER, np.uint8)
    costs[PAUSE] = 0
    for at, part in parts:
        costs[:, at - first : at - first + part.shape[1]] = part
    return Posteriorgram(first, costs)


def word_edges(postings: Postings, ends_word: np.ndarray, first_step: int, steps: int) -> np.ndarray:
    """Give each step the probability of a word boundary within a step of it. `ends_word` is by word id."""
    arcs = ends_word[postings.arc_words()] & (
        postings.frame[postings.target] > postings.frame[postings.source]
    )
    at = np.clip(step_at(postings.frame[postings.target[arcs]]) - first_step, 0, steps - 1)
    edges = np.bincount(at, postings.posterior[arcs], steps)
    # Long pauses have no arcs, so nothing marks where they end; but there more leaves than arrives.
    nodes = len(postings.frame)
    leaving, arriving = (
        np.bincount(x, postings.posterior, nodes) for x in (postings.source, postings.target)
    )
    at = np.clip(step_at(postings.frame) - first_step, 0, steps - 1)
    edges = edges + np.bincount(at, np.maximum(leaving - arriving, 0), steps)
    return np.minimum(np.convolve(edges, np.ones(3))[1:-1], 1)


def best_word(postings: Postings, first_step: int, steps: int) -> np.ndarray:
    """Give each step the posterior of the likeliest word there."""
    word = postings.arc_words()
    arcs = np.flatnonzero((word != SILENCE) & (postings.posterior >= _RIVAL))
    begin, stop = (
        np.clip(step_at(postings.frame[nodes[arcs]]) - first_step, 0, steps)
        for nodes in (postings.source, postings.target)
    )
    row, step = spread(begin, stop)
    step, _, posterior = sum_equal((step, word[arcs[row]]), postings.posterior[arcs[row]])
    best = np.zeros(steps, np.float32)
    np.maximum.at(best, step, posterior)
    return best
