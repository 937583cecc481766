"""Latent domains (thesis, section 4.4): a frame's word is its likeliest Gaussian, and domains are topics."""

from dataclasses import dataclass, replace

import numpy as np

from kws.domains.topics import Topics
from kws.gmm.background import train_background
from kws.gmm.mixtures import Mixtures

_FRAMES_A_WORD = 100  # at least, in training


@dataclass(frozen=True)
class Codebook:
    gaussians: Mixtures  # each a pdf of its own, with its weight in the whole

    @classmethod
    def trained(cls, frames: np.ndarray, words: int) -> "Codebook":
        mixture = train_background(frames, min(words, max(1, len(frames) // _FRAMES_A_WORD)))
        return cls(replace(mixture, first=np.arange(len(mixture.weights) + 1)))

    def counts(self, frames: np.ndarray) -> np.ndarray:
        """Count the frames of each acoustic word."""
        words = self.gaussians.log_likelihoods(frames).argmax(1)
        return np.bincount(words, minlength=self.gaussians.pdf_count).astype(np.int32)


@dataclass(frozen=True)
class LatentDomains:
    codebook: Codebook
    topics: Topics

    @property
    def count(self) -> int:
        return len(self.topics.words)

    def likeliest(self, documents: list[np.ndarray]) -> np.ndarray:
        """Find each document's likeliest domain from its frames."""
        return self.topics.posteriors(np.array(list(map(self.codebook.counts, documents)))).argmax(1)
