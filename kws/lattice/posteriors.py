"""Forward-backward: the probability that the spoken path used an arc or a node."""

from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.lattice.lattice import SILENCE, Lattice, LatticeWeights


class Posteriors(NamedTuple):
    arc: np.ndarray  # (arcs,) float64
    node: np.ndarray  # (nodes,) float64


def arc_costs(lattice: Lattice, weights: LatticeWeights) -> np.ndarray:
    """Weigh the (arcs,) costs in float64: over long audio, float32 sums lose the gaps between paths."""
    acoustic = lattice.acoustic.astype(np.float64) / weights.lm_weight
    return weights.scale * (acoustic + lattice.graph + weights.word_penalty * (lattice.word != SILENCE))


def posteriors(lattice: Lattice, weights: LatticeWeights) -> Posteriors:
    cost = arc_costs(lattice, weights)
    forward, backward = forward_backward(len(lattice.frame), lattice.source, lattice.target, cost)
    total = forward[-1]
    return Posteriors(
        arc=np.exp(total - forward[lattice.source] - cost - backward[lattice.target]),
        node=np.exp(total - forward - backward),
    )


@compiled
def forward_backward(
    nodes: int, source: np.ndarray, target: np.ndarray, cost: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sum over all paths each node's cost from the start, and its cost to the end."""
    forward, backward = np.full(nodes, np.inf), np.full(nodes, np.inf)
    forward[0] = backward[-1] = 0.0
    for arc in range(len(cost)):
        forward[target[arc]] = -np.logaddexp(-forward[target[arc]], -forward[source[arc]] - cost[arc])
    for arc in range(len(cost) - 1, -1, -1):
        backward[source[arc]] = -np.logaddexp(-backward[source[arc]], -backward[target[arc]] - cost[arc])
    return forward, backward
