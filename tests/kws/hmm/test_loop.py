from itertools import product

import numpy as np
import pytest

from kws.hmm.loop import best_track


@pytest.mark.parametrize("seed", range(5))
def test_the_track_is_the_best_of_all(seed):
    scores = np.random.default_rng(seed).normal(size=(6, 3))
    best = max(
        product(range(3), repeat=6), key=lambda t: scores[range(6), t].sum() - np.count_nonzero(np.diff(t))
    )
    assert tuple(best_track(scores, 1.0)) == best
