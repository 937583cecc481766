"""The best word sequences of a lattice, and new scores for them that leave its other paths alone."""

from collections.abc import Sequence

import numpy as np
import pynini

from kws.base.ragged import spread
from kws.lattice.build import build_lattice
from kws.lattice.lattice import SILENCE, Lattice, LatticeWeights
from kws.lattice.posteriors import arc_costs, forward_backward
from lm.fst import Arcs, to_fst
from lm.ngram import pack, unpack

WordIds = tuple[int, ...]  # without pauses

_UNLISTED, _ROOT = 0, 1  # states of the prefix tree; the first is for paths that have left it


def nbest(lattice: Lattice, weights: LatticeWeights, count: int) -> list[WordIds]:
    """List up to `count` distinct word sequences, in the order of their best paths."""
    cost = arc_costs(lattice, weights)
    _, backward = forward_backward(len(lattice.frame), lattice.source, lattice.target, cost)
    # Pushed costs are small, so OpenFst's float32 holds them well.
    cost += backward[lattice.target] - backward[lattice.source]
    final = np.append(np.full(len(lattice.frame) - 1, np.inf), 0)
    words = to_fst(Arcs(0, final, lattice.source, lattice.target, lattice.word, lattice.word, cost))
    paths = pynini.shortestpath(words.rmepsilon(), nshortest=count, unique=True).paths()
    found = []
    while not paths.done():
        found.append((float(paths.weight()), tuple(word for word in paths.ilabels() if word != SILENCE)))
        paths.next()
    return [sequence for _, sequence in sorted(found)]


def rescore(
    lattice: Lattice, weights: LatticeWeights, sequences: Sequence[WordIds], gains: np.ndarray
) -> Lattice:
    """Multiply the probability of every path that says `sequences[n]` by `exp(gains[n])`, and by a constant.

    The sequences are distinct and in the lattice. The constant keeps their total posterior under `weights`,
    whose scale is 1, so that every other path keeps its own. No path is added or lost.
    """
    edges, children, ends = _prefix_tree(sequences)
    source, target, arc = _unfold(lattice, edges, children)
    keys = np.unique(np.concatenate((source, target)))  # in topological order, as the lattice's nodes are
    source, target = np.searchsorted(keys, source), np.searchsorted(keys, target)
    node, last = unpack(keys)[0], len(lattice.frame) - 1

    forward, _ = forward_backward(len(keys), source, target, arc_costs(lattice, weights)[arc])
    listed = np.searchsorted(keys, pack(np.array(last), ends))
    log_mass = -forward[listed]
    change = np.zeros(len(keys))
    change[listed] = np.logaddexp.reduce(log_mass + gains) - np.logaddexp.reduce(log_mass) - gains
    # Only at the end is it known which sequence a path says.
    graph = lattice.graph[arc] + change[target]
    end = int(np.searchsorted(node, last))
    target = np.minimum(target, end)
    return build_lattice(
        lattice.frame[node], source, target, lattice.word[arc], lattice.acoustic[arc], graph, 0, end
    )


def _prefix_tree(sequences: Sequence[WordIds]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Build a prefix tree: its edges' sorted (state, word) keys, their targets, and each sequence's state."""
    # Pauses keep a path unlisted, and this edge saves the tree from being empty.
    children = {(_UNLISTED, SILENCE): _UNLISTED}
    ends = []
    for sequence in sequences:
        state = _ROOT
        for word in sequence:
            state = children.setdefault((state, word), _ROOT + len(children))
        ends.append(state)
    state_of, word_of, child = np.array(sorted((*edge, to) for edge, to in children.items())).T
    return pack(state_of, word_of), child, np.array(ends)


def _unfold(lattice: Lattice, edges: np.ndarray, children: np.ndarray) -> tuple[np.ndarray, ...]:
    """Compose lattice and tree, giving each arc's source and target as (node, state) keys, and its original.

    The arcs are sorted by source. Some unlisted nodes cannot be reached.
    """
    nodes = np.arange(len(lattice.frame))
    first_arc = np.searchsorted(lattice.source, np.arange(len(nodes) + 1))
    # Taking all unlisted nodes at once leaves about a round for each word of the longest sequence.
    seen = frontier = pack(nodes, np.where(nodes == 0, _ROOT, _UNLISTED))
    rounds = []
    while len(frontier):
        node, state = unpack(frontier)
        row, arc = spread(first_arc[node], first_arc[node + 1])
        wanted = pack(state[row], lattice.word[arc])
        at = np.minimum(np.searchsorted(edges, wanted), len(edges) - 1)
        after = np.where(edges[at] == wanted, children[at], _UNLISTED)
        target = pack(lattice.target[arc], np.where(lattice.word[arc] == SILENCE, state[row], after))
        rounds.append((frontier[row], target, arc))
        frontier = np.setdiff1d(target, seen)
        seen = np.concatenate((seen, frontier))
    arcs = np.concatenate(rounds, axis=1)
    return tuple(arcs[:, np.argsort(arcs[0], kind="stable")])
