"""Choosing a speaker's warp: the one under which a mixture of the language's sounds fits best."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kws.features.cepstra import CEPSTRA
from kws.features.extract import FeatureOptions
from kws.features.warping import warp_matrix, warped
from kws.gmm.estimate import estimate, split
from kws.gmm.mixtures import Mixtures
from kws.hmm.tying import with_squares

VTLN_FILE = "vtln.safetensors"
FACTORS = tuple(round(0.8 + 0.02 * n, 2) for n in range(23))

_MIN_FRAMES, _MAX_FRAMES = 200, 1500  # of speech: less is left unwarped, and more tells nothing new
_SIZES = (1, 2, 4, 8, 16, 32, 32)
_PASSES = 4  # at each size


@dataclass(frozen=True)
class Warper:
    mixture: Mixtures  # of one pdf, over warped and normalised cepstra
    options: FeatureOptions

    def warp(self, raw: np.ndarray, speech: np.ndarray) -> np.ndarray:
        """One speaker's frames."""
        return warped(raw, self.factor(sample_of(raw, speech)), self.options)

    def factor(self, sample: np.ndarray) -> float:
        if len(sample) < _MIN_FRAMES:
            return 1.0
        return max(FACTORS, key=lambda factor: self._fit(_normalised(sample, factor, self.options)))

    def _fit(self, frames: np.ndarray) -> float:
        """With the Jacobian: else a warp would gain merely by making the cepstra depend on each other."""
        _, spread = np.linalg.slogdet(frames.T @ frames / len(frames) + 1e-4 * np.eye(CEPSTRA))
        return float(self.mixture.log_likelihoods(frames).mean() + spread / 2)


def sample_of(raw: np.ndarray, speech: np.ndarray) -> np.ndarray:
    """Cepstra from all over a speaker's speech."""
    frames = np.flatnonzero(speech)
    return raw[frames[:: 1 + len(frames) // _MAX_FRAMES], :CEPSTRA]


def train_warper(samples: Sequence[np.ndarray], options: FeatureOptions) -> Warper:
    """The mixture grows as the warps settle: a large one would give each unwarped voice its own Gaussians."""
    samples = [sample for sample in samples if len(sample)] or [np.zeros((1, CEPSTRA), np.float32)]
    unit = np.ones((1, CEPSTRA), np.float32)
    mixture, rng = Mixtures(np.arange(2), unit[:, 0], 0 * unit, unit), np.random.default_rng(0)
    factors = [1.0] * len(samples)
    for size in _SIZES:
        frames = np.concatenate([_normalised(*pair, options) for pair in zip(samples, factors, strict=True)])
        mixture = split(mixture, np.array([float(len(frames))]), size, 1.0, rng)
        for _ in range(_PASSES):
            shares, _ = mixture.posteriors(frames, np.zeros(len(frames), np.int32))
            mixture = estimate(mixture.pdf, (shares.T @ with_squares(frames)).astype(np.float64))
        if size > 2:  # fewer Gaussians know nothing of formants
            factors = list(map(Warper(mixture, options).factor, samples))
    return Warper(mixture, options)


def _normalised(sample: np.ndarray, factor: float, options: FeatureOptions) -> np.ndarray:
    frames = sample @ warp_matrix(factor, options)[:CEPSTRA, :CEPSTRA]
    return (frames - frames.mean(0)) / np.maximum(frames.std(0), np.float32(1e-2))
