"""The one seam for acoustic models: a speaker's speech in, log-likelihoods of tied states out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from kws.acoustic.encoded import Encoded
from kws.base.frames import FRAMES_PER_SECOND
from kws.base.ragged import offsets_of, slices_of
from kws.hmm.tree import is_speech


class SpeakerFeatures(NamedTuple):
    utterances: Sequence[np.ndarray]  # normalised features
    pdfs: np.ndarray  # for all their frames in a row, from a first pass or a transcript; -1 where unknown
    encoded: Encoded | None = None  # for the models that read a pretrained encoder
    step: int = 1  # frames for which a model may hold the scores of the middle one, to save time

    @property
    def speech_seconds(self) -> float:
        """The seconds that are labelled as speech."""
        return float(is_speech(self.pdfs).sum() / FRAMES_PER_SECOND)

    def utterance_frames(self) -> list[slice]:
        return slices_of(offsets_of([len(each) for each in self.utterances]))

    def with_encoded(self, inputs: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Append the encoder's features, if there are any, to each utterance's `inputs`."""
        if self.encoded is None:
            return iter(inputs)
        own = self.encoded.features(list(map(len, self.utterances)), is_speech(self.pdfs))
        return map(np.hstack, zip(inputs, own, strict=True))


class AcousticModel(Protocol):
    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        """Give each utterance's (frames, pdfs) float32 log-likelihoods, up to a constant for each frame.

        All models are scaled to suit about the same language-model weight.
        """


def mean_scores(scores: Sequence[np.ndarray]) -> np.ndarray:
    """Average the scores of several models over one tree."""
    return sum(scores[1:], scores[0]) / np.float32(len(scores))


@dataclass(frozen=True)
class Joint:
    """Two models over one tree, decoded as one: their scores are interpolated at every frame."""

    first: AcousticModel
    second: AcousticModel
    first_share: float

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        for first, second in zip(self.first.scores(speaker), self.second.scores(speaker), strict=True):
            yield np.float32(self.first_share) * first + np.float32(1 - self.first_share) * second
