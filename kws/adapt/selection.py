"""Dynamic selection (Willems and others, 1993): the likeliest adapted model for each utterance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kws.acoustic import Speaker
from kws.adapt.adaptive import Labeller
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import MixtureModel
from kws.hmm.align import UNALIGNED


class Fitter(Protocol):
    def fitted(self, features: np.ndarray, pdfs: np.ndarray) -> Mixtures: ...


@dataclass(frozen=True)
class Selection:
    base: MixtureModel
    methods: Sequence[Fitter]
    label: Labeller

    def scores(self, speaker: Speaker) -> Iterator[np.ndarray]:
        utterances = self.base.adapted(speaker)
        models = [method.fitted(np.concatenate(utterances), speaker.pdfs) for method in self.methods]
        chosen = self.choices(Speaker(utterances, speaker.pdfs), models)
        return (models[n].log_likelihoods(each) for n, each in zip(chosen, utterances, strict=True))

    def choices(self, speaker: Speaker, models: Sequence[Mixtures]) -> Iterator[int]:
        """On its own frames the freest method would always win. So the odd utterances are judged by
        models that were fitted to the even ones, and the other way round. One that has no labels was
        learnt by none, and each of the `models` finds its own best path there.
        """
        features = np.concatenate(speaker.utterances)
        half = np.repeat(np.arange(len(speaker.utterances)) % 2, list(map(len, speaker.utterances)))
        others = (np.where(half == own, UNALIGNED, speaker.pdfs) for own in (0, 1))
        judges = [[method.fitted(features, pdfs) for method in self.methods] for pdfs in others]
        for number, rows in enumerate(speaker.utterance_frames()):
            own, pdfs = features[rows], speaker.pdfs[rows]
            if (pdfs == UNALIGNED).all():
                paths = [(each, self.label(each.log_likelihoods(own))) for each in models]
            else:
                paths = [(each, pdfs) for each in judges[number % 2]]
            yield int(np.argmax([each.posteriors(own, path)[1] for each, path in paths]))
