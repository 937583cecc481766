from itertools import pairwise

import numpy as np
import pytest

from kws.base.frames import FRAMES_PER_SECOND
from kws.formats.terms import Term
from kws.postings.posteriorgram import STEP, as_costs, as_probability
from kws.postings.shard import make_shard
from kws.search.example import Example, find_examples
from kws.search.methods.dtw import FLOOR, warp
from tests.kws.search.sounded import posteriors, search_model, sounded

WORD = [1, 2, 3, 4, 5, 6]


def paths(distance, row, step):
    """The cost and last step of every way to lay the clip from `row` on the recording from `step`."""
    if row == len(distance):
        yield 0.0, step - 1
        return
    for rows, steps in (1, 1), (1, 2), (2, 1):
        block = distance[row : row + rows, step : step + steps]
        if block.shape == (rows, steps):
            for cost, last in paths(distance, row + rows, step + steps):
                yield block.sum() / steps + cost, last


@pytest.mark.parametrize("length", [1, 2, 3, 5])
def test_warping_finds_the_best_of_all_paths(length):
    rng, first_step = np.random.default_rng(length), np.array([0, 11, 11, 13, 22])
    clip, costs = rng.dirichlet([0.3] * 4, length), as_costs(rng.dirichlet([0.3] * 4, 22).T.copy())
    distance = -np.log(clip @ as_probability(costs) + FLOOR)
    expected = [(np.inf, 0)] * 22
    for first, stop in pairwise(first_step):
        for begin in range(first, stop):
            for cost, last in paths(distance[:, :stop], 0, begin):
                expected[last] = min(expected[last], (cost / length, begin))
    (mean, begin), (best, best_begin) = warp(clip, costs, first_step), np.array(expected).T
    np.testing.assert_allclose(mean, best, rtol=1e-4)
    np.testing.assert_equal(begin[np.isfinite(best)], best_begin[np.isfinite(best)])


def found(*shards):
    example = Example(Term("KW", "clip"), posteriors(np.repeat(WORD, 3)), ())
    [result] = find_examples([example], list(map(make_shard, shards)), search_model())
    return sorted(zip(result.places, result.probability.tolist(), strict=True))


def test_a_planted_word_is_found_fast_or_slow_and_its_reverse_is_not():
    pause = [0] * 20
    said = [*pause, *np.repeat(WORD, 2), *pause, *np.repeat(WORD[::-1], 3), *pause, *np.repeat(WORD, 4)]
    hits = found([sounded("a", said)])
    likely = np.array([place[2:] for place, probability in hits if probability > 0.5])
    np.testing.assert_allclose(likely * FRAMES_PER_SECOND / STEP, [[20, 32], [90, 114]], atol=3)


def test_hits_are_disjoint_and_do_not_depend_on_the_shards():
    rng = np.random.default_rng(0)
    said = [np.repeat(np.where(rng.random(60) < 0.8, WORD * 10, 0), 3) for _ in range(3)]
    entries = [sounded(name, classes) for name, classes in zip("abcd", [*said, []], strict=True)]
    hits = found(entries)
    assert len(hits) > 10 and hits == found(*([entry] for entry in entries))
    assert all(a[0] != b[0] or a[3] <= b[2] for (a, _), (b, _) in pairwise(hits))
