from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from kws.lattice.best_path import best_path
from kws.lattice.build import build_lattice
from kws.lattice.fusion import FUSED, fuse
from kws.lattice.lattice import LatticeWeights
from kws.lattice.mbr import BestWord, mbr_words
from tests.kws.lattice.random_lattices import lattices, path_probabilities, weights
from tests.kws.search.planted import WORDS, sausage


def spoken(lattice, path):
    return [word for word in lattice.word[path].tolist() if word > 1]


def risk(words, lattice, weights):
    every = path_probabilities(lattice, weights)
    return sum(p * Levenshtein.distance(words, spoken(lattice, path)) for path, p in every)


def votes(*sentences):
    """One path for each (probability, [(frames, word), ...])."""
    parts = [sausage(*slots) for _, slots in sentences]
    return fuse(parts, [LatticeWeights()] * len(parts), [probability for probability, _ in sentences])


def evenly(text):
    return [(10, word) for word in text.split()]


def text_of(words):
    return " ".join(WORDS[word.word] for word in words)


def gain(decoded, lattice, weights):
    """By how many expected errors the words of `decoded` beat the best path."""
    best = spoken(lattice, best_path(lattice, weights))
    return risk(best, lattice, weights) - risk([word.word for word in decoded], lattice, weights)


def separate_paths(lattice, weights):
    every = path_probabilities(lattice, weights)
    return votes(*((p, [(10, WORDS[word]) for word in lattice.word[path]]) for path, p in every))


@given(lattices(), weights)
def test_the_risk_is_no_more_than_the_best_paths_where_the_bound_is_exact(lattice, weights):
    assert gain(mbr_words(separate_paths(lattice, weights), FUSED, 0.0), lattice, weights) > -1e-4


def test_the_risk_is_lower_on_the_whole_where_paths_share_nodes():
    """Here only a bound is lowered, so a few lattices come out worse."""
    rng, gains = np.random.default_rng(0), []
    source, target = np.array([(a, b) for a in range(5) for b in (a + 1, a + 1, a + 2) if b <= 5]).T
    for _ in range(100):
        word, costs = rng.integers(0, 5, len(source)), rng.uniform(0, 2, (2, len(source)))
        lattice = build_lattice(10 * np.arange(6), source, target, word, *costs, 0, 5)
        gains.append(gain(mbr_words(lattice, LatticeWeights()), lattice, LatticeWeights()))
    assert np.mean(gains) > 0.05
    assert np.mean(np.less(gains, -1e-9)) < 0.05


@given(lattices(12), weights, st.sampled_from([0.0, 1e-3, 0.3]))
def test_words_are_in_order_and_inside_the_lattice(lattice, weights, floor):
    words = mbr_words(lattice, weights, floor)
    edges = [0, *(frame for word in words for frame in (word.start, word.end)), lattice.frame[-1]]
    assert edges == sorted(edges)
    assert all(word.start < word.end and word.word > 1 and 0 < word.confidence <= 1 for word in words)


def test_the_least_risky_sentence_need_not_be_in_the_lattice():
    lattice = votes((0.4, evenly("río seco")), (0.3, evenly("mar nunca")), (0.3, evenly("mar seco seco")))
    words = mbr_words(lattice, FUSED)
    every = [list(each) for length in range(4) for each in product(range(2, 6), repeat=length)]
    assert [word.word for word in words] == min(every, key=lambda each: risk(each, lattice, FUSED))
    assert text_of(words) == "mar seco"
    assert [word.confidence for word in words] == pytest.approx([0.6, 0.7])
    assert spoken(lattice, best_path(lattice, FUSED)) == [2, 3]


@pytest.mark.parametrize(
    ("sentences", "expected"),
    [
        (["río", "río mar seco", "nunca río mar seco"], "río mar seco"),
        (["río mar seco", "río seco", "río <sil> seco"], "río seco"),
        (["<sil>", "mar", "<unk> mar"], "mar"),
        (["mar", "<unk>", "<sil>"], ""),
    ],
)
def test_the_majority_adds_and_removes_words(sentences, expected):
    lattice = votes(*zip([0.4, 0.3, 0.3], map(evenly, sentences), strict=True))
    assert text_of(mbr_words(lattice, FUSED)) == expected


def test_a_single_path_keeps_its_times():
    lattice = sausage((7, "<sil>"), (20, "río"), (1, "río"), (30, "<unk>"), (12, "mar"))
    assert mbr_words(lattice, LatticeWeights()) == [(2, 7, 27, 1), (2, 27, 28, 1), (4, 58, 70, 1)]


def test_times_are_means_by_posterior():
    lattice = votes((0.75, [(8, "<sil>"), (32, "río")]), (0.25, [(20, "río"), (20, "<sil>")]))
    assert mbr_words(lattice, FUSED) == [BestWord(2, 6, 35, pytest.approx(1))]


def test_words_whose_mean_times_overlap_are_moved_apart():
    lattice = votes(
        (0.4, [(90, "río"), (10, "nunca")]),
        (0.35, [(10, "mar"), (90, "seco")]),
        (0.25, [(50, "río"), (50, "seco")]),
    )
    words = mbr_words(lattice, FUSED)
    assert text_of(words) == "río seco"
    assert [(word.start, word.end) for word in words] == list(pairwise([0, 51, 100]))


def test_a_lattice_with_no_arcs_has_no_words():
    assert mbr_words(build_lattice([0], [], [], [], [], [], 0, 0), LatticeWeights()) == []


def test_arcs_too_unlikely_for_a_float_do_no_harm():
    lattice = build_lattice([0, 5, 9], [0, 0, 1], [2, 1, 2], [2, 3, 4], np.zeros(3), [0, 5e3, 5e3], 0, 2)
    assert mbr_words(lattice, LatticeWeights(), 0.0) == [(2, 0, 9, 1)]
