"""Choosing a speaker's warp: the one under which a mixture of the language's sounds fits best."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kws.features.cepstra import CEPSTRA
from kws.features.extract import FeatureOptions
from kws.features.warping import warp_matrix, warped
from kws.gmm.background import grown, unit_gaussian
from kws.gmm.mixtures import Mixtures

VTLN_FILE = "vtln.safetensors"
FACTORS = tuple(round(0.8 + 0.02 * n, 2) for n in range(23))

LEAST_FRAMES, _MAX_FRAMES = 200, 1500  # of speech: less is left unwarped, and more tells nothing new
_SIZES = (1, 2, 4, 8, 16, 32, 32)


@dataclass(frozen=True)
class Warper:
    mixture: Mixtures  # of one pdf, over warped and normalised cepstra
    options: FeatureOptions

    def warp(self, raw: np.ndarray, speech: np.ndarray) -> np.ndarray:
        """Warp one speaker's frames by the factor that fits their speech best."""
        return warped(raw, self.factor(sample_of(raw, speech)), self.options)

    def factor(self, sample: np.ndarray) -> float:
        if len(sample) < LEAST_FRAMES:
            return 1.0
        return max(FACTORS, key=lambda factor: self._fit(_normalised(sample, factor, self.options)))

    def _fit(self, frames: np.ndarray) -> float:
        """Score frames with the Jacobian, or a warp would gain merely by correlating the cepstra."""
        _, spread = np.linalg.slogdet(frames.T @ frames / len(frames) + 1e-4 * np.eye(CEPSTRA))
        return float(self.mixture.log_likelihoods(frames).mean() + spread / 2)


def sample_of(raw: np.ndarray, speech: np.ndarray) -> np.ndarray:
    """Pick cepstra from all over a speaker's speech."""
    frames = np.flatnonzero(speech)
    return raw[frames[:: 1 + len(frames) // _MAX_FRAMES], :CEPSTRA]


def train_warper(samples: Sequence[np.ndarray], options: FeatureOptions) -> Warper:
    """Grow the mixture as the warps settle: a large one would give each unwarped voice its own Gaussians."""
    samples = [sample for sample in samples if len(sample)] or [np.zeros((1, CEPSTRA), np.float32)]
    mixture, rng = unit_gaussian(CEPSTRA), np.random.default_rng(0)
    factors = [1.0] * len(samples)
    for size in _SIZES:
        frames = np.concatenate([_normalised(*pair, options) for pair in zip(samples, factors, strict=True)])
        mixture = grown(mixture, frames, size, rng)
        if size > 2:  # fewer Gaussians know nothing of formants
            factors = list(map(Warper(mixture, options).factor, samples))
    return Warper(mixture, options)


def _normalised(sample: np.ndarray, factor: float, options: FeatureOptions) -> np.ndarray:
    frames = sample @ warp_matrix(factor, options)[:CEPSTRA, :CEPSTRA]
    return (frames - frames.mean(0)) / np.maximum(frames.std(0), np.float32(1e-2))
