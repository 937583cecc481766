"""From the evidence for a hit to the probability that it is right."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kws.search.methods import registry

_HIDDEN = 12
_PENALTY = 8.0  # nats for each squared weight, from the starting point
_ITERATIONS = 200
# The rule of thumb: the log odds for a unit of each feature, and its mean among right hits. It comes from
# `benchmarks.rule_of_thumb` on one language, under a weak system and a strong one.
_THUMB = {
    **{"words": (0.13, -4.2), "subwords": (0.12, -4.1), "fuzzy": (0.08, -2.8)},
    **{"words certainty": (0.79, 1.3), "subwords certainty": (0.37, 0.8), "proxies certainty": (0.26, 1.3)},
    **{"known": (-2.52, 0.8), "phones": (2.91, 1.8), "several words": (0.94, 0.3), "pace": (0.38, 1.9)},
    **{"mean cost": (-0.42, -0.2), "total cost": (-0.38, 2.0), "worst phone": (-0.61, 1.0)},
    **{"short phones": (-1.0, 0.5), "word start": (0.14, -0.2), "rival": (-0.44, 1.5)},
}
_THUMB_ODDS = 0.1  # of a hit with those means; lower than was fitted, as those speakers were not new


class Calibrator(NamedTuple):
    """Logistic regression, with one small hidden layer beside it."""

    features: tuple[str, ...]  # the names of those that it was fitted to
    mean: np.ndarray  # (features,)
    scale: np.ndarray  # (features,)
    # (features + 1, 1 + hidden): the last row is the bias, and the first column the direct path
    weights: np.ndarray
    mixing: np.ndarray  # (hidden,)

    def probability(self, features: np.ndarray, names: Sequence[str] = ()) -> np.ndarray:
        """Calibrate candidates from `names`, or else `feature_names`, of which it may read only some."""
        own = features.take(list(map((names or registry.feature_names()).index, self.features)), axis=1)
        values = (own - self.mean) * self.scale @ self.weights[:-1] + self.weights[-1]
        return 0.5 + 0.5 * np.tanh((values[:, 0] + np.tanh(values[:, 1:]) @ self.mixing) / 2)


def fit_calibrator(
    features: np.ndarray, right: np.ndarray, counts: np.ndarray, trust: float = 1.0
) -> Calibrator:
    """Fit to examples, of which row `i` stands for `counts[i]` hits. Few give a rule of thumb."""
    names, weighted = registry.feature_names(), registry.posterior_methods()
    thumb, usual = np.array([_THUMB.get(name, (0.0, 0.0)) for name in names]).T
    if len(features):
        # A method that never ran, or never found anything, has no say.
        thumb[(np.ptp(features, axis=0) == 0) & ~np.isin(names, registry.QUERY_FEATURES)] = 0
    rule, bias = dict(zip(names, thumb, strict=True)), _THUMB_ODDS - thumb @ usual
    return fit_from_rule(rule, bias, weighted, features, right, counts, trust)


def fit_from_rule(
    rule: Mapping[str, float],
    bias: float,
    log_weights: Collection[str],
    features: np.ndarray,
    right: np.ndarray,
    counts: np.ndarray,
    trust: float = 1.0,
) -> Calibrator:
    """Fit a calibrator that stays near a rule of thumb, which has the log odds for a unit of each feature.

    `trust` is the fit's share of the log odds, and the rule has the rest.
    """
    from scipy.optimize import minimize
    from scipy.special import expit

    names, thumb = tuple(rule), np.array(list(rule.values()))
    scale = np.array([1 / 3 if name in log_weights else 1.0 for name in names])  # these spread widest
    mean = np.average(features, axis=0, weights=0.02 + right) if len(right) else np.zeros(len(names))
    rng = np.random.default_rng(0)
    start = np.zeros((len(names) + 1, 1 + _HIDDEN))
    start[:-1, 0], start[-1, 0] = thumb / scale, thumb @ mean + bias
    prior = np.append(start, np.zeros(_HIDDEN))
    start[:, 1:] = rng.normal(0, 0.2, start[:, 1:].shape)
    inputs = np.column_stack([(features - mean) * scale, np.ones(len(features))]).astype(np.float32)

    def unpacked(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return vector[:-_HIDDEN].reshape(start.shape), vector[-_HIDDEN:]

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        weights, mixing = unpacked(vector.astype(np.float32))
        values = inputs @ weights
        hidden = np.tanh(values[:, 1:])
        logit = (values[:, 0] + hidden @ mixing).astype(float)
        error = (counts * (expit(logit) - right)).astype(np.float32)
        values[:, 0], values[:, 1:] = error, error[:, None] * mixing * (1 - hidden**2)
        away = vector - prior
        total = counts @ (np.logaddexp(0, logit) - right * logit) + _PENALTY * away @ away
        return total, np.append(inputs.T @ values, error @ hidden) + 2 * _PENALTY * away

    first = np.append(start, rng.normal(0, 0.2, _HIDDEN))
    best = minimize(loss, first, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS}).x
    weights, mixing = unpacked(best)
    weights[:, 0] = trust * weights[:, 0] + (1 - trust) * unpacked(prior)[0][:, 0]
    return Calibrator(names, mean, scale, weights, trust * mixing)
