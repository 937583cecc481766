"""A hybrid model that is told a vector v: the speaker's i-vector, or the code of a latent domain.

Feature augmentation adds `U v` to a layer's affine map. The factorised transform also adds `P diag(v) Q h`,
so that the speaker changes the layer's matrix and not only its bias. U and P start at zero.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
import torch
from torch import nn

from kws.acoustic.model import SpeakerFeatures
from kws.gmm.model import Gmm
from kws.nnet.hybrid import Hybrid
from kws.nnet.labelled import network_inputs
from kws.nnet.network import Network


class VectorExtractor(Protocol):
    @property
    def dims(self) -> int: ...

    def vectors(self, gmm: Gmm, speaker: SpeakerFeatures, training: bool) -> np.ndarray:
        """Give a vector for each utterance, as (utterances, dims)."""


class AwareNetwork(Network):
    """A network whose first `dims` inputs are the vector. A chunk has that of its middle frame."""

    def __init__(self, start: Network, dims: int, layers: Sequence[int], factorised: bool) -> None:
        super().__init__(start.shape)
        self.load_state_dict(start.state_dict())
        self.dims = dims
        self.terms = nn.ModuleDict({str(n): _Term(self.block(n).affine, dims, factorised) for n in layers})

    @property
    def inputs(self) -> int:
        return self.dims + self.shape.inputs

    def forward(self, frames: torch.Tensor, dropout: float = 0.0) -> torch.Tensor:
        vector = frames[:, frames.shape[1] // 2, None, : self.dims]
        terms = {int(layer): partial(term, vector) for layer, term in self.terms.items()}
        return self.run_layers(len(self.layers), frames[..., self.dims :], dropout, terms)


class _Term(nn.Module):
    def __init__(self, affine: nn.Linear, dims: int, factorised: bool) -> None:
        super().__init__()
        self.reads = nn.Linear(affine.in_features, dims, bias=False) if factorised else None
        self.writes = nn.Linear(dims * (1 + factorised), affine.out_features, bias=False)
        nn.init.zeros_(self.writes.weight)

    def forward(self, vector: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
        if self.reads:
            vector = torch.cat([vector.expand(-1, inputs.shape[1], -1), vector * self.reads(inputs)], 2)
        return self.writes(vector)


@dataclass(frozen=True)
class SpeakerAware:
    base: Hybrid
    vector_extractor: VectorExtractor
    network: AwareNetwork

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        vectors = self.vector_extractor.vectors(self.base.gmm, speaker, False)
        inputs = map(_after, vectors, self.base.inputs(speaker))
        return replace(self.base, network=self.network).scores_of_each(inputs, speaker.step)


def training_inputs(
    vector_extractor: VectorExtractor, gmm: Gmm, speaker: SpeakerFeatures
) -> Iterator[np.ndarray]:
    """Give each utterance's `network_inputs`, with its vector in front of every frame."""
    return map(_after, vector_extractor.vectors(gmm, speaker, True), network_inputs(gmm, speaker))


def _after(vector: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    return np.hstack([np.broadcast_to(vector, (len(inputs), len(vector))), inputs])
