import numpy as np
import pytest

from kws.search.decision.decider import PRIOR, DecisionFeatures, fit_decider, learnt_odds
from kws.search.decision.threshold import SearchOptions, as_scores, term_scores
from kws.search.model import SearchModel

RULES = ["learnt", "thresholds", "sum-to-one"]


def features(probability, posterior=None, term=None, known=1):
    p = np.array(probability, float)
    posterior = p if posterior is None else np.array(posterior)
    term = np.zeros(len(p), int) if term is None else term
    return DecisionFeatures(term, p, posterior, known * posterior, known * np.ones(len(p)), 0 * p)


def odds(rule, hits, seconds):
    return SearchModel(None, None, rule, PRIOR, SearchOptions()).odds(hits, seconds)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("known", [0, 1])
def test_decisions_stay_sensible_in_seconds_and_in_a_thousand_hours(rule, known):
    def accepted(probability, seconds):
        return (odds(rule, features(probability, known=known), seconds) >= 0).tolist()

    assert accepted([0.85, 0.05], 10) == [True, False] and accepted([0.2], 10) == [False]
    assert accepted([0.005], 3.6e6) == [False]
    rare = accepted([0.8] * 20 + [0.003] * 3000, 3.6e6)
    assert all(rare[:20]) and not any(rare[20:])
    assert all(accepted([0.98] * 500, 3600))


@pytest.mark.parametrize("rule", RULES)
def test_a_hit_is_worth_less_among_rivals_of_its_own_term_only(rule):
    alone = odds(rule, features([0.3]), 3600)[0]
    assert odds(rule, features([0.3, 0.9, 0.9]), 3600)[0] < min(alone, 0)
    assert odds(rule, features([0.3, 0.9, 0.9], term=np.array([0, 1, 1])), 3600)[0] == pytest.approx(alone)


def test_thresholds_go_by_the_posterior_and_sum_to_one_by_its_share():
    posterior = np.array([0.3, 0.1])
    hits, faint = features([0.5, 0.5], posterior), features([0.5, 0.5], posterior / 100)
    assert as_scores(odds("thresholds", hits, 3600)) == pytest.approx(
        term_scores(posterior, 3600, SearchOptions())
    )
    assert odds("sum-to-one", faint, 3600) == pytest.approx(odds("sum-to-one", hits, 3600))


def test_fitting_learns_that_phrases_are_right_and_words_wrong():
    rng = np.random.default_rng(0)
    right = np.arange(1500) < 750
    hits = features(rng.uniform(0.1, 0.9, 1500), term=np.arange(500).repeat(3))._replace(
        several_words=1.0 * right
    )
    weights = fit_decider(hits, np.where(right, 1, -0.28), 3600)
    before, after = (((learnt_odds(w, hits, 3600) >= 0) == right).mean() for w in (PRIOR, weights))
    assert before < 0.8 and after > 0.97
    assert fit_decider(hits.only(slice(0)), np.empty(0), 3600) == pytest.approx(PRIOR)
