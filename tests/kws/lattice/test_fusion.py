from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.lattice.build import build_lattice
from kws.lattice.fusion import FUSED, fuse, relabel
from kws.lattice.lattice import SILENCE, LatticeWeights
from kws.lattice.likely import likely_part
from kws.lattice.posteriors import posteriors
from kws.postings.postings import make_postings
from kws.search.methods.exact import detect
from tests.kws.lattice.random_lattices import lattices, path_probabilities, paths, timed, weights
from tests.kws.search.planted import WORDS, sausage

systems = st.lists(st.tuples(lattices(5), weights, st.floats(0.1, 3)), min_size=1, max_size=3)


def assert_well_formed(lattice):
    nodes = np.arange(len(lattice.frame))
    assert (lattice.source < lattice.target).all()
    assert (np.diff(lattice.source) >= 0).all()
    assert (np.diff(lattice.frame) >= 0).all()
    assert np.array_equal(np.unique(lattice.source), nodes[:-1])
    assert np.array_equal(np.unique(lattice.target), nodes[1:])
    assert {a.dtype.name for a in (lattice.frame, lattice.source, lattice.target, lattice.word)} == {"int32"}
    assert lattice.acoustic.dtype == lattice.graph.dtype == np.float32


def found(segments, text, weights=FUSED):
    postings = make_postings(segments, weights, 0.0)
    return detect(postings, [WORDS.index(word) for word in text.split()]).posterior.sum()


def word_posterior(lattice, word):
    return posteriors(lattice, FUSED).arc[lattice.word == WORDS.index(word)].sum()


@given(systems)
def test_each_path_has_its_share_of_its_probability_at_home(systems):
    fused = fuse(*zip(*systems, strict=True))
    total = sum(share for _, _, share in systems)
    expected = sorted(
        (timed(lattice, path), probability * share / total)
        for lattice, own, share in systems
        for path, probability in path_probabilities(lattice, own)
    )
    actual = sorted((timed(fused, path[1:-1]), p) for path, p in path_probabilities(fused, FUSED))
    assert [path for path, _ in actual] == [path for path, _ in expected]
    assert [p for _, p in actual] == pytest.approx([p for _, p in expected], rel=1e-5)
    assert_well_formed(fused)


def test_huge_acoustic_costs_lose_no_precision():
    lattice = sausage(*[(10, {"río": 0.7, "mar": 0.3})] * 2000)
    loud = replace(lattice, acoustic=lattice.acoustic + np.float32(1e7))
    fused = fuse([loud, sausage((20001, "seco"))], [LatticeWeights(), LatticeWeights()], [1, 3])
    assert posteriors(fused, FUSED).arc[fused.word == WORDS.index("río")] == pytest.approx(0.175, rel=1e-4)


def test_a_share_of_zero_leaves_a_system_out():
    fused = fuse([sausage((30, "río")), sausage((32, "mar"))], [LatticeWeights()] * 2, [2, 0])
    assert [timed(fused, path) for path in paths(fused)] == [[(SILENCE, 0, 0), (2, 0, 30), (SILENCE, 30, 30)]]


def test_a_lattice_with_no_arcs_is_a_vote_for_silence():
    empty = build_lattice([0], [], [], [], [], [], 0, 0)
    fused = fuse([empty, sausage((2, "mar"))], [LatticeWeights()] * 2, [3, 1], 0.01)
    assert word_posterior(fused, "mar") == pytest.approx(0.25)


@pytest.mark.parametrize("shares", [[0, 0], [2, -1], [1, np.nan], [1, np.inf], [1], []])
def test_bad_shares_are_refused(shares):
    with pytest.raises(ValueError, match=r"shares|shorter"):
        fuse([sausage((30, "río"))] * 2, [LatticeWeights()] * 2, shares)


def test_pruning_goes_by_the_fused_posterior_and_keeps_the_shares():
    parts = [sausage((30, {"río": 0.9, "seco": 0.1})), sausage((30, {"mar": 0.9, "nunca": 0.1}))]
    fused = fuse(parts, [LatticeWeights()] * 2, [1, 4], min_posterior=0.05)
    assert [word_posterior(fused, word) for word in WORDS[2:]] == pytest.approx([0.2, 0, 0.72, 0.08])


@given(lattices(), weights, st.floats(0, 1.5))
def test_the_likely_part_has_every_likely_arc_and_only_paths_of_the_whole(lattice, weights, floor):
    part = likely_part(lattice, weights, floor)
    assert_well_formed(part)
    assert set(lattice.graph[posteriors(lattice, weights).arc >= floor]) <= set(part.graph)
    whole = {tuple(lattice.graph[path]) for path in paths(lattice)}
    assert {tuple(part.graph[path]) for path in paths(part)} <= whole


def test_a_certain_word_outlives_the_crowds_around_it():
    crowd = (10, {"río": 0.3, "seco": 0.4, "nunca": 0.3})
    part = likely_part(sausage(crowd, crowd, (10, "mar"), crowd, crowd), LatticeWeights(), 0.5)
    assert [WORDS[word] for word in part.word] == ["seco", "seco", "mar", "seco", "seco"]


@given(systems, st.sampled_from(["río", "seco", "río seco", "seco seco río"]))
def test_search_in_the_union_gives_the_weighted_mean(systems, text):
    expected = np.average(
        [found([(0, lattice)], text, own) for lattice, own, _ in systems],
        weights=[share for _, _, share in systems],
    )
    assert found([(0, fuse(*zip(*systems, strict=True)))], text) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("gap", "expected"), [(-2, 0.7 * 0.6), (0, 0.7 * 0.6), (20, 0.7 * 0.6), (60, 0)])
def test_a_phrase_crosses_a_cut_and_may_change_systems_there(gap, expected):
    before = [sausage((40, {"río": 0.4, "mar": 0.6})), sausage((32, "río"), (10, "<sil>"))]
    after = [sausage((5, "<sil>"), (30, "seco")), sausage((36, {"seco": 0.2, "mar": 0.8}))]
    first, second = (fuse(parts, [LatticeWeights()] * 2, [1, 1]) for parts in (before, after))
    assert found([(100, first), (142 + gap, second)], "río seco") == pytest.approx(expected)


def test_relabelling_changes_only_the_words():
    lattice = sausage((10, "río"), (5, "<sil>"), (10, "mar"))
    changed = relabel(lattice, np.array([0, 1, 9, 8, 1, 7]))
    assert timed(changed, range(3)) == [(9, 0, 10), (0, 10, 15), (1, 15, 25)]
    assert_well_formed(changed)
    with pytest.raises(ValueError, match="silence"):
        relabel(lattice, np.arange(6)[::-1])
