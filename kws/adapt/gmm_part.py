"""The GMM of a plain model or of a tandem one, for the methods that treat both alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kws.acoustic.family import Family
from kws.acoustic.model import SpeakerFeatures
from kws.gmm.model import MixtureModel


@dataclass(frozen=True)
class GmmPart:
    family: Family  # GMM or TANDEM
    model: Any

    @property
    def gmm(self) -> MixtureModel:
        return self.model if self.family is Family.GMM else self.model.gmm

    def adapted(self, speaker: SpeakerFeatures) -> list[np.ndarray]:
        """Give each utterance's features as the mixtures read them."""
        return self.gmm.adapted(speaker if self.family is Family.GMM else self.model.bottlenecks(speaker))
