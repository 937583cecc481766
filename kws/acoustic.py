"""The one seam for acoustic models: a speaker's speech in, log-likelihoods of tied states out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np


class Speaker(NamedTuple):
    utterances: Sequence[np.ndarray]  # normalised features
    pdfs: np.ndarray  # for all their frames in a row, from a first pass or a transcript; -1 where unknown


class AcousticModel(Protocol):
    def scores(self, speaker: Speaker) -> Iterator[np.ndarray]:
        """Each utterance's (frames, pdfs) float32, up to a constant for each frame.

        All models are scaled to suit about the same language-model weight.
        """


def mean_scores(scores: Sequence[np.ndarray]) -> np.ndarray:
    """Of several models over one tree."""
    return sum(scores[1:], scores[0]) / np.float32(len(scores))


@dataclass(frozen=True)
class Joint:
    """Two models over one tree, decoded as one: their scores are interpolated at every frame."""

    first: AcousticModel
    second: AcousticModel
    first_share: float

    def scores(self, speaker: Speaker) -> Iterator[np.ndarray]:
        for first, second in zip(self.first.scores(speaker), self.second.scores(speaker), strict=True):
            yield np.float32(self.first_share) * first + np.float32(1 - self.first_share) * second
