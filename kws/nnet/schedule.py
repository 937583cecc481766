"""Learning rates, as a share of the highest."""

import math
from collections.abc import Sequence
from itertools import pairwise

_WARM_UP = 0.05  # of the run
# Gains in held-out frame accuracy from one epoch to the next.
_START_HALVING = 0.005
_STOP = 0.001


def cosine(progress: float) -> float:
    """Warm up and then fall to zero, as `progress` runs from 0 to 1."""
    return min(progress / _WARM_UP, 1.0) * (1 + math.cos(math.pi * progress)) / 2


def halving(accuracies: Sequence[float]) -> float:
    """Give the rate for the epoch after those with these held-out accuracies, or 0 to stop training."""
    share = 1.0
    for before, after in pairwise(accuracies):
        if share < 1 and after - before < _STOP:
            return 0.0
        if share < 1 or after - before < _START_HALVING:
            share /= 2
    return share
