import numpy as np
import pytest
from scipy.special import expit, logit

from kws.search.decision.calibrator import fit_calibrator
from kws.search.methods.registry import feature_names


def planted(rows, seed):
    """Right by a rule that no straight line can follow."""
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(rows, len(feature_names()))).astype(np.float32)
    truth = expit(2 * features[:, -1] - 2 * abs(features[:, -2]))
    return features, truth, rng.random(rows) < truth


def test_a_planted_rule_is_recovered_on_new_hits():
    features, _, right = planted(16000, 0)
    unseen, truth, _ = planted(2000, 1)
    assert abs(fit_calibrator(features, right, np.ones(16000)).probability(unseen) - truth).mean() < 0.05


def test_a_row_counts_as_often_as_it_is_told_to():
    features, right = np.zeros((2, len(feature_names())), np.float32), np.array([True, False])
    fitted = fit_calibrator(features, right, np.array([3000, 7000]))
    assert fitted.probability(features) == pytest.approx(0.3, abs=0.01)


def test_with_no_examples_it_trusts_the_lattices():
    features = np.zeros((3, len(feature_names())), np.float32)
    posterior = np.array([0.001, 0.3, 0.99])[:, None]
    features[:, :4], features[:, 4:8] = np.log(posterior), -np.log(1.01 - posterior)
    low, middle, high = fit_calibrator(features[:0], np.empty(0, bool), np.empty(0)).probability(features)
    assert low < 0.05 < middle < 0.9 < high


def test_a_fit_that_is_trusted_in_part_has_that_share_of_the_log_odds():
    features, _, right = planted(500, 0)
    rule, part, fit = (
        logit(fit_calibrator(features, right, np.ones(500), trust).probability(features))
        for trust in (0, 0.25, 1)
    )
    assert abs(rule - fit).mean() > 0.5
    assert part == pytest.approx(0.75 * rule + 0.25 * fit, abs=1e-3)
