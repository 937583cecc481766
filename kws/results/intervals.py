"""How many of some hits are right, and how far that may be from the sum of their probabilities.

A term's hits err together, as the recogniser may be too ready or too slow to hear it. So all their log odds
are shifted by one normal amount, and given that, each hit is right or wrong on its own.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

_TAIL = 0.025  # beyond each end of an interval
_SPREAD = 0.75  # of the shift
_SHIFTS = np.array([NormalDist().inv_cdf((n + 0.5) / 20) for n in range(20)])  # equally likely
_GRID = 0.1  # of log odds, so that many hits are few distinct ones


class CountIntervals(NamedTuple):
    low: int  # occurrences
    high: int
    usual_low: float  # the mean number in as much speech of the same kind, which chance leaves less sure
    usual_high: float


def count_distribution(probability: np.ndarray, spread: float = _SPREAD) -> np.ndarray:
    """Give the probability that 0, 1, 2... of the hits are right."""
    doubtful = probability[(probability > 0) & (probability < 1)]
    steps, hits = np.unique(np.rint(np.log(doubtful / (1 - doubtful)) / _GRID), return_counts=True)
    shifted = 1 / (1 + np.exp(-_GRID * steps - spread * _SHIFTS[:, None]))  # (shifts, distinct hits)
    most = float(shifted[-1] @ hits)
    size = int(min(len(doubtful), most + 8 * most**0.5 + 8)) + 1
    # The generating function of a sum is a product, and its values at the roots of unity give its terms.
    roots = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)[:, None] - 1
    values = sum(((1 + roots * own) ** hits).prod(1) for own in shifted)
    chances = np.fft.irfft(values, size).clip(0)
    return np.append(np.zeros(np.count_nonzero(probability >= 1)), chances / chances.sum())


def count_intervals(probability: np.ndarray, spread: float = _SPREAD) -> CountIntervals:
    """Give 95% intervals. If all hits are certain, the second is Garwood's for a Poisson mean."""
    from scipy.optimize import brentq  # a concordance starts sooner without SciPy
    from scipy.special import gammainc

    chances = count_distribution(probability, spread)
    low, high = chances.cumsum().searchsorted([_TAIL, 1 - _TAIL]).tolist()
    counts = np.flatnonzero(chances > 1e-9)

    def mean_at(share: float, more: int) -> float:
        def excess(mean: float) -> float:
            return float(chances[counts] @ gammainc(counts + more, mean)) - share

        return 0.0 if excess(1e-9) >= 0 else brentq(excess, 1e-9, 2 * len(chances) + 20, xtol=1e-4)

    return CountIntervals(low, high, mean_at(_TAIL, 0), mean_at(1 - _TAIL, 1))
