"""The threshold of each term that maximises its expected term-weighted value."""

import math
from dataclasses import dataclass

import numpy as np

from kws.search.settings import Decision

BETA = 999.9  # the cost of a false alarm against a miss, given NIST's prior of 1e-4 for a term
YES = 0.5  # the lowest score of an accepted hit
_HIGHEST_NO = 0.4999  # stays below YES when written with four decimals or more
# In seconds of audio TWV would accept nothing, and for a term that is never said it would accept anything.
_LEAST_SECONDS = 600.0
_HIGHEST_THRESHOLD = 0.97
_LOWEST_PROBABILITY = 0.05


@dataclass(frozen=True)
class SearchOptions:
    count_scale: float = 1.0  # true occurrences of a term for each one that its posteriors add up to

    def __post_init__(self) -> None:
        if not 0 < self.count_scale < math.inf:
            raise ValueError("count_scale must be a number above 0")


def term_threshold(count: float, seconds: float) -> float:
    """For a term that occurs `count` times, the probability p at which a hit is worth accepting.

    There its expected gain, p / count, equals its expected loss, BETA * (1 - p) / (seconds - count).
    """
    return BETA * count / (BETA * count + max(seconds - count, 0))


def term_scores(
    weight: np.ndarray,
    seconds: float,
    options: SearchOptions,
    rule: Decision = "thresholds",
    cost: float = BETA,
) -> np.ndarray:
    """Scores for all hits of one term: gain / (gain + loss), which is `YES` at the term's threshold."""
    total, seconds = math.fsum(weight.tolist()), max(seconds, _LEAST_SECONDS)
    if total == 0:
        return np.zeros_like(weight)
    if rule == "sum-to-one":
        weight, total = weight / total, 1.0
    threshold = min(term_threshold(options.count_scale * total, seconds), _HIGHEST_THRESHOLD)
    if rule == "learnt":
        threshold = max(threshold, _LOWEST_PROBABILITY)
    gain, loss = weight * (1 - threshold), (1 - weight) * threshold * cost / BETA
    score = gain / (gain + loss)
    return np.where(score >= YES, score, np.minimum(score, _HIGHEST_NO))
