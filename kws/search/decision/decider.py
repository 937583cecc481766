"""Whether a hit is worth accepting, given the term's other hits.

Term-weighted value counts only terms that are spoken, so a weak hit with no rival is worth more than its
probability says. That is learnt here, as a correction to the term-specific threshold.
"""

from typing import NamedTuple

import numpy as np

from kws.search.decision.threshold import BETA, LEAST_SECONDS

# Where fitting starts, and stays if there is little speech. In the order of `_inputs`.
PRIOR = np.array([-0.2, 0.1, 0.5, -0.1, -0.2, 0.3, 0.1, 0.2, -0.2, -0.3, -0.25, -0.2, 0.0, -0.4, -0.3])

_PENALTY = 0.5
_CLOSE = -3.0  # log odds under the plain threshold, below which no correction matters
_HOUR = 3600.0


class DecisionFeatures(NamedTuple):
    """What decides, for each hit of some terms."""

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


def learnt_odds(weights: np.ndarray, hits: DecisionFeatures, seconds: float) -> np.ndarray:
    """Log of the expected gain over the expected loss."""
    plain, inputs = _inputs(hits, seconds)
    return plain + inputs @ weights


def fit_decider(hits: DecisionFeatures, gain: np.ndarray, seconds: float) -> np.ndarray:
    """`gain` is what accepting each hit adds to its term's value, and so how much it matters."""
    from scipy.optimize import minimize
    from scipy.special import expit

    plain, inputs = _inputs(hits, seconds)
    rows = (plain > _CLOSE) & (gain != 0)
    plain, inputs, stake, right = plain[rows], inputs[rows], abs(gain[rows]), gain[rows] > 0

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds, away = plain + inputs @ weights, weights - PRIOR
        total = stake @ (np.logaddexp(0, odds) - right * odds) + _PENALTY * away @ away
        return total, inputs.T @ (stake * (expit(odds) - right)) + 2 * _PENALTY * away

    return minimize(loss, PRIOR, jac=True, method="L-BFGS-B").x


def _inputs(hits: DecisionFeatures, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The log odds under the plain threshold, and (hits, weights) inputs. Rivals count by the second."""
    seconds = max(seconds, LEAST_SECONDS)

    def rivals(weight: np.ndarray, floor: float, own: bool = False) -> np.ndarray:
        total = np.bincount(hits.term, weight)[hits.term] - (0 if own else weight)
        return np.log(BETA * (np.maximum(total, 0) / seconds + floor / min(seconds, _HOUR)))

    p, known, several = hits.probability, hits.known, hits.several_words
    odds, expected = np.minimum(logit(p), 7), rivals(p, 1e-3, own=True)
    word, word_rivals = known * np.log(hits.word_posterior + 1e-4), known * rivals(hits.word_posterior, 0.003)
    columns = (
        *(np.ones(len(p)), odds, expected, rivals(p, 0.05), known, word, word_rivals),
        *(np.log(hits.posterior + 1e-6), rivals(hits.posterior, 1e-3), rivals(p * p, 0.01), known * odds),
        *(several, several * word, several * word_rivals, several * known),
    )
    return odds - expected, np.column_stack(columns)
