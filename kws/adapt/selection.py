"""Fitting mixtures to a speaker, by one method or by the likeliest of several (Willems and others, 1993)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kws.acoustic.model import SpeakerFeatures
from kws.adapt.adaptive import Labeller
from kws.adapt.folds import Scorer, cross_fitted
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import MixtureModel
from kws.hmm.align import UNALIGNED

Method = Callable[[np.ndarray, np.ndarray], Mixtures]  # from features and their pdfs


@dataclass(frozen=True)
class MethodSelection:
    """An acoustic model that chooses the likeliest of its `methods` for each utterance."""

    base: MixtureModel
    methods: Sequence[Method]
    label: Labeller
    folds: int

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        utterances, frames = self.base.adapted(speaker), speaker.utterance_frames()
        features = np.concatenate(utterances)

        def fit(pdfs: np.ndarray) -> Scorer:
            models = [method(features, pdfs) for method in self.methods]
            unseen = np.where(pdfs == UNALIGNED, speaker.pdfs, UNALIGNED)
            return lambda n: self._likeliest(models, utterances[n], unseen[frames[n]])

        return cross_fitted(speaker, self.folds, fit)

    def _likeliest(self, models: Sequence[Mixtures], features: np.ndarray, unseen: np.ndarray) -> np.ndarray:
        """Score with the model that best fits the `unseen` labels, or without any, its own best path."""
        if len(models) == 1:
            return models[0].log_likelihoods(features)
        if (unseen != UNALIGNED).any():
            return max(models, key=lambda each: each.posteriors(features, unseen)[1]).log_likelihoods(
                features
            )
        rivals = (each.log_likelihoods(features) for each in models)
        return max(rivals, key=lambda scores: scores[np.arange(len(scores)), self.label(scores)].sum())
