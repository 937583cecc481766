"""Vector field smoothing (Ohkura, Sugiyama and Sagayama, 1992).

A Gaussian's *transfer vector* leads from its mean to that of a speaker's frames. Each mean moves by an
average of the vectors near it. That fills in the Gaussians that were not seen, and steadies the others.
"""

from dataclasses import replace

import numpy as np

from kws.adapt.options import VfsOptions
from kws.gmm.mixtures import Mixtures

_BLOCK_CELLS = 1 << 21
_MIN_FRAMES = 0.05  # of a Gaussian that counts as seen
_FARTHEST = np.float32(-30)  # of a log-weight, which keeps exp clear of slow denormal numbers


def smoothed(mixtures: Mixtures, options: VfsOptions, features: np.ndarray, pdfs: np.ndarray) -> Mixtures:
    return moved(mixtures, transfer_field(mixtures, residuals(mixtures, features, pdfs), options))


def moved(mixtures: Mixtures, field: np.ndarray) -> Mixtures:
    return replace(mixtures, means=(mixtures.means + field).astype(np.float32))


def residuals(mixtures: Mixtures, features: np.ndarray, pdfs: np.ndarray) -> np.ndarray:
    """Accumulate (gaussians, 1 + dims): each one's frames, and their summed differences from its mean."""
    shares = mixtures.shares(features, pdfs)[0]
    counts = shares.sum(0)[:, None]
    return np.hstack([counts, shares.T @ features - counts * mixtures.means]).astype(np.float32)


def transfer_field(mixtures: Mixtures, sums: np.ndarray, options: VfsOptions) -> np.ndarray:
    """Smooth `residuals` into a (gaussians, dims) shift of each mean."""
    seen, dims = np.flatnonzero(sums[:, 0] >= _MIN_FRAMES), mixtures.means.shape[1]
    overall = sums[:, 1:].sum(0) / (sums[:, 0].sum() + options.prior)
    reach = options.smoothing * np.sqrt(dims * mixtures.variances.mean(0))
    places = ((mixtures.means - mixtures.means.mean(0)) / reach).astype(np.float32)
    half_squares = (places**2).sum(1) / 2
    near, step = np.empty_like(sums), max(1, _BLOCK_CELLS // max(len(seen), 1))
    for begin in range(0, len(places), step):
        rows = slice(begin, begin + step)
        weights = places[rows] @ places[seen].T - half_squares[rows, None] - half_squares[seen]
        near[rows] = np.exp(weights.clip(_FARTHEST, 0)) @ sums[seen]
    return (near[:, 1:] + options.prior * overall) / (near[:, :1] + options.prior)
