"""An encoder as a source of features: a pretrained model, the layers that it is read at, and their scales."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from kws.acoustic.encoded import Encoded, WindowTranscript
from kws.base.devices import encoder_device
from kws.base.errors import InputError
from kws.encoder.merging import Merging
from kws.encoder.pretrained import PretrainedEncoder, Transcriber, Words
from kws.encoder.registry import load_pretrained
from kws.encoder.weights import BUNDLE, DESCRIPTION, TRANSCRIPT_FILE, PretrainedFiles
from kws.encoder.windows import encode_windows
from kws.io.store import read_arrays, read_json, read_record, write_json, write_record
from kws.nnet.device import CPU, inference_device, torch_threads
from lexicon.normalise import Normaliser

TUNED_FILE = "encoder-tuned.safetensors"
_BLEND_FILE = "encoder.safetensors"
_CACHING = threading.Lock()  # else each thread of a worker would load a copy
_BATCH = 32  # windows at a time on a GPU; on a CPU, one fills the cache
_batches: dict[torch.device, int] = {}  # what is left of that, in this process


class LayerBlend(NamedTuple):
    """The features are the mean of some layers' outputs, each standardised."""

    layers: np.ndarray  # counted from 1
    mean: np.ndarray  # (layers, width)
    deviation: np.ndarray

    @classmethod
    def unscaled(cls, layers: Sequence[int], width: int) -> "LayerBlend":
        """Make a blend for when there is no speech to measure the layers on."""
        mean = np.zeros((len(layers), width), np.float32)
        return cls(np.array(layers), mean, np.ones_like(mean))

    def apply(self, outputs: Sequence[torch.Tensor]) -> torch.Tensor:
        """Blend each layer's (steps, width) into one (steps, width)."""
        values = layer_norm(torch.stack(list(outputs), 1))
        return ((values - values.new_tensor(self.mean)) / values.new_tensor(self.deviation)).mean(1)


def layer_norm(outputs: torch.Tensor) -> torch.Tensor:
    """Give each step unit variance, since a few steps of a transformer are far larger than the rest."""
    return torch.nn.functional.layer_norm(outputs.float(), outputs.shape[-1:])


@dataclass(frozen=True)
class TranscriptOptions:
    """How the model's own transcript is made and spelt."""

    language: str | None
    normaliser: Normaliser

    @classmethod
    def load(cls, path: Path) -> "TranscriptOptions":
        stored = read_json(path)
        return cls(stored["language"], Normaliser(**stored["normaliser"]))

    def normalised(self, frames: slice, words: Words) -> WindowTranscript:
        pairs = [(word, confidence) for text, confidence in words for word in self.normaliser.words(text)]
        return WindowTranscript(frames.start, frames.stop, [word for word, _ in pairs], [p for _, p in pairs])


def save_encoder(
    folder: Path, weights: PretrainedFiles, blend: LayerBlend, accuracies: Sequence[float]
) -> None:
    about = {"weights": asdict(weights), "layers": blend.layers.tolist(), "accuracies": list(accuracies)}
    write_json(folder / DESCRIPTION, about)
    write_record(folder / _BLEND_FILE, blend)


def read_blend(folder: Path) -> LayerBlend:
    return read_record(folder / _BLEND_FILE, LayerBlend)


def set_merging(folder: Path, merging: Merging) -> None:
    write_json(folder / DESCRIPTION, read_json(folder / DESCRIPTION) | {"merging": merging._asdict()})


def _read_merging(folder: Path) -> Merging | None:
    stored = read_json(folder / DESCRIPTION).get("merging")
    return Merging(**stored) if stored else None


@dataclass(frozen=True)
class Encoder:
    """Turns samples into features, and perhaps a transcript. It needs no trained system."""

    pretrained: PretrainedEncoder
    blend: LayerBlend
    transcription: tuple[Transcriber, TranscriptOptions] | None = None

    @classmethod
    def load(
        cls, folder: Path, options: TranscriptOptions | None = None, device: torch.device = CPU
    ) -> "Encoder":
        """Open what `save_encoder` wrote. With no `options`, no layer above the blend's is computed."""
        files, blend = PretrainedFiles.read(folder).folder(folder / BUNDLE), read_blend(folder)
        tuned = read_arrays(folder / TUNED_FILE) if (folder / TUNED_FILE).exists() else None
        depth, merging = int(blend.layers.max()), _read_merging(folder)
        lower = partial(load_pretrained, files, depth, tuned, device=device, merging=merging)
        if options is None:
            return cls(lower(), blend)
        whole = load_pretrained(files, device=device)
        if (transcriber := whole.transcriber()) is None:
            raise InputError("has no decoder or CTC head to transcribe with; build the system again", files)
        # The decoder cannot read layers that were trained for something else, so it keeps the originals.
        return cls(lower() if tuned or merging else whole, blend, (transcriber, options))

    @torch.inference_mode()
    def encode(self, utterances: Sequence[np.ndarray], threads: int = 1, batch: int = 1) -> Encoded:
        """Encode one speaker's 16 kHz samples, each utterance of `whole_frames`, in batches of windows."""
        steps, spans, finals = [np.zeros((0, self.pretrained.width), np.float16)], [], []
        with torch_threads(threads):
            for frames, outputs in encode_windows(
                self.pretrained, utterances, self.blend.layers.tolist(), batch
            ):
                steps.append(self.blend.apply(outputs.layers).half().cpu().numpy())
                if self.transcription:
                    spans.append(frames)
                    finals.append(outputs.final)
            encoded = Encoded(np.concatenate(steps), self.pretrained.stride)
            if not self.transcription:
                return encoded
            transcriber, options = self.transcription
            if transcriber.encoder is not self.pretrained:
                finals = [outputs.final for _, outputs in encode_windows(transcriber.encoder, utterances, ())]
            words = transcriber.transcribe(finals, options.language)
        return encoded._replace(transcripts=list(map(options.normalised, spans, words)))


def encode_with(folder: Path, utterances: Sequence[np.ndarray], transcript: Path | None = None) -> Encoded:
    """Run a stored encoder on the task's device."""
    return encode_on_device(partial(load_encoder, folder, transcript), utterances)


def encode_on_device(
    load: Callable[[torch.device], Encoder], utterances: Sequence[np.ndarray], threads: int = 1
) -> Encoded:
    """Encode in batches on a GPU. They shrink when it is full, and at last a process goes on with its core.

    `load` must keep only its last encoder.
    """
    device = inference_device(encoder_device.get())
    while device != CPU and (batch := _batches.setdefault(device, _BATCH)):
        try:
            return load(device).encode(utterances, threads, batch)
        except RuntimeError as error:  # only CUDA has a class for it
            if "out of memory" not in str(error):
                raise
        _batches[device] = batch // 2
        if batch == 1:
            load(CPU)  # which frees the weights on the GPU
        torch.cuda.empty_cache()
    return load(CPU).encode(utterances, threads)


def load_encoder(folder: Path, transcript: Path | None = None, device: torch.device = CPU) -> Encoder:
    """Load a stored encoder, unless it is the last one loaded. `transcript` holds a `TRANSCRIPT_FILE`."""
    options = TranscriptOptions.load(transcript / TRANSCRIPT_FILE) if transcript else None
    paths = (folder / name for name in (DESCRIPTION, _BLEND_FILE, TUNED_FILE))
    modified = tuple(path.stat().st_mtime_ns for path in paths if path.exists())
    with _CACHING:
        return _cached_encoder(folder, modified, options, device)


@lru_cache(maxsize=1)
def _cached_encoder(
    folder: Path, modified: tuple[int, ...], options: TranscriptOptions | None, device: torch.device
) -> Encoder:
    return Encoder.load(folder, options, device)
