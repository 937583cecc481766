"""Pruning of lattices by posterior."""

from dataclasses import replace

import numpy as np

from kws.base.compiled import compiled
from kws.lattice.lattice import Lattice, LatticeWeights
from kws.lattice.posteriors import posteriors


def likely_part(lattice: Lattice, weights: LatticeWeights, min_posterior: float) -> Lattice:
    """Keep the arcs of at least `min_posterior`, and the likeliest arcs that join them to both ends.

    Without those, a certain word would be lost if a crowd of unlikely ones followed it.
    """
    if min_posterior <= 0:
        return lattice
    posterior = posteriors(lattice, weights).arc
    nodes, arcs = _joined(len(lattice.frame), lattice.source, lattice.target, posterior, min_posterior)
    number = nodes.cumsum(dtype=np.int32) - 1
    return replace(
        lattice,
        frame=lattice.frame[nodes],
        source=number[lattice.source[arcs]],
        target=number[lattice.target[arcs]],
        word=lattice.word[arcs],
        acoustic=lattice.acoustic[arcs],
        graph=lattice.graph[arcs],
    )


@compiled
def _joined(
    nodes: int, source: np.ndarray, target: np.ndarray, posterior: np.ndarray, min_posterior: float
) -> tuple[np.ndarray, np.ndarray]:
    """Choose what to keep: a mask of the nodes, and the indices of the arcs."""
    keep = posterior >= min_posterior
    best_in, best_out = np.full(nodes, -1), np.full(nodes, -1)
    entered, left = np.zeros(nodes, np.bool_), np.zeros(nodes, np.bool_)
    entered[0] = left[-1] = True
    for arc in range(len(keep)):
        if keep[arc]:
            left[source[arc]] = entered[target[arc]] = True
        if best_out[source[arc]] < 0 or posterior[arc] > posterior[best_out[source[arc]]]:
            best_out[source[arc]] = arc
        if best_in[target[arc]] < 0 or posterior[arc] > posterior[best_in[target[arc]]]:
            best_in[target[arc]] = arc
    for node in range(nodes):
        if entered[node] and not left[node]:
            arc = best_out[node]
            keep[arc] = left[node] = entered[target[arc]] = True
    for node in range(nodes - 1, -1, -1):
        if left[node] and not entered[node]:
            arc = best_in[node]
            keep[arc] = entered[node] = left[source[arc]] = True
    return entered, np.flatnonzero(keep)
