from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.lattice.lattice import SILENCE, LatticeWeights
from kws.lattice.nbest import nbest, rescore
from tests.kws.lattice.random_lattices import lattices, path_cost, path_probabilities, paths, timed, weights


def said(lattice, path):
    return tuple(word for word in lattice.word[path].tolist() if word != SILENCE)


@given(lattices(), weights, st.integers(1, 12))
def test_nbest_lists_the_cheapest_distinct_sequences(lattice, weights, count):
    best = defaultdict(lambda: np.inf)
    for path in paths(lattice):
        best[said(lattice, path)] = min(best[said(lattice, path)], path_cost(lattice, path, weights))
    found = nbest(lattice, weights, count)
    assert len(set(found)) == len(found)
    assert [best[words] for words in found] == pytest.approx(sorted(best.values())[:count], abs=1e-3)


def by_path(lattice, weights):
    """Parallel arcs differ in their acoustic costs."""
    return {
        (said(lattice, path), *timed(lattice, path), *lattice.acoustic[path].tolist()): probability
        for path, probability in path_probabilities(lattice, weights)
    }


@given(lattices(6), st.integers(1, 6), st.integers(0, 99))
def test_rescoring_keeps_every_path_and_moves_mass_only_among_the_listed(lattice, count, seed):
    weights = LatticeWeights(10.0, 0.5)
    sequences = nbest(lattice, weights, count)
    gains = np.random.default_rng(seed).normal(0, 3, len(sequences))
    rescored = rescore(lattice, weights, sequences, gains)

    before, factor = by_path(lattice, weights), dict(zip(sequences, np.exp(gains), strict=True))
    listed = {path: p for path, p in before.items() if path[0] in factor}
    constant = sum(listed.values()) / sum(p * factor[path[0]] for path, p in listed.items())
    expected = before | {path: p * factor[path[0]] * constant for path, p in listed.items()}
    assert by_path(rescored, weights) == pytest.approx(expected, rel=1e-4)
    assert len(paths(rescored)) == len(paths(lattice))
    assert (rescored.source < rescored.target).all() and (np.diff(rescored.source) >= 0).all()
