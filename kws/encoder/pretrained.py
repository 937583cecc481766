"""What is asked of a pretrained encoder: samples in, and the outputs of some layers out."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import torch

from kws.encoder.merging import Merging

Words = list[tuple[str, float]]  # as the model spells them, with their confidences


class LayerOutputs(NamedTuple):
    """What an encoder makes of a window. Each tensor is (steps, width), on the encoder's device."""

    layers: list[torch.Tensor]  # those that were asked for
    final: torch.Tensor  # what the model's own decoder or CTC head reads


class PretrainedEncoder(Protocol):
    """A family of models. A subclass needs only the attributes, `__init__` and `outputs`."""

    model_types: ClassVar[tuple[str, ...]]  # the values of `model_type` in config.json that it loads

    stride: int  # 10 ms frames from one step to the next, so 2 at 50 steps a second
    width: int
    device: torch.device
    layers: torch.nn.ModuleList  # after loading, the top ones may be deleted and their weights replaced
    merging: Merging | None = None  # set after loading; a family may ignore it

    def __init__(self, folder: Path, device: torch.device, dtype: torch.dtype, whole: bool) -> None:
        """Load frozen weights, and run no code. Unless `whole`, no decoder or CTC head is needed."""

    def outputs(self, samples: np.ndarray, layers: Sequence[int]) -> LayerOutputs:
        """Encode up to a window of 16 kHz samples. `layers` count from 1.

        Step n starts at frame n * stride. The steps cover every frame, and may go on through padding.
        A call changes nothing in the encoder, so several threads may call at once.
        """

    def batch_outputs(self, windows: Sequence[np.ndarray], layers: Sequence[int]) -> list[LayerOutputs]:
        """Give what `outputs` gives for each window. A family that can take them together does so."""
        return [self.outputs(samples, layers) for samples in windows]

    def optimise_for_cpu(self) -> None:
        """Trade exactness for speed. The weights will neither be trained nor moved afterwards."""

    def transcriber(self) -> "Transcriber | None":
        """Load the model's own decoder or CTC head, if it has one and was loaded whole."""
        return None


class Transcriber(Protocol):
    """A model's own speech recogniser. It reads `LayerOutputs.final` of each window."""

    @property
    def encoder(self) -> PretrainedEncoder: ...

    def languages(self, finals: Sequence[torch.Tensor]) -> Sequence[str | None]:
        """Rank the codes of the model's languages, the likeliest first; [None] if it takes no code."""

    def transcribe(self, finals: Sequence[torch.Tensor], language: str | None) -> list[Words]: ...


def word_confidence(probabilities: Sequence[float]) -> float:
    """Take the geometric mean of the probabilities of a word's tokens."""
    return float(np.exp(np.log(np.maximum(probabilities, 1e-6)).mean()))
