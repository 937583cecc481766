from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.base.errors import InputError
from kws.io.store import write_arrays
from kws.lattice.archive import read_lattices, write_lattices
from kws.lattice.best_path import best_path
from kws.lattice.build import build_lattice
from kws.lattice.lattice import LatticeWeights
from kws.lattice.posteriors import posteriors
from tests.kws.lattice.random_lattices import lattices, path_cost, path_probabilities, paths, timed, weights


def described(lattice, some_paths):
    return sorted((timed(lattice, path), path_cost(lattice, path, LatticeWeights())) for path in some_paths)


@given(lattices(), st.integers(0, 1000))
def test_any_numbering_gives_the_same_paths_without_dead_ends(lattice, seed):
    rng = np.random.default_rng(seed)
    nodes = len(lattice.frame)
    number = rng.permutation(nodes + 2)
    frame = np.append(lattice.frame, [5, 0])[np.argsort(number)]
    source = number[np.append(lattice.source, [0, nodes + 1])]  # a dead end, and a node never reached
    target = number[np.append(lattice.target, [nodes, nodes - 1])]
    columns = [source, target, *(np.append(a, [2, 2]) for a in astuple(lattice)[3:6])]
    shuffle = rng.permutation(len(source))
    built = build_lattice(frame, *(a[shuffle] for a in columns), number[0], number[nodes - 1])
    assert described(built, paths(built)) == described(lattice, paths(lattice))
    assert (len(built.frame), len(built.word)) == (nodes, len(lattice.word))
    assert (built.source < built.target).all()
    assert (np.diff(built.source) >= 0).all()
    assert (np.diff(built.frame) >= 0).all()


@pytest.mark.parametrize(
    ("frame", "source", "target", "problem"),
    [
        ([0, 0, 5], [0, 1, 1], [1, 0, 2], "cycle"),
        ([0, 3, 5], [0], [1], "no path"),
        ([0, 9, 5], [0, 1], [1, 2], "ends before"),
        ([0, 3, 5], [0, 1], [2, 3], "does not exist"),
    ],
)
def test_impossible_lattices_are_refused(frame, source, target, problem):
    zeros = [0] * len(source)
    with pytest.raises(ValueError, match=problem):
        build_lattice(frame, source, target, zeros, zeros, zeros, 0, 2)


@given(lattices(), weights)
def test_posteriors_equal_sums_over_paths(lattice, weights):
    arc, node = np.zeros(len(lattice.word)), np.zeros(len(lattice.frame))
    for path, probability in path_probabilities(lattice, weights):
        arc[path] += probability
        node[[0, *lattice.target[path]]] += probability
    found = posteriors(lattice, weights)
    np.testing.assert_allclose(found.arc, arc)
    np.testing.assert_allclose(found.node, node)


def test_posteriors_survive_huge_costs():
    lattice = build_lattice([0, 5, 9], [0, 1, 1], [1, 2, 2], [2, 3, 4], [1e9, 0, 0], [0, 0, np.log(3)], 0, 2)
    np.testing.assert_allclose(posteriors(lattice, LatticeWeights()).arc, [1, 0.75, 0.25], rtol=1e-6)


@given(lattices(), weights)
def test_the_best_path_is_the_cheapest(lattice, weights):
    best = min(paths(lattice), key=lambda path: path_cost(lattice, path, weights))
    assert best_path(lattice, weights).tolist() == best


@given(many=st.lists(lattices(), max_size=4))
def test_archives_give_back_what_was_written(tmp_path_factory, many):
    path = tmp_path_factory.getbasetemp() / "lattices.safetensors"
    write_lattices(path, many)
    for read, written in zip(read_lattices(path), many, strict=True):
        for a, b in zip(astuple(read), astuple(written), strict=True):
            np.testing.assert_array_equal(a, b, strict=True)


def test_other_arrays_are_not_taken_for_lattices(tmp_path):
    write_arrays(tmp_path / "other", {"means": np.zeros(3)})
    with pytest.raises(InputError, match="does not hold lattices"):
        read_lattices(tmp_path / "other")
