"""The time base of all features: frame i covers [i, i + 1) x 10 ms."""

import numpy as np
from numpy.typing import NDArray

FRAMES_PER_SECOND = 100
WINDOW_SECONDS = 0.025


def frame_count(samples: int, sample_rate: int) -> int:
    return round(samples / sample_rate * FRAMES_PER_SECOND)


def runs(mask: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Find the (n, 2) half-open spans in which `mask` is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def sampled(frames: np.ndarray, step: int) -> np.ndarray:
    """Subsample frames, keeping the middle one of every `step`."""
    if step == 1:
        return frames
    return frames.take(np.arange(0, len(frames), step) + step // 2, axis=0, mode="clip")


def held(steps: np.ndarray, step: int, frames: int) -> np.ndarray:
    """Undo `sampled`: repeat each row `step` times, up to `frames` rows in all."""
    return steps if step == 1 else steps.repeat(step, axis=0)[:frames]
