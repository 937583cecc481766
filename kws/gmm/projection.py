"""Model inputs as a linear map of neighbouring frames: deltas, or LDA."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from kws.base.parallel import Additive
from kws.hmm.tying import sum_rows


def splice(features: np.ndarray, window: int) -> np.ndarray:
    """Stack neighbours: one utterance's (frames, dims) -> (frames, window * dims). The edge frames repeat."""
    frames, dims = features.shape
    neighbours = np.arange(frames)[:, None] + np.arange(window) - window // 2
    return features.take(neighbours, axis=0, mode="clip").reshape(frames, window * dims)


def project(features: np.ndarray, projection: np.ndarray) -> np.ndarray:
    """Map an utterance's first `dims` columns to (frames, outputs), by an (outputs, window, dims) array."""
    outputs, window, dims = projection.shape
    return splice(features[:, :dims], window) @ projection.reshape(outputs, -1).T


def delta_projection(dims: int) -> np.ndarray:
    """Make the projection that adds first and second derivatives, by regression over five frames."""
    slope = np.arange(-2, 3) / 10
    filters = np.array([np.arange(9) == 4, np.pad(slope, 2), np.convolve(slope, slope)])
    return np.kron(filters, np.eye(dims)).reshape(3 * dims, 9, dims).astype(np.float32)


@dataclass(frozen=True)
class LdaStats(Additive):
    counts: np.ndarray  # (classes,)
    sums: np.ndarray  # (classes, dims)
    scatter: np.ndarray  # (dims, dims)

    @classmethod
    def of(cls, frames: np.ndarray, labels: np.ndarray, classes: int) -> "LdaStats":
        scatter = (frames.T @ frames).astype(np.float64)
        return cls(np.bincount(labels, minlength=classes), sum_rows(frames, labels, classes), scatter)


def lda_projection(stats: LdaStats, outputs: int, window: int) -> np.ndarray:
    """Find the directions that best part the classes, scaled to unit variance within a class."""
    frames = stats.counts.sum()
    mean = stats.sums.sum(0) / frames
    of_means = stats.sums.T @ (stats.sums / np.maximum(stats.counts, 1)[:, None]) / frames
    within = stats.scatter / frames - of_means
    within += 1e-5 * np.trace(within) / len(mean) * np.eye(len(mean))  # an input may be constant
    _, directions = scipy.linalg.eigh(of_means - np.outer(mean, mean), within)
    best = np.ascontiguousarray(directions[:, ::-1][:, :outputs].T, np.float32)
    return best.reshape(len(best), window, -1)
