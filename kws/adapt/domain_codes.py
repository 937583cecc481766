"""The latent domain of each utterance that an acoustic model is given."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kws.acoustic.model import SpeakerFeatures
from kws.adapt.ivectors import runs_of
from kws.domains.latent import LatentDomains
from kws.domains.texture import texture_of
from kws.gmm.model import Gmm


def documents_of(speaker: SpeakerFeatures) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each run's number of utterances and its texture, pauses and all. One tells too little."""
    for run in runs_of(speaker):
        yield len(speaker.utterances[run]), texture_of(np.concatenate(speaker.utterances[run]))


def domains_of(model: LatentDomains, speaker: SpeakerFeatures) -> np.ndarray:
    """Give the likeliest domain of each utterance, as (utterances,)."""
    counts, documents = zip(*documents_of(speaker), strict=True)
    return model.likeliest(list(documents)).repeat(counts)


@dataclass(frozen=True)
class DomainCodes:
    """A one-hot `VectorExtractor`, for latent-domain-aware training (Doulaty, 2017, section 5.4)."""

    model: LatentDomains

    @property
    def dims(self) -> int:
        return self.model.count

    def vectors(self, gmm: Gmm, speaker: SpeakerFeatures, training: bool) -> np.ndarray:
        return np.eye(self.dims, dtype=np.float32)[domains_of(self.model, speaker)]
