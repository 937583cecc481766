"""A GMM-HMM after discriminative training or `kws adapt`, as an acoustic model."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws.acoustic.model import SpeakerFeatures
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import Gmm, MixtureModel, can_adapt
from kws.gmm.regions import RegionTransforms
from kws.io.store import read_record


@dataclass(frozen=True)
class Refinement:
    """The region transforms and mixtures that take a GMM's place in scoring its fMLLR features."""

    transforms: RegionTransforms
    mixtures: Mixtures

    @classmethod
    def none(cls, gmm: Gmm) -> "Refinement":
        """Make the refinement that changes nothing, with a region for each state of each base phone."""
        roots = np.unique(gmm.tree.roots_of_pdfs(), return_inverse=True)[1]
        return cls(RegionTransforms.none(gmm.mixtures.merged(roots)), gmm.mixtures)


@dataclass(frozen=True)
class Refined:
    gmm: Gmm  # fMLLR needs the model of the highest likelihood
    refinement: Refinement

    @property
    def mixtures(self) -> Mixtures:
        return self.refinement.mixtures

    def adapted(self, speaker: SpeakerFeatures) -> list[np.ndarray]:
        return list(map(self.refinement.transforms.apply, self.gmm.adapted(speaker)))

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        if not can_adapt(speaker):
            return self.gmm.scores(speaker)
        return (self.mixtures.held_scores(features, speaker.step) for features in self.adapted(speaker))


def refinement_file(model: str) -> str:
    """Name the file that holds the refinement of the model "gmm" or "tandem"."""
    return f"{model}-refined.safetensors"


def refined(gmm: Gmm, path: Path) -> MixtureModel:
    """Give `gmm` the `Refinement` stored at `path`, if there is one."""
    return Refined(gmm, read_record(path, Refinement)) if path.exists() else gmm
