"""Each compiled kernel against its twin in NumPy, which is itself tested against the slow way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.lattice.lattice import LatticeWeights
from kws.postings.posteriorgram import PAUSE
from kws.postings.postings import make_postings
from kws.postings.spellings import PronunciationTrie
from kws.search.methods.kernels import PLAIN, compiled_kernels
from tests.kws.lattice.random_lattices import lattices
from tests.kws.search.methods.test_fuzzy import random_confusion, spelling

seeds = st.integers(0, 9999)


@pytest.fixture(autouse=True, scope="module")
def little_room():
    """So that results outgrow their arrays."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kws.search.methods.compiled_lattices._ROOM", 1)
        yield


def assert_same(one, other):
    for ours, theirs in zip(one, other, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@given(st.lists(st.lists(spelling, max_size=2), min_size=1, max_size=8), spelling, seeds, st.floats(0, 7))
def test_matches(words, term, seed, limit):
    given = PronunciationTrie.of([[(1,)], *words]), random_confusion(seed).of(np.array(term)), limit
    assert_same(compiled_kernels().matches(*given), PLAIN.matches(*given))


@given(st.lists(lattices(), max_size=2), spelling, seeds, st.sets(st.integers(1, 3)))
def test_runs(own, term, seed, pauses):
    trie = PronunciationTrie.of([[], [], [(1,), (2, 2)], [(2, 1), (3,)], [(1, 3)]])
    matches = trie.matches(random_confusion(seed).of(np.array(term)), 6.0)
    postings = make_postings([(1000 * n, each) for n, each in enumerate(own)], LatticeWeights(), 0.0)
    follow, plain = (
        compiled_kernels().follower(postings),
        PLAIN.follower(postings)(matches, len(term), pauses),
    )
    for _ in range(2):  # a search leaves nothing behind for the next
        runs = follow(matches, len(term), pauses)
        order = runs.node.argsort()
        assert_same((runs.start[order], runs.node[order]), plain[:2])
        np.testing.assert_allclose(runs.posterior[order], plain.posterior, rtol=1e-12)


@given(st.integers(1, 700), st.lists(st.integers(PAUSE, PAUSE + 3), max_size=5), seeds)
def test_scans(steps, rows, seed):
    # Few costs make ties, and long runs of cheap ones carry a path through whole lanes.
    rng, rows = np.random.default_rng(seed), [PAUSE + 1, *rows]
    costs = rng.choice(np.array([0, 8, 16, 255], np.uint8), (PAUSE + 4, steps)).repeat(rng.integers(1, 30), 1)
    fast, plain = (kernels.scanner(costs[:, :steps])(rows) for kernels in (compiled_kernels(), PLAIN))
    np.testing.assert_array_equal(fast.score, plain.score)
    assert_same(fast.fit(np.arange(steps + 1)), plain.fit(np.arange(steps + 1)))


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 12), st.integers(1, 4)), max_size=25))
def test_disjoint_spans(spans):
    start, length, weight = np.reshape(sorted(spans), (-1, 3)).T.astype(np.int64)
    given = start, start + length, weight / 4
    np.testing.assert_array_equal(compiled_kernels().disjoint(*given), PLAIN.disjoint(*given))
