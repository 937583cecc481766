"""Beam pruning of lattices."""

from kws.lattice.build import build_lattice
from kws.lattice.lattice import Lattice, Weights
from kws.lattice.posteriors import arc_costs, forward_backward

_ROUNDING = 1e-6  # sums taken in another order must not push the best path out of a beam of 0


def prune(lattice: Lattice, weights: Weights, beam: float) -> Lattice:
    """Keep the arcs on paths that cost at most `beam` more than the best, under `weights`."""
    cost = arc_costs(lattice, weights)
    forward, backward = forward_backward(len(lattice.frame), lattice.source, lattice.target, cost, True)
    keep = forward[lattice.source] + cost + backward[lattice.target] <= forward[-1] + beam + _ROUNDING
    return build_lattice(
        lattice.frame,
        lattice.source[keep],
        lattice.target[keep],
        lattice.word[keep],
        lattice.acoustic[keep],
        lattice.graph[keep],
        start=0,
        end=len(lattice.frame) - 1,
    )
