"""Background models: one mixture for frames of every kind, trained with no labels."""

import numpy as np
import scipy.sparse

from kws.gmm.estimate import estimate, split
from kws.gmm.mixtures import Mixtures
from kws.hmm.tying import with_squares

_PASSES = 4  # at each size
_SMOOTHING = 20.0  # frames' worth of pull on a variance towards the mean variance


def train_background(frames: np.ndarray, gaussians: int) -> Mixtures:
    """Train a mixture of one pdf. It gets fewer Gaussians if there are too few frames."""
    rng = np.random.default_rng(0)
    mixture = grown(unit_gaussian(frames.shape[1]), frames, 1, rng)
    for doublings in range(1, (gaussians - 1).bit_length() + 1):
        mixture = grown(mixture, frames, min(2**doublings, gaussians), rng, _SMOOTHING)
    return mixture


def unit_gaussian(dims: int) -> Mixtures:
    unit = np.ones((1, dims), np.float32)
    return Mixtures(np.arange(2), unit[:, 0], 0 * unit, unit)


def grown(
    mixture: Mixtures, frames: np.ndarray, gaussians: int, rng: np.random.Generator, smoothing: float = 0.0
) -> Mixtures:
    """Split a mixture towards so many Gaussians, and fit it to the frames again."""
    mixture = split(mixture, np.array([float(len(frames))]), gaussians, 1.0, rng)
    moments = with_squares(frames)
    for _ in range(_PASSES):
        mixture = estimate(
            mixture.pdf, (gaussian_posteriors(mixture, frames).T @ moments).astype(np.float64), smoothing
        )
    return mixture


def gaussian_posteriors(mixture: Mixtures, frames: np.ndarray) -> scipy.sparse.csr_array:
    """Compute the (frames, gaussians) posteriors under a mixture of one pdf."""
    return mixture.shares(frames, np.zeros(len(frames), np.int32))[0]


def sample_of(frames: np.ndarray, most: int) -> np.ndarray:
    """Pick at most `most` frames, evenly spread."""
    return frames[:: max(1, -(-len(frames) // max(most, 1)))]
