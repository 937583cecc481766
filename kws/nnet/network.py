"""The one kind of network: a stack of layers over neighbouring frames.

The speech detector, the bottleneck networks and both hybrid models differ only in their `Shape`.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Literal, cast

import numpy as np
import scipy.fft
import torch
from torch import nn

from kws.io.store import read_arrays, read_json, write_arrays, write_json
from kws.nnet.device import one_thread, reduced_precision

AffineTerm = Callable[[torch.Tensor], torch.Tensor]  # of what an affine map reads, and added to its output

_INFERENCE_FRAMES = 3000


@dataclass(frozen=True)
class Layer:
    """A layer that reads `taps` outputs of the one below, `step` frames apart.

    "relu" ends with layer normalisation.
    """

    width: int
    kind: Literal["relu", "residual", "sigmoid", "linear"]
    taps: int = 1
    step: int = 0


@dataclass(frozen=True)
class Shape:
    inputs: int
    window: int  # frames of input that the first layer sees; odd
    bases: int  # of the Hamming-windowed DCT of each input over the window; 0 passes the frames as they are
    stride: int  # frames between outputs in training, where neighbours teach little more; divides each step
    layers: tuple[Layer, ...]

    @property
    def reach(self) -> int:
        """The frames of context on each side of an output."""
        return self.window // 2 + sum(layer.taps // 2 * layer.step for layer in self.layers)

    @classmethod
    def read(cls, stem: Path) -> "Shape":
        shape = read_json(stem.with_suffix(".json"))
        return cls(**shape | {"layers": tuple(Layer(**layer) for layer in shape["layers"])})

    def span(self, outputs: int) -> int:
        """Count the frames of input that give this many outputs."""
        return 2 * self.reach + 1 + (outputs - 1) * self.stride


class Network(nn.Module):
    basis: torch.Tensor  # (window, bases)
    shift: torch.Tensor
    scale: torch.Tensor

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        basis = np.hamming(shape.window)[:, None] * scipy.fft.dct(np.eye(shape.window), norm="ortho")
        self.register_buffer(
            "basis", torch.tensor(basis[:, : shape.bases], dtype=torch.float32), persistent=False
        )
        width = shape.inputs * (shape.bases or shape.window)
        self.register_buffer("shift", torch.zeros(width))
        self.register_buffer("scale", torch.ones(width))
        widths = [width, *(layer.width for layer in shape.layers)]
        self.layers = nn.ModuleList(
            _Block(layer, widths[n], shape.stride) for n, layer in enumerate(shape.layers)
        )

    @property
    def inputs(self) -> int:
        return self.shape.inputs

    def forward(self, frames: torch.Tensor, dropout: float = 0.0) -> torch.Tensor:
        """Map (batch, shape.span(n), inputs) to (batch, n, last width)."""
        return self.run_layers(len(self.layers), frames, dropout, {})

    def block(self, layer: int) -> "_Block":
        return cast(_Block, self.layers[layer])

    def inputs_of(self, layer: int, frames: torch.Tensor) -> torch.Tensor:
        """Compute what a layer's affine map reads from these frames."""
        return torch.cat(self.block(layer).tapped(self.run_layers(layer, frames, 0.0, {})), 2)

    def calibrate(self, frames: torch.Tensor) -> None:
        """Give the first layer zero mean and unit variance. Inputs that never vary are ignored for good."""
        deviation, mean = torch.std_mean(self._windows(frames).flatten(0, 1), dim=0)
        self.shift.copy_(mean)
        self.scale.copy_(torch.where(deviation > 1e-3, 1 / deviation, 0))

    def regrown(self, keep: int, *layers: Layer) -> "Network":
        """Copy the first `keep` layers, and put new ones on top."""
        network = Network(replace(self.shape, layers=(*self.shape.layers[:keep], *layers)))
        dropped = tuple(f"layers.{n}." for n in range(keep, len(self.layers)))
        network.load_state_dict(
            {k: v for k, v in self.state_dict().items() if not k.startswith(dropped)}, strict=False
        )
        return network

    @one_thread()
    @torch.inference_mode()
    def apply_to(self, features: np.ndarray, hold: bool = False) -> np.ndarray:
        """Map (frames, inputs) to (frames, last width) float32. The end frames repeat as context.

        With `hold`, the middle frame of each stride is computed, and stands for the others.
        """
        shape, device = self.shape, self.shift.device
        result = np.empty((len(features), shape.layers[-1].width), np.float32)
        for begin in range(0, len(features), _INFERENCE_FRAMES):
            part = result[begin : begin + _INFERENCE_FRAMES]
            # Few distinct lengths, as torch compiles and keeps a kernel for each.
            outputs = 16 * -(-len(part) // (16 * shape.stride))
            firsts = np.array([shape.stride // 2]) if hold else np.arange(shape.stride)
            rows = begin - shape.reach + firsts[:, None] + np.arange(shape.span(outputs))
            with reduced_precision(device):
                phases = self(torch.from_numpy(features.take(rows, axis=0, mode="clip")).to(device).float())
            phases = phases.expand(shape.stride, -1, -1)
            part[:] = phases.transpose(0, 1).flatten(0, 1)[: len(part)].float().cpu().numpy()
        return result

    def save(self, stem: Path) -> None:
        write_json(stem.with_suffix(".json"), asdict(self.shape))
        write_arrays(
            stem.with_suffix(".safetensors"), {k: v.cpu().numpy() for k, v in self.state_dict().items()}
        )

    @classmethod
    def load(cls, stem: Path) -> "Network":
        network = cls(Shape.read(stem))
        network.read_weights(stem)
        return network

    def read_weights(self, stem: Path) -> None:
        arrays = read_arrays(stem.with_suffix(".safetensors"))
        self.load_state_dict({name: torch.from_numpy(array) for name, array in arrays.items()})

    def run_layers(
        self, layers: int, frames: torch.Tensor, dropout: float, terms: Mapping[int, AffineTerm]
    ) -> torch.Tensor:
        """Run the first `layers` layers. `terms` are keyed by the layer whose affine map they add to."""
        values = (self._windows(frames) - self.shift) * self.scale
        for number, layer in enumerate(islice(self.layers, layers)):
            values = layer(values, dropout, terms.get(number))
        return values

    def _windows(self, frames: torch.Tensor) -> torch.Tensor:
        windows = frames.unfold(1, self.shape.window, self.shape.stride)  # (batch, n, inputs, window)
        return (windows @ self.basis if self.shape.bases else windows.transpose(2, 3)).flatten(2)


class _Block(nn.Module):
    def __init__(self, layer: Layer, inputs: int, stride: int) -> None:
        super().__init__()
        if layer.step % stride:
            raise ValueError(f"a layer's step of {layer.step} frames is no multiple of the stride, {stride}")
        self.kind, self.taps, self.hop = layer.kind, layer.taps, layer.step // stride
        self.affine = nn.Linear(inputs * layer.taps, layer.width)
        if layer.kind == "sigmoid":
            nn.init.xavier_uniform_(self.affine.weight, gain=4.0)  # the sigmoid's slope is a quarter
        self.norm = nn.LayerNorm(layer.width) if layer.kind in ("relu", "residual") else nn.Identity()

    def tapped(self, values: torch.Tensor) -> list[torch.Tensor]:
        length = values.shape[1] - (self.taps - 1) * self.hop
        return [values[:, tap * self.hop : tap * self.hop + length] for tap in range(self.taps)]

    def forward(self, values: torch.Tensor, dropout: float, term: AffineTerm | None = None) -> torch.Tensor:
        taps = self.tapped(values)
        inputs = torch.cat(taps, 2) if self.taps > 1 else values
        result = self.affine(inputs) + term(inputs) if term else self.affine(inputs)
        if self.kind == "linear":
            return result
        result = torch.sigmoid(result) - 0.5 if self.kind == "sigmoid" else self.norm(torch.relu(result))
        if dropout:
            # One mask for a whole chunk: cheaper, and neighbouring frames cannot fill in for each other.
            result = result * nn.functional.dropout(torch.ones_like(result[:, :1]), dropout)
        return result + taps[self.taps // 2] if self.kind == "residual" else result
