"""Model inputs as a linear map of nine neighbouring frames: deltas, or LDA."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from kws.hmm.tying import sum_rows

_REACH = 4  # frames on each side
_WINDOW = np.arange(-_REACH, _REACH + 1)


def splice(features: np.ndarray) -> np.ndarray:
    """One utterance's (frames, dims) -> (frames, 9 * dims); the first and last frames repeat."""
    frames, dims = features.shape
    neighbours = np.arange(frames)[:, None] + _WINDOW
    return features.take(neighbours, axis=0, mode="clip").reshape(frames, len(_WINDOW) * dims)


def project(features: np.ndarray, projection: np.ndarray) -> np.ndarray:
    """One utterance's (frames, dims) -> (frames, outputs), by an (outputs, 9 * dims) matrix."""
    return splice(features) @ projection.T


def delta_projection(dims: int) -> np.ndarray:
    """Each value with its first and second derivative, by regression over five frames."""
    slope = np.arange(-2, 3) / 10
    filters = np.array([_WINDOW == 0, np.pad(slope, 2), np.convolve(slope, slope)])
    return np.kron(filters, np.eye(dims)).astype(np.float32)


@dataclass(frozen=True)
class LdaStats:
    counts: np.ndarray  # (classes,)
    sums: np.ndarray  # (classes, dims)
    scatter: np.ndarray  # (dims, dims)

    @classmethod
    def of(cls, frames: np.ndarray, labels: np.ndarray, classes: int) -> "LdaStats":
        scatter = (frames.T @ frames).astype(np.float64)
        return cls(np.bincount(labels, minlength=classes), sum_rows(frames, labels, classes), scatter)

    def __add__(self, other: "LdaStats") -> "LdaStats":
        return LdaStats(self.counts + other.counts, self.sums + other.sums, self.scatter + other.scatter)


def lda_projection(stats: LdaStats, outputs: int) -> np.ndarray:
    """The directions that best part the classes, scaled to unit variance within a class."""
    frames = stats.counts.sum()
    mean = stats.sums.sum(0) / frames
    of_means = stats.sums.T @ (stats.sums / np.maximum(stats.counts, 1)[:, None]) / frames
    within = stats.scatter / frames - of_means
    within += 1e-5 * np.trace(within) / len(mean) * np.eye(len(mean))  # an input may be constant
    _, directions = scipy.linalg.eigh(of_means - np.outer(mean, mean), within)
    return np.ascontiguousarray(directions[:, ::-1][:, :outputs].T, np.float32)
