"""Whether a hit is worth accepting, given the term's other hits.

Term-weighted value counts only terms that are spoken, so a weak hit with no rival is worth more than its
probability says. That is learnt here, as a correction to the term-specific threshold.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from kws.search.decision.threshold import BETA, LEAST_SECONDS

Decider = Mapping[str, float]  # a weight for each input that it was fitted to, by name

# Where fitting starts, and stays if there is little speech. Stored deciders choose their inputs by these
# names, so one may be added or moved, but never renamed or redefined.
PRIOR: Decider = {
    "bias": 0.5,
    "odds": 0.1,
    "expected": 0.5,
    "rivals": -0.1,
    "known": -0.2,
    "word": 0.3,
    "word rivals": 0.1,
    "posterior": 0.2,
    "posterior rivals": -0.2,
    "sure rivals": -0.3,
    "known odds": -0.25,
    "phrase": -0.2,
    "phrase word": 0.0,
    "phrase word rivals": -0.4,
    "phrase known": -0.3,
}

_PENALTY = 0.5
_CLOSE = -3.0  # log odds under the plain threshold, below which no correction matters
_HOUR = 3600.0


class DecisionFeatures(NamedTuple):
    """What a decision rests on, for each hit of some terms."""

    term: np.ndarray
    probability: np.ndarray
    posterior: np.ndarray  # the mean weight of the lattice methods
    word_posterior: np.ndarray
    known: np.ndarray
    several_words: np.ndarray

    def only(self, rows: np.ndarray) -> "DecisionFeatures":
        return DecisionFeatures(*(column[rows] for column in self))


def logit(probability: np.ndarray | float) -> np.ndarray:
    return np.log((probability + 1e-9) / (1 + 1e-9 - probability))


def logistic(odds: np.ndarray) -> np.ndarray:
    """Undo `logit`, with no overflow at any log odds."""
    return 0.5 + 0.5 * np.tanh(odds / 2)


def learnt_odds(decider: Decider, hits: DecisionFeatures, seconds: float) -> np.ndarray:
    """Estimate the log of each hit's expected gain over its expected loss."""
    plain, inputs = _inputs(decider, hits, seconds)
    return plain + inputs @ np.array(list(decider.values()))


def fit_decider(hits: DecisionFeatures, gain: np.ndarray, seconds: float) -> Decider:
    """Fit the weights. `gain` is what accepting each hit adds to its term's value, and so its stake."""
    from scipy.optimize import minimize
    from scipy.special import expit

    plain, inputs = _inputs(PRIOR, hits, seconds)
    prior = np.array(list(PRIOR.values()))
    rows = (plain > _CLOSE) & (gain != 0)
    plain, inputs, stake, right = plain[rows], inputs[rows], abs(gain[rows]), gain[rows] > 0

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds, away = plain + inputs @ weights, weights - prior
        total = stake @ (np.logaddexp(0, odds) - right * odds) + _PENALTY * away @ away
        return total, inputs.T @ (stake * (expit(odds) - right)) + 2 * _PENALTY * away

    return dict(zip(PRIOR, minimize(loss, prior, jac=True, method="L-BFGS-B").x.tolist(), strict=True))


def _inputs(names: Iterable[str], hits: DecisionFeatures, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the log odds under the plain threshold, and (hits, names) inputs. Rivals count by the second."""
    seconds = max(seconds, LEAST_SECONDS)

    def rivals(weight: np.ndarray, floor: float, own: bool = False) -> np.ndarray:
        total = np.bincount(hits.term, weight)[hits.term] - (0 if own else weight)
        return np.log(BETA * (np.maximum(total, 0) / seconds + floor / min(seconds, _HOUR)))

    p, known, several = hits.probability, hits.known, hits.several_words
    odds, expected = np.minimum(logit(p), 7), rivals(p, 1e-3, own=True)
    word, word_rivals = known * np.log(hits.word_posterior + 1e-4), known * rivals(hits.word_posterior, 0.003)
    columns = {
        "bias": np.ones(len(p)),
        "odds": odds,
        "expected": expected,
        "rivals": rivals(p, 0.05),
        "known": known,
        "word": word,
        "word rivals": word_rivals,
        "posterior": np.log(hits.posterior + 1e-6),
        "posterior rivals": rivals(hits.posterior, 1e-3),
        "sure rivals": rivals(p * p, 0.01),
        "known odds": known * odds,
        "phrase": several,
        "phrase word": several * word,
        "phrase word rivals": several * word_rivals,
        "phrase known": several * known,
    }
    return odds - expected, np.column_stack([columns[name] for name in names])
