"""An amplitude for each hidden unit, learnt from a speaker or a group while the network stays as it is.

LHUC (Swietojanski and Renals, 2014) holds it between 0 and 2. The parameterised sigmoid (Zhang and Woodland,
2015) leaves it free; with rectified units it scales those instead.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import torch

from kws.acoustic.model import SpeakerFeatures
from kws.adapt.folds import Scorer, cross_fitted
from kws.adapt.labelled_frames import LabelledFrames, frame_loss
from kws.adapt.options import AmplitudeOptions
from kws.nnet.device import one_thread, reduced_precision
from kws.nnet.hybrid import Hybrid
from kws.nnet.network import Network

_PRIOR_FRAMES = 500  # worth of the network's prior, in that of the speech
_JUDGED_BATCHES = 2  # that a speaker's group is chosen by


@dataclass(frozen=True)
class Amplifier:
    """Learns and applies amplitudes: one vector of the units of `layers`, one layer after another."""

    network: Network
    layers: Sequence[int]
    bounded: bool  # LHUC
    log_prior: np.ndarray | None = None  # of the network's states; None takes the speech's to be the same

    @property
    def units(self) -> list[int]:
        return [self.network.shape.layers[layer].width for layer in self.layers]

    @one_thread()
    def learn(self, speech: LabelledFrames, options: AmplitudeOptions) -> np.ndarray:
        free = torch.zeros(sum(self.units), device=self.network.shift.device, requires_grad=True)
        sharpness = torch.zeros(1, device=free.device, requires_grad=True)
        refit = self._refit(speech.pdfs, sharpness)
        # At the start, LHUC's amplitude moves half as fast as its parameter.
        optimiser = torch.optim.Adam([free, sharpness], options.learning_rate * (1 + self.bounded))
        rng, own = np.random.default_rng(0), self._unshared()
        for _ in range(options.epochs):
            for inputs, targets in speech.batches(self.network, rng):
                optimiser.zero_grad()
                frame_loss(refit(own._logits(self._amplitudes(free), inputs)), targets).backward()
                optimiser.step()
        return self._amplitudes(free).detach().cpu().numpy()

    @one_thread()
    @torch.no_grad()
    def likeliest(self, groups: np.ndarray, speech: LabelledFrames) -> np.ndarray:
        """Choose the row of `groups` that fits the speech best, or all ones if no change fits better."""
        rivals = np.vstack([np.ones_like(groups[:1]), groups])
        batches = list(islice(speech.batches(self.network, np.random.default_rng(0)), _JUDGED_BATCHES))
        own = self._unshared()
        losses = [sum(float(own.loss(self._tensor(row), *each)) for each in batches) for row in rivals]
        return rivals[np.argmin(losses)]

    def loss(self, amplitudes: torch.Tensor, inputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        """Compute the cross-entropy a frame under the given amplitudes."""
        return frame_loss(self._logits(amplitudes, inputs), targets)

    def applied(self, amplitudes: np.ndarray) -> Network:
        """Fold the amplitudes into the weights of a copy of the network."""
        network = deepcopy(self.network)
        network.load_state_dict(self._weights(self._tensor(amplitudes)))
        return network

    def _unshared(self) -> "Amplifier":
        """Copy the network, as `_logits` swaps its weights for a while and other threads may be using it."""
        return replace(self, network=deepcopy(self.network))

    def _logits(self, amplitudes: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
        with reduced_precision(inputs.device):
            return torch.func.functional_call(self.network, self._weights(amplitudes), inputs)

    def _refit(self, pdfs: np.ndarray, sharpness: torch.Tensor) -> Callable[[torch.Tensor], torch.Tensor]:
        """Make a map that gives logits the speech's own prior, and a scale that is learnt and dropped.

        Else the amplitudes would learn which words were said, and undo the scale of sequence training.
        """
        if self.log_prior is None:
            return lambda logits: logits
        counts = np.bincount(pdfs[pdfs >= 0], minlength=len(self.log_prior))
        own = np.log(counts + _PRIOR_FRAMES * np.exp(self.log_prior))
        old, new = (self._tensor(each.astype(np.float32)) for each in (self.log_prior, own))
        return lambda logits: (logits - old) * sharpness.exp() + new

    def _tensor(self, amplitudes: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(amplitudes).to(self.network.shift.device)

    def _amplitudes(self, free: torch.Tensor) -> torch.Tensor:
        return 2 * torch.sigmoid(free) if self.bounded else 1 + free

    def _weights(self, amplitudes: torch.Tensor) -> dict[str, torch.Tensor]:
        """Scale the weights: a normalised layer's own gain, or for a sigmoid the layer above."""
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

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        utterances, amplifier = list(self.base.inputs(speaker)), self.amplifier

        def fit(pdfs: np.ndarray) -> Scorer:
            speech = LabelledFrames(np.concatenate(utterances), pdfs)
            own = (
                amplifier.learn(speech, self.options)
                if self.groups is None
                else amplifier.likeliest(self.groups, speech)
            )
            model = replace(self.base, network=amplifier.applied(own))
            return lambda n: model.scores_of(utterances[n], model.step > 1)

        return cross_fitted(speaker, self.folds, fit)
