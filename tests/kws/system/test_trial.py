import numpy as np

from kws.system.trial import _errors, compared


def test_the_margin_is_that_of_a_paired_bootstrap():
    rng = np.random.default_rng(0)
    words = rng.integers(3, 15, 200)
    old = rng.binomial(words, rng.uniform(0, 0.8, 200))
    new = rng.binomial(old, 0.9) + rng.binomial(words, 0.02)
    before, after, margin = compared(np.column_stack([old, words]), np.column_stack([new, words]))
    assert np.allclose([before, after], [100 * old.sum() / words.sum(), 100 * new.sum() / words.sum()])
    draws = rng.integers(200, size=(2000, 200))
    assert np.isclose(margin, 200 * np.std((new - old)[draws].sum(1) / words[draws].sum(1)), rtol=0.1)


def test_doubt_is_the_number_of_words_that_the_system_expects_to_be_wrong():
    assert _errors("doubt", (), [("a", 1.0), ("b", 0.75), ("c", 0.5)]) == (0.75, 3)


def test_few_utterances_prove_nothing_and_nor_does_saying_less():
    assert compared(np.tile([4, 5], (4, 1)), np.tile([0, 5], (4, 1))) == (80, 0, np.inf)
    assert compared(np.tile([3, 10], (30, 1)), np.tile([0, 1], (30, 1))) == (30, 0, np.inf)
