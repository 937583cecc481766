"""A trained GMM-HMM as an acoustic model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kws.acoustic.model import AcousticModel, SpeakerFeatures
from kws.gmm.mixtures import Mixtures
from kws.gmm.projection import project
from kws.gmm.transforms import apply_transform, estimate_fmllr, identity_transform
from kws.hmm.tree import Tree, is_speech

_MIN_SPEECH_FRAMES = 200  # a speaker with fewer is scored by the unadapted mixtures
_ADAPTATION_ROUNDS = 3


def can_adapt(speaker: SpeakerFeatures) -> bool:
    return bool(is_speech(speaker.pdfs).sum() >= _MIN_SPEECH_FRAMES)


class MixtureModel(AcousticModel, Protocol):
    """An acoustic model whose scores are those of `mixtures` for the `adapted` features."""

    @property
    def mixtures(self) -> Mixtures: ...

    def adapted(self, speaker: SpeakerFeatures) -> list[np.ndarray]: ...


@dataclass(frozen=True)
class Gmm:
    tree: Tree
    projection: np.ndarray  # (dims, neighbouring frames, leading columns of the features)
    mixtures: Mixtures  # of features after the speaker's fMLLR transform, where training used them
    unadapted: Mixtures  # the same Gaussians, fitted to features without it
    fmllr: bool = True

    def first_scores(self, features: np.ndarray, step: int = 1) -> np.ndarray:
        """Score one utterance with the unadapted mixtures, as for a speaker who is not yet known."""
        return self.unadapted.held_scores(project(features, self.projection), step)

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        if not can_adapt(speaker):
            return (self.first_scores(features, speaker.step) for features in speaker.utterances)
        return (self.mixtures.held_scores(features, speaker.step) for features in self.adapted(speaker))

    def plain(self, speaker: SpeakerFeatures) -> list[np.ndarray]:
        return [project(features, self.projection) for features in speaker.utterances]

    def adapted(self, speaker: SpeakerFeatures) -> list[np.ndarray]:
        """Project each utterance's features and, unless that is off, apply the speaker's fMLLR transform."""
        inputs = self.plain(speaker)
        if not self.fmllr:
            return inputs
        speech = is_speech(speaker.pdfs)
        features, pdfs = np.concatenate(inputs)[speech], speaker.pdfs[speech]
        transform = identity_transform(len(self.projection))
        for mixtures in (self.unadapted, *[self.mixtures] * (_ADAPTATION_ROUNDS - 1)):
            posteriors, _ = mixtures.posteriors(apply_transform(features, transform), pdfs)
            transform = estimate_fmllr(self.mixtures, features, posteriors, transform)
        return [apply_transform(features, transform) for features in inputs]
