"""The oracle path: the one through a lattice that comes closest to a given text."""

from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.lattice.lattice import SILENCE, Lattice, LatticeWeights
from kws.lattice.posteriors import arc_costs

ANYTHING = -1  # in a text, stands for any run of words, even an empty one
ABSENT = -1  # in a step, the arc of a deletion or the position of an insertion


class Oracle(NamedTuple):
    """The steps that pair a path with the text, in order of time. Pauses are steps with no position."""

    arc: np.ndarray  # (steps,)
    position: np.ndarray  # (steps,) in the text
    wrong: np.ndarray  # (steps,) bool: a substitution, a deletion or an insertion


def oracle_path(lattice: Lattice, text: np.ndarray, weights: LatticeWeights) -> Oracle:
    """Find the cheapest of the paths with the least edit distance to the word ids `text`."""
    arcs = lattice.source, lattice.target, lattice.word, arc_costs(lattice, weights)
    arc, position, wrong = _closest(len(lattice.frame), *arcs, np.asarray(text, np.int64)).T
    return Oracle(arc, position, wrong > 0)


@compiled
def _closest(
    nodes: int, source: np.ndarray, target: np.ndarray, word: np.ndarray, cost: np.ndarray, text: np.ndarray
) -> np.ndarray:
    """Run Levenshtein's recursion with a row for each node: `[node, n]` has used up `n` words of the text."""
    words = len(text)
    errors = np.full((nodes, words + 1), nodes + words, np.int32)  # more than any path has
    total = np.zeros((nodes, words + 1))
    last_arc, last_used = np.empty_like(errors), np.empty_like(errors)

    def offer(arc: int, node: int, used: int, next_node: int, next_used: int, wrong: bool) -> None:
        count, so_far = errors[node, used] + wrong, total[node, used] + (0.0 if arc == ABSENT else cost[arc])
        if count < errors[next_node, next_used] or (
            count == errors[next_node, next_used] and so_far < total[next_node, next_used]
        ):
            errors[next_node, next_used], total[next_node, next_used] = count, so_far
            last_arc[next_node, next_used], last_used[next_node, next_used] = arc, used

    errors[0, 0] = arc = 0
    for node in range(nodes):
        for used in range(words):
            offer(ABSENT, node, used, node, used + 1, text[used] != ANYTHING)
        while arc < len(source) and source[arc] == node:
            spoken = word[arc] != SILENCE
            for used in range(words + 1):
                free = used < words and text[used] == ANYTHING
                offer(arc, node, used, target[arc], used, spoken and not free)
                if spoken and used < words and not free:
                    offer(arc, node, used, target[arc], used + 1, word[arc] != text[used])
            arc += 1

    steps = np.empty((nodes + words, 3), np.int64)
    first, node, used = len(steps), nodes - 1, words
    while node or used:
        arc, before = last_arc[node, used], last_used[node, used]
        origin = node if arc == ABSENT else source[arc]
        first -= 1
        steps[first, 0], steps[first, 1] = arc, before if before < used else ABSENT
        steps[first, 2] = errors[node, used] - errors[origin, before]
        node, used = origin, before
    return steps[first:]
