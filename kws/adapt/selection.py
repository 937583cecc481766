"""Dynamic selection (Willems and others, 1993): the likeliest adapted model for each utterance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kws.acoustic import Speaker
from kws.adapt.adaptive import Labeller
from kws.features.frames import FRAMES_PER_SECOND
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import MixtureModel
from kws.hmm.align import UNALIGNED
from kws.hmm.tree import is_speech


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
        """On its own frames the freest method would always win. So the odd seconds of speech are judged by
        models that were fitted to the even ones, and the other way round. An utterance with no labels was
        learnt by none, and each of the `models` finds its own best path there.
        """
        features, odd = (
            np.concatenate(speaker.utterances),
            is_speech(speaker.pdfs).cumsum() // FRAMES_PER_SECOND % 2,
        )
        halves = [np.where(odd == half, speaker.pdfs, UNALIGNED) for half in (0, 1)]
        fits = np.zeros((len(self.methods), len(features)))
        for learnt, judged in (halves, halves[::-1]):
            fits += [method.fitted(features, learnt).shares(features, judged)[1] for method in self.methods]
        for rows in speaker.utterance_frames():
            own, totals = features[rows], fits[:, rows].sum(1)
            if (speaker.pdfs[rows] == UNALIGNED).all():
                totals = np.array(
                    [each.posteriors(own, self.label(each.log_likelihoods(own)))[1] for each in models]
                )
            yield int(totals.argmax())
