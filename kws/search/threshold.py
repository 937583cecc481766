"""The threshold of each term that maximises its expected term-weighted value."""

import math
from dataclasses import dataclass

import numpy as np

BETA = 999.9  # the cost of a false alarm against a miss, given NIST's prior of 1e-4 for a term
YES = 0.5  # the lowest score of an accepted hit
_HIGHEST_NO = 0.4999  # stays below YES when written with four decimals or more
_HIGHEST_THRESHOLD = 0.9999  # a certain hit is accepted however little audio there is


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
    return min(BETA * count / (seconds + (BETA - 1) * count), _HIGHEST_THRESHOLD)


def term_scores(probability: np.ndarray, seconds: float, options: SearchOptions) -> np.ndarray:
    """Scores for all hits of one term: gain / (gain + loss), which is `YES` at the term's threshold."""
    count = options.count_scale * math.fsum(probability.tolist())
    if count == 0:
        return np.zeros_like(probability)
    threshold = term_threshold(count, seconds)
    gain, loss = probability * (1 - threshold), (1 - probability) * threshold
    score = gain / (gain + loss)
    return np.where(score >= YES, score, np.minimum(score, _HIGHEST_NO))
