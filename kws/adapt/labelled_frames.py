"""Labelled speech in memory, as batches for a network to adapt on."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch

from kws.acoustic.model import SpeakerFeatures
from kws.hmm.tree import is_speech
from kws.nnet.examples import IGNORED
from kws.nnet.hybrid import Hybrid
from kws.nnet.network import Network

_OUTPUTS, _CHUNKS = 64, 8  # of a chunk, and of a batch


class LabelledFrames(NamedTuple):
    """Network inputs and their labels, for utterances laid end to end."""

    inputs: np.ndarray  # (frames, network inputs)
    pdfs: np.ndarray  # (frames,) -1 where unknown

    @classmethod
    def of(cls, model: Hybrid, speaker: SpeakerFeatures, most_frames: int | None = None) -> "LabelledFrames":
        """Gather a speaker's inputs in half precision, as several speakers' may be held at once."""
        inputs = np.concatenate([each.astype(np.float16) for each in model.inputs(speaker)])
        return cls(inputs[:most_frames].copy(), speaker.pdfs[:most_frames])

    @classmethod
    def joined(cls, parts: Sequence["LabelledFrames"]) -> "LabelledFrames":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def batches(
        self, network: Network, rng: np.random.Generator
    ) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
        """Yield the chunks that hold labelled speech, once each in random order, on the network's device."""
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


def frame_loss(logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """Compute the mean cross-entropy of the labelled frames."""
    return torch.nn.functional.cross_entropy(
        logits.flatten(0, 1).float(), targets.flatten(), ignore_index=IGNORED
    )
