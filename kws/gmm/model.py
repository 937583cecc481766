"""A trained GMM-HMM as an acoustic model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kws.gmm.mixtures import Mixtures
from kws.gmm.projection import project
from kws.gmm.transforms import apply_transform, estimate_fmllr, identity_transform
from kws.hmm.tree import Tree, is_speech

# Gives each frame of the numbered utterance a pdf, from its (frames, pdfs) scores: by decoding or aligning.
Labeller = Callable[[int, np.ndarray], np.ndarray]

_MIN_SPEECH_FRAMES = 200  # a speaker with fewer gets the unadapted mixtures
_ADAPTATION_ROUNDS = 3


@dataclass(frozen=True)
class Gmm:
    tree: Tree
    projection: np.ndarray  # (dims, 9 * feature dims)
    mixtures: Mixtures  # of features after the speaker's fMLLR transform, where training used them
    unadapted: Mixtures  # the same Gaussians, fitted to features without it

    def scores(self, utterances: Sequence[np.ndarray], label: Labeller) -> Iterator[np.ndarray]:
        """One speaker's features -> each utterance's (frames, pdfs) log-likelihoods, adapted in two passes."""
        inputs = [project(features, self.projection) for features in utterances]
        pdfs = np.concatenate([label(n, self.unadapted.log_likelihoods(x)) for n, x in enumerate(inputs)])
        if is_speech(pdfs).sum() < _MIN_SPEECH_FRAMES:
            return map(self.unadapted.log_likelihoods, inputs)
        features, pdfs = np.concatenate(inputs), np.where(is_speech(pdfs), pdfs, -1)
        transform = identity_transform(len(self.projection))
        for mixtures in (self.unadapted, *[self.mixtures] * (_ADAPTATION_ROUNDS - 1)):
            posteriors, _ = mixtures.posteriors(apply_transform(features, transform), pdfs)
            transform = estimate_fmllr(self.mixtures, features, posteriors, transform)
        return (self.mixtures.log_likelihoods(apply_transform(x, transform)) for x in inputs)
