"""The tandem model: a GMM-HMM on bottleneck features."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws.acoustic.family import Family
from kws.acoustic.model import SpeakerFeatures
from kws.gmm.model import Gmm, MixtureModel
from kws.gmm.refined import refined, refinement_file
from kws.io.store import read_record, write_record
from kws.nnet.labelled import BAND_INPUTS, band_inputs
from kws.nnet.network import Network

SCALE = 0.45  # each frame's features repeat much of its neighbours' evidence


def bottleneck_features(extractor: Network, speaker: SpeakerFeatures) -> list[np.ndarray]:
    if extractor.shape.inputs == BAND_INPUTS:
        speaker = speaker._replace(encoded=None)
    return list(map(extractor.apply_to, speaker.with_encoded(map(band_inputs, speaker.utterances))))


@dataclass(frozen=True)
class Tandem:
    extractor: Network
    gmm: MixtureModel

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        return (np.float32(SCALE) * scores for scores in self.gmm.scores(self.bottlenecks(speaker)))

    def bottlenecks(self, speaker: SpeakerFeatures) -> SpeakerFeatures:
        """Replace the speaker's features by the bottleneck features that the GMM reads."""
        return SpeakerFeatures(bottleneck_features(self.extractor, speaker), speaker.pdfs, step=speaker.step)

    def save(self, folder: Path) -> None:
        self.extractor.save(folder / "sbn")
        write_record(folder / "tandem.safetensors", self.gmm)

    @classmethod
    def load(cls, folder: Path) -> "Tandem":
        gmm = read_record(folder / "tandem.safetensors", Gmm)
        return cls(Network.load(folder / "sbn"), refined(gmm, folder / refinement_file(Family.TANDEM)))
