"""Silero VAD, a speech detector that its makers trained on many languages and channels.

The `silero-vad` package supplies the weights. They are run here on many chunks at once, which its own
chunk-by-chunk model cannot do, and from safetensors, so that a system holds no code.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch.nn import functional

from kws.features.detection import Detector, DetectorInput
from kws.features.samples import HOP
from kws.io.store import read_arrays

_CHUNK, _CONTEXT = 512, 64  # samples: of each probability, and seen on either side of them
_STFT_HOP, _STRIDES = 128, (1, 2, 2, 1)
_BATCH = 512  # chunks
_LEVEL, _LOUD_PERCENTILE = 0.1, 95  # it misses quiet speech, so loud frames are brought to this RMS


@dataclass(frozen=True)
class SileroDetector(Detector):
    weights: dict[str, torch.Tensor]

    @classmethod
    def load(cls, path: Path) -> "SileroDetector":
        return cls({name: torch.tensor(array) for name, array in read_arrays(path).items()})

    def probabilities(self, audio: DetectorInput) -> np.ndarray:
        if not (frames := len(audio.raw)):
            return np.zeros(0)
        samples = np.nan_to_num(audio.samples())
        loud = np.percentile(samples.reshape(frames, HOP).std(1), _LOUD_PERCENTILE)
        by_chunk = self.chunk_probabilities(samples * np.float32(_LEVEL / max(loud, 1e-5)))
        return np.interp((np.arange(frames) + 0.5) * HOP / _CHUNK - 0.5, np.arange(len(by_chunk)), by_chunk)

    @torch.inference_mode()
    def chunk_probabilities(self, samples: np.ndarray) -> np.ndarray:
        """Give the probability of speech in each 512 samples at 16 kHz."""
        padded = np.pad(samples.astype(np.float32), (_CONTEXT, -len(samples) % _CHUNK))
        chunks = sliding_window_view(padded, _CONTEXT + _CHUNK)[::_CHUNK]
        batches = (torch.tensor(chunks[first : first + _BATCH]) for first in range(0, len(chunks), _BATCH))
        memory = torch.nn.LSTM(128, 128, device="meta")
        cell = {f"{name[10:]}_l0": own for name, own in self.weights.items() if name.startswith("lstm_cell.")}
        memory.load_state_dict(cell, assign=True)
        hidden = memory(torch.cat(list(map(self._embed, batches))))[0].relu()
        odds = hidden @ self.weights["final_conv.weight"].ravel() + self.weights["final_conv.bias"]
        return odds.double().sigmoid().numpy()

    def _embed(self, chunks: torch.Tensor) -> torch.Tensor:
        """Turn (chunks, samples) into (chunks, 128), by a spectrogram and four convolutions."""
        mirrored = functional.pad(chunks[:, None], (0, _CONTEXT), "reflect")
        values = torch.hypot(
            *functional.conv1d(mirrored, self.weights["stft_conv.weight"], None, _STFT_HOP).chunk(2, 1)
        )
        for number, stride in enumerate(_STRIDES, 1):
            weight, bias = (self.weights[f"conv{number}.{part}"] for part in ("weight", "bias"))
            values = functional.conv1d(values, weight, bias, stride, padding=1).relu()
        return values[:, :, 0]
