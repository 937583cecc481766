"""The time base of all features: frame i covers [i, i + 1) x 10 ms."""

import numpy as np
from numpy.typing import NDArray

FRAMES_PER_SECOND = 100
WINDOW_SECONDS = 0.025


def frame_count(samples: int, sample_rate: int) -> int:
    return round(samples / sample_rate * FRAMES_PER_SECOND)


def runs(mask: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The (n, 2) half-open spans in which `mask` is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
