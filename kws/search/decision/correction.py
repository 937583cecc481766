"""A correction to an index's probabilities, learnt from verdicts on its hits."""

import numpy as np

from kws.search.decision.decider import logit

# (log odds, what is added to them), rising. Between two, the addition changes evenly. Empty for none.
Correction = tuple[tuple[float, float], ...]


def corrected(probability: np.ndarray, correction: Correction) -> np.ndarray:
    if not correction:
        return probability
    knots, additions = np.array(correction).T
    factor = np.exp(np.interp(logit(probability), knots, additions))
    return factor * probability / (factor * probability + 1 - probability)
