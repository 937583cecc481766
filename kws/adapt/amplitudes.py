"""An amplitude for each hidden unit, learnt from a speaker or a group while the network stays as it is.

LHUC (Swietojanski and Renals, 2014) holds it between 0 and 2. The parameterised sigmoid (Zhang and Woodland,
2015) leaves it free; with rectified units it scales those instead.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch

from kws.acoustic import Speaker
from kws.adapt.folds import Scorer, cross_fitted
from kws.adapt.options import AmplitudeOptions
from kws.hmm.tree import is_speech
from kws.nnet.device import reduced_precision
from kws.nnet.examples import IGNORED
from kws.nnet.hybrid import Hybrid
from kws.nnet.network import Network

_OUTPUTS, _CHUNKS = 64, 8  # of a chunk, and of a batch
_JUDGED_BATCHES = 2  # that a speaker's group is chosen by


class Taught(NamedTuple):
    """Utterances in a row."""

    inputs: np.ndarray  # (frames, network inputs)
    pdfs: np.ndarray  # (frames,) -1 where unknown

    @classmethod
    def of(cls, model: Hybrid, speaker: Speaker, most_frames: int | None = None) -> "Taught":
        """In half precision, as several speakers' may be held at once."""
        inputs = np.concatenate([each.astype(np.float16) for each in model.inputs(speaker)])
        return cls(inputs[:most_frames].copy(), speaker.pdfs[:most_frames])

    @classmethod
    def joined(cls, parts: Sequence["Taught"]) -> "Taught":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def batches(
        self, network: Network, rng: np.random.Generator
    ) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
        """One pass in random order, on the network's device, over the chunks that hold labelled speech."""
        shape, frames = network.shape, len(self.pdfs)
        length = _OUTPUTS * shape.stride
        at = np.arange(-rng.integers(length), frames, length)[:, None] + np.arange(0, length, shape.stride)
        targets = np.where((at >= 0) & (at < frames), self.pdfs.take(at, mode="clip"), IGNORED)
        order = rng.permutation(np.flatnonzero(is_speech(targets).any(1)))
        for batch in np.array_split(order, -(-len(order) // _CHUNKS)) if len(order) else ():
            rows = at[batch, :1] - shape.reach + np.arange(shape.span(_OUTPUTS))
            inputs, device = self.inputs.take(rows, axis=0, mode="clip"), network.shift.device
            yield (
                torch.from_numpy(inputs).to(device).float(),
                torch.from_numpy(targets[batch]).to(device).long(),
            )


@dataclass(frozen=True)
class Amplifier:
    """Amplitudes are a vector: the units of each of `layers`, one layer after another."""

    network: Network
    layers: Sequence[int]
    bounded: bool  # LHUC

    @property
    def units(self) -> list[int]:
        return [self.network.shape.layers[layer].width for layer in self.layers]

    def learn(self, speech: Taught, options: AmplitudeOptions) -> np.ndarray:
        free = torch.zeros(sum(self.units), device=self.network.shift.device, requires_grad=True)
        # At the start, LHUC's amplitude moves half as fast as its parameter.
        optimiser = torch.optim.Adam([free], options.learning_rate * (1 + self.bounded))
        rng = np.random.default_rng(0)
        for _ in range(options.epochs):
            for batch in speech.batches(self.network, rng):
                optimiser.zero_grad()
                self.loss(self._amplitudes(free), *batch).backward()
                optimiser.step()
        return self._amplitudes(free).detach().cpu().numpy()

    @torch.no_grad()
    def likeliest(self, groups: np.ndarray, speech: Taught) -> np.ndarray:
        """Of the rows of `groups`, and of no change at all."""
        rivals = np.vstack([np.ones_like(groups[:1]), groups])
        batches = list(islice(speech.batches(self.network, np.random.default_rng(0)), _JUDGED_BATCHES))
        losses = [sum(float(self.loss(self._tensor(row), *each)) for each in batches) for row in rivals]
        return rivals[np.argmin(losses)]

    def loss(self, amplitudes: torch.Tensor, inputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        """Cross-entropy a frame."""
        with reduced_precision(inputs.device):
            logits = torch.func.functional_call(self.network, self._weights(amplitudes), inputs)
        return torch.nn.functional.cross_entropy(
            logits.flatten(0, 1).float(), targets.flatten(), ignore_index=IGNORED
        )

    def applied(self, amplitudes: np.ndarray) -> Network:
        """A plain network, with the amplitudes folded into its weights."""
        network = deepcopy(self.network)
        network.load_state_dict(self._weights(self._tensor(amplitudes)))
        return network

    def _tensor(self, amplitudes: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(amplitudes).to(self.network.shift.device)

    def _amplitudes(self, free: torch.Tensor) -> torch.Tensor:
        return 2 * torch.sigmoid(free) if self.bounded else 1 + free

    def _weights(self, amplitudes: torch.Tensor) -> dict[str, torch.Tensor]:
        """A normalised layer ends with a gain of its own; a sigmoid's goes into the layer above."""
        weights, layers = self.network.state_dict(), self.network.shape.layers
        for n, own in zip(self.layers, amplitudes.split(self.units), strict=True):
            if layers[n].kind == "sigmoid":
                names, own = [f"layers.{n + 1}.affine.weight"], own.repeat(layers[n + 1].taps)
            else:
                names = [f"layers.{n}.norm.weight", f"layers.{n}.norm.bias"]
            weights.update({name: weights[name] * own for name in names})
        return weights


@dataclass(frozen=True)
class Amplified:
    base: Hybrid
    amplifier: Amplifier
    options: AmplitudeOptions
    folds: int = 1
    groups: np.ndarray | None = None  # (groups, units) to choose from; None learns from the speaker

    def scores(self, speaker: Speaker) -> Iterator[np.ndarray]:
        utterances, amplifier = list(self.base.inputs(speaker)), self.amplifier

        def fit(pdfs: np.ndarray) -> Scorer:
            speech = Taught(np.concatenate(utterances), pdfs)
            own = (
                amplifier.learn(speech, self.options)
                if self.groups is None
                else amplifier.likeliest(self.groups, speech)
            )
            model = replace(self.base, network=amplifier.applied(own))
            return lambda n: model.scores_of(utterances[n], model.step > 1)

        return cross_fitted(speaker, self.folds, fit)
