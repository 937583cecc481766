"""Every run of arcs that spells a term, with its posterior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.lattice.lattice import SILENCE
from kws.postings.arrays import equal_pairs, sum_equal
from kws.postings.postings import MAX_PAUSE, Postings


class Detections(NamedTuple):
    """Runs of arcs from frame `start` to `node`. Runs that agree in both are summed."""

    start: np.ndarray
    node: np.ndarray
    posterior: np.ndarray


def detect(postings: Postings, words: Sequence[int]) -> Detections:
    arcs = postings.arcs_of(words[0])
    found = Detections(
        postings.frame[postings.source[arcs]],
        postings.target[arcs],
        postings.posterior[arcs].astype(np.float64),
    )
    for word in words[1:]:
        if not len(found.node):
            break
        found = across_pauses(postings, found)
        row, node, posterior = _follow(postings, word, found.node, found.posterior)
        found = Detections(*sum_equal((found.start[row], node), posterior))
    return found


def _follow(
    postings: Postings, word: int, node: np.ndarray, posterior: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Extend runs by each arc of `word`: which run was extended, its new node and its new posterior."""
    arcs = postings.arcs_of(word)
    row, arc = equal_pairs(node, postings.source[arcs])
    extended = posterior[row] * postings.posterior[arcs][arc] / postings.node_posterior[node[row]]
    return row, postings.target[arcs][arc], extended


def across_pauses(postings: Postings, found: Detections) -> Detections:
    """Add to the runs their extensions by any silence arcs that last at most `MAX_PAUSE` together."""
    reached = [found]
    start, node, posterior = found
    word_end = postings.frame[node]
    while len(node):
        row, node, posterior = _follow(postings, SILENCE, node, posterior)
        short = postings.frame[node] - word_end[row] <= MAX_PAUSE
        row = row[short]
        start, word_end, node, posterior = sum_equal(
            (start[row], word_end[row], node[short]), posterior[short]
        )
        reached.append(Detections(start, node, posterior))
    return Detections(*(np.concatenate(column) for column in zip(*reached, strict=True)))
