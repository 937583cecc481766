"""How far a score might move with another list of terms: the bootstrap, and a paired test.

A term is the unit that is drawn, since each figure is a mean over terms. The audio is taken as given.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from kws.scoring.twv import VALUES, Outcomes, last_of_ties

RESAMPLES, FLIPS = 1000, 10_000
_PERCENTILES = (2.5, 97.5)
_BATCH = 50  # resamples in memory at once


def resamples(size: int, count: int = RESAMPLES) -> Iterator[np.ndarray]:
    """Yield (resamples, size) batches of how often each term is drawn. They are the same at every call."""
    generator = np.random.default_rng(0)
    for done in range(0, count, _BATCH):
        rows = min(_BATCH, count - done)
        drawn = generator.integers(size, size=(rows, size)) + size * np.arange(rows)[:, None]
        yield np.bincount(drawn.ravel(), minlength=rows * size).reshape(rows, size).astype(float)


def mean_interval(values: np.ndarray) -> tuple[float, float]:
    """Estimate the 95% interval of the mean of the terms' values."""
    return _interval(
        np.concatenate([drawn @ values for drawn in resamples(len(values))]) / len(values), len(values)
    )


def value_intervals(outcomes: Outcomes) -> dict[str, tuple[float, float]]:
    """Estimate the 95% interval of each term-weighted value."""
    size = len(outcomes.reference.spoken)
    return {name: _interval(values, size) for name, values in resampled_values(outcomes).items()}


def resampled_values(outcomes: Outcomes, count: int = RESAMPLES) -> dict[str, np.ndarray]:
    """Score each resample of the spoken terms as the scorer would, with thresholds chosen anew."""
    spoken = outcomes.reference.spoken
    size, kept = len(spoken), outcomes.targets[outcomes.term] > 0
    term = np.searchsorted(spoken, outcomes.term[kept])
    score, gain = outcomes.score[kept], outcomes.gain[kept]
    best, recall = outcomes.best[spoken], outcomes.found[spoken] / outcomes.targets[spoken]
    bound = np.maximum(best, 0)

    # Each term's highest score, and its value there.
    top = np.full(size, -np.inf)
    np.maximum.at(top, term, score)
    at_top = np.bincount(term, gain * (score == top[term]), size)
    below_zero = np.where(top > -np.inf, best - bound, 0)

    # The curve peaks at the highest score of all, or at that of a right hit. Hits in between are summed.
    peaks = score[outcomes.right[kept]]
    peaks = peaks[last_of_ties(peaks)]
    step = np.searchsorted(-peaks, -score)
    steps = csr_array((gain, (step, term)), shape=(len(peaks) + 1, size))[:-1]

    batches = []
    for drawn in resamples(size, count):
        highest = np.where(drawn > 0, top, -np.inf).max(1)
        leading = drawn * (top == highest[:, None])
        # A threshold above all the scores that were drawn is not tried.
        curve = np.where(peaks[:, None] <= highest, np.cumsum(steps @ drawn.T, 0), -np.inf)
        sums = {
            "atwv": drawn @ outcomes.actual[spoken],
            "mtwv": np.maximum(leading @ at_top, curve.max(0, initial=-np.inf)),
            "ubtwv": drawn @ bound,
            "otwv": drawn @ bound + leading @ below_zero,
            "stwv": drawn @ recall,
        }
        batches.append(sums)
    return {name: np.concatenate([sums[name] for sums in batches]) / size for name in VALUES}


def paired_p_value(differences: np.ndarray) -> float:
    """Find how often the differences would add up to as much, either way, if their signs were by chance.

    Exact where there are at most `FLIPS` ways to choose the signs.
    """
    differences = differences[differences != 0]
    size = len(differences)
    seen = abs(differences.sum()) - 1e-12 * abs(differences).sum()  # equal sums may round differently

    def as_large(bits: np.ndarray) -> int:
        return int((abs(2 * (bits @ differences) - differences.sum()) >= seen).sum())

    if 2**size <= FLIPS:
        return as_large(np.arange(2**size)[:, None] >> np.arange(size) & 1) / 2**size
    generator = np.random.default_rng(0)
    count = sum(
        as_large(generator.integers(2, size=(_BATCH, size), dtype=bool)) for _ in range(FLIPS // _BATCH)
    )
    return (count + 1) / (FLIPS + 1)  # the signs that were seen count too


def holm(p_values: np.ndarray) -> np.ndarray:
    """Raise p-values so that, among several tests, a false finding is no likelier than in one."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _interval(values: np.ndarray, terms: int) -> tuple[float, float]:
    """Give the middle 95% of the values, or NaN for one term, which says nothing of how terms vary."""
    low, high = np.percentile(values, _PERCENTILES) if terms > 1 else (np.nan, np.nan)
    return float(low), float(high)
