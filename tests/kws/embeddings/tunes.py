"""An archive whose words are tunes, with an encoder that hears their pitches and a head that fits it."""

import numpy as np
import soundfile
import torch

import kws
from kws.embeddings.head import CONTEXT_ROWS, DIMS, EmbeddingHead, context_rows
from kws.embeddings.sounds import sounds_of
from kws.encoder import registry
from kws.encoder.pretrained import LayerOutputs, PretrainedEncoder
from kws.encoder.weights import PretrainedFiles
from kws.features.detection import Detector
from kws.io.store import write_arrays, write_json

RATE, NOTE, PAUSE = 16_000, 0.08, 0.16
TEXTS = {
    "story": "pakuni sodeli famero pakuni tiwaxe sodeli pakuni vuzaho",
    "song": "sodeli pakuni gobiju famero pakuni sodeli",
    "rite": "hezuqo pakuni hezuqo rixewa",
}


class Pitches(PretrainedEncoder):
    model_types = ("pitches",)

    def __init__(self, folder, device, dtype, whole):
        self.stride, self.width, self.device = 2, DIMS, device
        self.layers = torch.nn.ModuleList([torch.nn.Identity()])

    def outputs(self, samples, layers):
        steps = torch.tensor(np.pad(samples, (0, -len(samples) % 320))).view(-1, 320)
        bands = torch.fft.rfft(steps).abs()[:, :DIMS]
        return LayerOutputs([bands], bands)


class Everything(Detector):
    def probabilities(self, audio):
        return np.full(len(audio.raw), 0.99)


def use_pitches(patch, folder):
    """Make the toy head the one that comes with kws, and return it."""
    patch.setattr(registry, "FAMILIES", [*registry.FAMILIES, Pitches])
    patch.setattr("kws.recogniser.embedder._detector", Everything)
    write_json(folder / "pitches/config.json", {"model_type": "pitches"})
    write_arrays(folder / "pitches/model.safetensors", {"none": np.zeros(1)})
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(DIMS, DIMS)))[0].astype(np.float32)
    sounds, numbers = np.zeros((CONTEXT_ROWS, DIMS), np.float32), np.arange(1, CONTEXT_ROWS // 6)
    for half in (0, 1):
        rows = context_rows(np.column_stack([numbers] * 3), np.full(len(numbers), half))[:, 1]
        sounds[rows] = turn[4 + 2 * numbers] - turn.mean(0)
    weights = np.tile(np.array([-20, 15, 15, 0, 0, 0, 0, 0], np.float32), (2, 1))
    scales = np.ones(1, np.int64), np.zeros((1, DIMS), np.float32), np.ones((1, DIMS), np.float32)
    head = EmbeddingHead(vars(PretrainedFiles.find(str(folder / "pitches"))), *scales, turn, sounds, weights)
    write_arrays(folder / "head.safetensors", head.arrays())
    patch.setattr(EmbeddingHead.read.__func__, "__defaults__", (folder / "head.safetensors",))
    return head


def say(path, text, note=NOTE):
    parts = []
    for word in sounds_of(text):
        hertz = np.repeat([0, 0, *(200 + 100 * np.array(word))], round(note * RATE))
        parts.append(0.3 * np.sin(2 * np.pi * hertz * np.arange(len(hertz)) / RATE))
    samples = np.concatenate([*parts, np.zeros(RATE // 4)])
    samples *= 1 + 0.6 * np.sin(np.arange(len(samples)) / 100)  # or it would be taken for clipped
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples + np.random.default_rng(0).normal(0, 1e-3, len(samples)), RATE)
    return path


def places(word, files=tuple(TEXTS)):
    length = PAUSE + 6 * NOTE
    return [
        (file, 1, round(n * length + PAUSE, 2), round((n + 1) * length, 2))
        for file in sorted(files)
        for n, each in enumerate(TEXTS[file].split())
        if each == word
    ]


def are_at(hits, wanted):
    """Tell whether the accepted hits are at just these places."""
    found = sorted((h.file, h.channel, h.start, h.end) for h in hits if h.decision)
    return [each[:2] for each in found] == [each[:2] for each in wanted] and np.allclose(
        [each[2:] for each in found], [each[2:] for each in wanted], atol=0.13
    )


def index_tunes(folder, files=tuple(TEXTS), name="index"):
    audio = [folder / "audio" / f"{file}.wav" for file in files]
    return kws.index_audio([x if x.exists() else say(x, TEXTS[x.stem]) for x in audio], folder / name, jobs=1)
