"""Acoustic sniffing: a class for each frame, from a moving window of 19 frames about it."""

from dataclasses import dataclass

import numpy as np

from kws.gmm.background import train_background
from kws.gmm.mixtures import Mixtures
from kws.hmm.splitting import gain_of, two_groups
from kws.hmm.tying import mean_and_variance, sum_rows, variance_floor

# Each group of frames is averaged; the further ones are longer.
_GROUPS = ((-9, -5), (-5, -2), (-2, 0), (0, 1), (1, 3), (3, 6), (6, 10))


@dataclass(frozen=True)
class Sniffer:
    """Two codebooks, each of one Gaussian a class."""

    matrices: Mixtures
    biases: Mixtures

    def classes(self, features: np.ndarray) -> np.ndarray:
        """Choose each frame's matrix and bias: one utterance's (frames, dims) -> (frames, 2)."""
        seen = windows(features)
        return np.column_stack(
            [book.log_likelihoods(seen).argmax(1) for book in (self.matrices, self.biases)]
        )


def windows(features: np.ndarray) -> np.ndarray:
    """Average groups of frames about each frame: (frames, dims) -> (frames, 7 * dims). Ends repeat."""
    frames = np.arange(len(features))
    at = (frames + np.arange(*group)[:, None] for group in _GROUPS)
    return np.hstack([features.take(rows, axis=0, mode="clip").mean(0) for rows in at])


def train_sniffer(sample: np.ndarray, gaussians: int, matrices: int, biases: int) -> Sniffer:
    """Train both codebooks on some `windows`, as cuts through one tree of a mixture's Gaussians."""
    mixture = train_background(sample, gaussians)
    moments = mixture.weights[:, None].astype(np.float64) * mixture.moments()
    return Sniffer(_codebook(moments, matrices), _codebook(moments, biases))


def _codebook(moments: np.ndarray, size: int) -> Mixtures:
    floor, labels = variance_floor(moments), np.zeros(len(moments), int)
    for new in range(1, size):
        members = [np.flatnonzero(labels == label) for label in range(new)]
        sides = [two_groups(moments[rows], floor) for rows in members]
        gains = [gain_of(moments[rows], side, floor) for rows, side in zip(members, sides, strict=True)]
        if max(gains) <= 1e-9:
            break
        labels[members[np.argmax(gains)][sides[np.argmax(gains)]]] = new
    count = int(labels.max()) + 1
    means, variances = np.array(mean_and_variance(sum_rows(moments, labels, count)), np.float32)
    return Mixtures(np.arange(count + 1), np.ones(count, np.float32), means, np.maximum(variances, 1e-6))
