"""A GMM-HMM after discriminative training, as an acoustic model."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws.acoustic import AcousticModel, Speaker
from kws.formats.store import read_record
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import Gmm, can_adapt
from kws.gmm.regions import RegionTransforms


@dataclass(frozen=True)
class Refinement:
    """For fMLLR features."""

    transforms: RegionTransforms
    mixtures: Mixtures


@dataclass(frozen=True)
class Refined:
    gmm: Gmm  # fMLLR needs the model of the highest likelihood
    refinement: Refinement

    def scores(self, speaker: Speaker) -> Iterator[np.ndarray]:
        if not can_adapt(speaker):
            return self.gmm.scores(speaker)
        features = map(self.refinement.transforms.apply, self.gmm.adapted(speaker))
        return map(self.refinement.mixtures.log_likelihoods, features)


def refinement_file(model: str) -> str:
    """For "gmm" or "tandem"."""
    return f"{model}-refined.safetensors"


def refined(gmm: Gmm, path: Path) -> AcousticModel:
    """With the `Refinement` at `path`, if there is one."""
    return Refined(gmm, read_record(path, Refinement)) if path.exists() else gmm
