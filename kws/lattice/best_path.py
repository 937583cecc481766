"""The cheapest path through a lattice."""

import numpy as np

from kws.base.compiled import compiled
from kws.lattice.lattice import Lattice, LatticeWeights
from kws.lattice.posteriors import arc_costs


def best_path(lattice: Lattice, weights: LatticeWeights) -> np.ndarray:
    """Find the indices of the best path's arcs, in time order."""
    return _viterbi(len(lattice.frame), lattice.source, lattice.target, arc_costs(lattice, weights))


@compiled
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
