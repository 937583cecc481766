"""The threshold of each term that maximises its expected term-weighted value."""

import math
from dataclasses import dataclass

import numpy as np

BETA = 999.9  # the cost of a false alarm against a miss, given NIST's prior of 1e-4 for a term
YES = 0.5  # the lowest score of an accepted hit
HIGHEST_NO = 0.4999  # stays below YES when written with four decimals or more
# In a few seconds of audio, TWV would accept nothing at all.
LEAST_SECONDS = 600.0
HIGHEST_THRESHOLD = 0.97
# In less, one false alarm outweighs many hits, and whatever is tuned for TWV learns to accept nothing.
TUNABLE_SECONDS = 900.0


@dataclass(frozen=True)
class SearchOptions:
    count_scale: float = 1.0  # true occurrences of a term for each one that its posteriors add up to

    def __post_init__(self) -> None:
        if not 0 < self.count_scale < math.inf:
            raise ValueError("count_scale must be a number above 0")


def threshold_odds(weight: np.ndarray, total: np.ndarray | float, seconds: float) -> np.ndarray:
    """Give the log of each hit's expected gain over its expected loss, if its term occurs `total` times.

    At probability p, the gain is p / total and the loss BETA * (1 - p) / (seconds - total).
    """
    others = np.maximum(max(seconds, LEAST_SECONDS) - total, 0)
    threshold = np.minimum(BETA * total / (BETA * total + others), HIGHEST_THRESHOLD)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = np.log(weight * (1 - threshold)) - np.log((1 - weight) * threshold)
    return np.where(weight > 0, odds, -np.inf)


def as_scores(odds: np.ndarray, cost: float = BETA) -> np.ndarray:
    """Turn log odds into gain / (gain + loss), which is `YES` at a tie. `cost` is that of a false alarm."""
    score = 1 / (1 + np.exp(np.minimum(math.log(cost / BETA) - odds, 700)))
    return np.where(score >= YES, score, np.minimum(score, HIGHEST_NO)) * (odds > -np.inf)


def probability_scores(probability: np.ndarray) -> np.ndarray:
    """Score hits so that one is accepted if it is likelier right than wrong."""
    return np.where(probability >= YES, probability, np.minimum(probability, HIGHEST_NO))


def term_scores(weight: np.ndarray, seconds: float, options: SearchOptions, cost: float = BETA) -> np.ndarray:
    """Score all the hits of one term by their weights alone."""
    return as_scores(threshold_odds(weight, options.count_scale * math.fsum(weight.tolist()), seconds), cost)
