"""The GMM of a plain model or of a tandem one, for the methods that treat both alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kws.acoustic.model import SpeakerFeatures
from kws.gmm.model import MixtureModel


@dataclass(frozen=True)
class GmmPart:
    name: str  # "gmm", or one that ends in "tandem"
    model: Any

    @property
    def kind(self) -> str:
        return "gmm" if self.name == "gmm" else "tandem"

    @property
    def gmm(self) -> MixtureModel:
        return self.model if self.kind == "gmm" else self.model.gmm

    def adapted(self, speaker: SpeakerFeatures) -> list[np.ndarray]:
        """Each utterance as the mixtures read it."""
        return self.gmm.adapted(speaker if self.kind == "gmm" else self.model.bottlenecks(speaker))
