"""Training the two encoders of `kws.search.methods.matcher`."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from kws.base.parallel import Progress
from kws.nnet.device import reduced_precision
from kws.nnet.muon import Muon
from kws.nnet.network import Layer, Network, Shape
from kws.search.methods.matcher import BIAS, DIMS, SPEECH_HOPS, TERM_HOPS, WINDOW, Matcher
from kws.tuning.spoken_terms import STRIDE, MatcherBatch, SpokenTerms
from lexicon.phones import SILENCE, PhoneSet

_WIDTH = 128
_RATE, _WARM_UP, _DECAY = 4e-3, 0.05, 0.1
_MARGIN = math.log(0.7 / 0.3)  # a step that is right by these log odds is left alone
_MISS_WEIGHT = 5.0  # against a false alarm


class Encoders(nn.Module):
    letters: torch.Tensor  # (phones, classes + 2): its class, and whether it begins and ends a word

    def __init__(self, phones: PhoneSet, classes: np.ndarray) -> None:
        """Make both encoders. `classes` has each phone's class in the posteriorgram."""
        super().__init__()
        count = int(classes.max()) + 1
        letters = np.column_stack([np.eye(count)[classes], phones.begins_word, phones.ends_word])
        letters[SILENCE] = 0
        self.register_buffer("letters", torch.tensor(letters, dtype=torch.float32))
        self.speech, self.term = _encoder(count, STRIDE, SPEECH_HOPS), _encoder(count + 2, 1, TERM_HOPS)

    def forward(self, speech: torch.Tensor, phones: torch.Tensor, pooling: torch.Tensor) -> torch.Tensor:
        """Map the parts of a `MatcherBatch` to log odds, shaped as its `inside`."""
        with reduced_precision(speech.device):
            embeddings, letters = self.speech(speech), self.term(self.letters[phones][None])[0]
        return pooling @ letters.float() @ embeddings.float().tanh().flatten(0, 1).T + BIAS

    def loss(self, batch: MatcherBatch) -> torch.Tensor:
        *inputs, inside = (torch.from_numpy(part).to(self.letters.device) for part in batch)
        odds = self(*inputs)
        right = torch.where(inside, odds, -odds)
        weight = torch.where(inside, _MISS_WEIGHT, 1.0) * (right < _MARGIN)
        return (weight * nn.functional.softplus(-right.clamp(max=_MARGIN))).mean()

    def matcher(self) -> Matcher:
        """Export the weights for search, without the networks' `shift` and `scale`, which stay at 0 and 1."""
        state = self.state_dict().items()
        return Matcher({k: v.cpu().numpy() for k, v in state if not k.endswith((".shift", ".scale"))})


def train_matcher(
    spoken: SpokenTerms,
    phones: PhoneSet,
    classes: np.ndarray,
    steps: int,
    device: torch.device,
    progress: Progress,
) -> Matcher:
    torch.manual_seed(0)
    encoders, rng = Encoders(phones, classes).to(device), np.random.default_rng(0)
    # With AdamW alone, the two encoders are very slow to find each other.
    matrices = [p for p in encoders.parameters() if p.ndim == 2]
    optimisers = (
        Muon(matrices, weight_decay=_DECAY),
        torch.optim.AdamW([p for p in encoders.parameters() if p.ndim != 2], fused=True),
    )
    for step in range(steps):
        encoders.zero_grad()
        encoders.loss(spoken.batch(rng)).backward()
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = _RATE * min((step + 1) / (_WARM_UP * steps), 1 - step / steps)
            optimiser.step()
        progress(step + 1, steps)
    return encoders.matcher()


def _encoder(inputs: int, stride: int, hops: Sequence[int]) -> Network:
    layers = (
        Layer(_WIDTH, "relu"),
        *(Layer(_WIDTH, "residual", 3, hop) for hop in hops),
        Layer(DIMS, "linear"),
    )
    network = Network(Shape(inputs, WINDOW, 0, stride, layers))
    network.get_parameter(f"layers.{len(hops) + 1}.affine.weight").data *= 0.2  # keeps the first odds small
    return network
