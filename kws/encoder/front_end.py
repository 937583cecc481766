"""The encoder as a system holds it: a pretrained model, the layers that it is read at, and their scales."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from kws.acoustic.encoded import STEP, Encoded, Passage
from kws.encoder.pretrained import Pretrained
from kws.encoder.transcriber import Transcriber, Words
from kws.encoder.weights import BUNDLE, DESCRIPTION, TRANSCRIPT_FILE, PretrainedFiles
from kws.encoder.windows import windows_of
from kws.io.store import read_arrays, read_json, read_record, write_json, write_record
from kws.nnet.device import one_thread
from lexicon.normalise import Normaliser

TUNED_FILE = "encoder-tuned.safetensors"
_BLEND_FILE = "encoder.safetensors"


class LayerBlend(NamedTuple):
    """The features are the mean of some layers' outputs, each standardised."""

    layers: np.ndarray  # counted from 1
    mean: np.ndarray  # (layers, width)
    deviation: np.ndarray

    def of(self, outputs: Sequence[torch.Tensor]) -> torch.Tensor:
        values = levelled(torch.stack(list(outputs), 1))
        return ((values - values.new_tensor(self.mean)) / values.new_tensor(self.deviation)).mean(1)


def levelled(outputs: torch.Tensor) -> torch.Tensor:
    """A few steps of a transformer are far larger than the rest."""
    return torch.nn.functional.layer_norm(outputs.float(), outputs.shape[-1:])


@dataclass(frozen=True)
class Transcribing:
    """How the model's own transcript is made and spelt."""

    language: str | None
    normaliser: Normaliser

    @classmethod
    def load(cls, path: Path) -> "Transcribing":
        about = read_json(path)
        return cls(about["language"], Normaliser(**about["normaliser"]))

    def passage(self, frames: slice, said: Words) -> Passage:
        pairs = [(word, chance) for text, chance in said for word in self.normaliser.words(text)]
        return Passage(frames.start, frames.stop, [word for word, _ in pairs], [p for _, p in pairs])


def save_encoder(
    folder: Path, weights: PretrainedFiles, blend: LayerBlend, accuracies: Sequence[float]
) -> None:
    about = {"weights": asdict(weights), "layers": blend.layers.tolist(), "accuracies": list(accuracies)}
    write_json(folder / DESCRIPTION, about)
    write_record(folder / _BLEND_FILE, blend)


def read_blend(folder: Path) -> LayerBlend:
    return read_record(folder / _BLEND_FILE, LayerBlend)


class Encoder:
    """With no `transcribing`, no layer above the blend's is computed."""

    def __init__(self, folder: Path, transcribing: Transcribing | None = None) -> None:
        files = PretrainedFiles.read(folder).folder(folder / BUNDLE)
        tuned = read_arrays(folder / TUNED_FILE) if (folder / TUNED_FILE).exists() else None
        self._blend, self._transcribing = read_blend(folder), transcribing
        # The decoder is lost on the output of layers that were trained for something else.
        shared = transcribing and not tuned
        self._pretrained = Pretrained(files, None if shared else int(self._blend.layers.max()), tuned)
        if transcribing:
            self._transcriber = Transcriber(self._pretrained if shared else Pretrained(files))

    @one_thread()
    @torch.inference_mode()
    def encode(self, utterances: Sequence[np.ndarray]) -> Encoded:
        """One speaker's samples, each utterance of `whole_frames`."""
        steps, spans, ends = [np.zeros((0, self._blend.mean.shape[1]), np.float16)], [], []
        for frames, samples in windows_of(utterances):
            outputs, end = self._pretrained.outputs(samples, self._blend.layers.tolist())
            steps.append(self._blend.of(outputs)[: -(-(frames.stop - frames.start) // STEP)].half().numpy())
            if self._transcribing:
                own = self._transcriber.pretrained
                ends.append(end if own is self._pretrained else own.outputs(samples, ())[1])
                spans.append(frames)
        if not self._transcribing:
            return Encoded(np.concatenate(steps))
        said = self._transcriber.transcribe(ends, self._transcribing.language)
        return Encoded(np.concatenate(steps), list(map(self._transcribing.passage, spans, said)))


@lru_cache(maxsize=1)
def _cached_encoder(folder: Path, stamp: int, transcribing: Transcribing | None) -> Encoder:
    return Encoder(folder, transcribing)


def load_encoder(folder: Path, transcript: Path | None = None) -> Encoder:
    """A process keeps the last one. `transcript` is the folder with a `TRANSCRIPT_FILE`."""
    transcribing = Transcribing.load(transcript / TRANSCRIPT_FILE) if transcript else None
    return _cached_encoder(folder, (folder / _BLEND_FILE).stat().st_ctime_ns, transcribing)
