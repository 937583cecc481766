"""LDA-MAP (Doulaty, 2017, section 5.2): mixtures adapted to each latent domain of the training speech."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kws.acoustic.model import SpeakerFeatures
from kws.adapt.domain_codes import domains_of
from kws.domains.latent import LatentDomains
from kws.gmm.estimate import estimate
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import MixtureModel
from kws.hmm.tying import with_squares


def domain_moments(
    mixtures: Mixtures, features: np.ndarray, pdfs: np.ndarray, domains: np.ndarray, count: int
) -> np.ndarray:
    """Accumulate (count, gaussians, 1 + 2 * dims) moments, given each frame's pdf and domain."""
    rows = (domains == number for number in range(count))
    return np.array(
        [mixtures.shares(features[own], pdfs[own])[0].T @ with_squares(features[own]) for own in rows]
    )


def map_adapted(mixtures: Mixtures, moments: np.ndarray, prior: float) -> Mixtures:
    """Adapt by MAP: each Gaussian counts as `prior` frames, and a pdf's weights as their sum."""
    adapted = estimate(mixtures.pdf, moments + prior * mixtures.moments().astype(np.float64), prune=False)
    weights = moments[:, 0] + prior * np.diff(mixtures.first)[mixtures.pdf] * mixtures.weights
    return replace(
        adapted, weights=(weights / np.bincount(mixtures.pdf, weights)[mixtures.pdf]).astype(np.float32)
    )


@dataclass(frozen=True)
class DomainMixtures:
    """The stored parameters of the mixtures that are adapted to each domain."""

    weights: np.ndarray  # (domains, gaussians)
    means: np.ndarray  # (domains, gaussians, dims)
    variances: np.ndarray

    @classmethod
    def trained(cls, mixtures: Mixtures, moments: np.ndarray, prior: float) -> "DomainMixtures":
        each = [map_adapted(mixtures, own, prior) for own in moments]
        return cls(
            *(np.array([getattr(own, name) for own in each]) for name in ("weights", "means", "variances"))
        )


@dataclass(frozen=True)
class ByDomain:
    base: MixtureModel
    domains: LatentDomains
    stored: DomainMixtures

    @cached_property
    def _mixtures(self) -> list[Mixtures]:
        own = zip(self.stored.weights, self.stored.means, self.stored.variances, strict=True)
        return [Mixtures(self.base.mixtures.first, *arrays) for arrays in own]

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        pairs = zip(domains_of(self.domains, speaker), self.base.adapted(speaker), strict=True)
        return (self._mixtures[domain].log_likelihoods(features) for domain, features in pairs)
