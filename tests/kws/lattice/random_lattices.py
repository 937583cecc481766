"""Small random lattices, and the slow way to their probabilities: listing every path."""

import numpy as np
from hypothesis import strategies as st

from kws.lattice.build import build_lattice
from kws.lattice.lattice import SILENCE, LatticeWeights

weights = st.builds(LatticeWeights, st.floats(5, 20), st.floats(-1, 1), st.floats(0.3, 1.5))


@st.composite
def lattices(draw, max_nodes=7):
    """With parallel arcs, and silence arcs that take no time."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    nodes = draw(st.integers(2, max_nodes))
    frame = np.cumsum([0, *rng.choice([0, 10, 20, 30], nodes - 1)])
    extra = rng.integers(0, nodes - 1, 2 * nodes)
    source = np.concatenate([np.arange(nodes - 1), extra])
    target = np.concatenate([np.arange(1, nodes), rng.integers(extra + 1, np.minimum(extra + 4, nodes))])
    word = rng.choice([SILENCE, SILENCE, 1, 2, 2, 3, 3], len(source)) * (frame[target] > frame[source])
    acoustic, graph = rng.uniform(0, 30, len(word)), rng.uniform(0, 2, len(word))
    return build_lattice(frame, source, target, word, acoustic, graph, 0, nodes - 1)


def paths(lattice, node=0):
    if node == len(lattice.frame) - 1:
        return [[]]
    arcs = np.flatnonzero(lattice.source == node).tolist()
    return [[arc, *rest] for arc in arcs for rest in paths(lattice, lattice.target[arc])]


def path_cost(lattice, path, weights):
    return weights.scale * sum(
        float(lattice.acoustic[arc]) / weights.lm_weight
        + float(lattice.graph[arc])
        + (0 if lattice.word[arc] == SILENCE else weights.word_penalty)
        for arc in path
    )


def path_probabilities(lattice, weights):
    every = paths(lattice)
    likelihood = np.exp([-path_cost(lattice, path, weights) for path in every])
    return list(zip(every, likelihood / likelihood.sum(), strict=True))


def timed(lattice, path, offset=0):
    """(word, start, end) for each arc."""
    frame = (lattice.frame + offset).tolist()
    return [(int(lattice.word[a]), frame[lattice.source[a]], frame[lattice.target[a]]) for a in path]
