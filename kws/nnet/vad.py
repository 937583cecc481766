"""The trained speech detector: an MLP on band energies."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from kws.base.errors import InputError
from kws.features.detection import POOLED_BANDS, Detector, DetectorInput, log_bands
from kws.nnet.checkpoint import History
from kws.nnet.examples import IGNORED, Examples, Frames, write_frames
from kws.nnet.network import Layer, Network, Shape
from kws.nnet.options import TrainOptions
from kws.nnet.scenes import Clip, scenes
from kws.nnet.train import TrainingEnvironment, TrainingTask, new_network, train

_SHAPE = Shape(POOLED_BANDS, 61, 31, 5, (Layer(200, "sigmoid"), Layer(200, "sigmoid"), Layer(2, "linear")))

# Durations are in frames.
_MEAN_SPAN = 400
_CLIP = 1000
_HOLD_OUT_EVERY = 10  # clips
_TRAIN_FRAMES, _HELD_OUT_FRAMES = 60_000, 6_000  # of a shard
_MAX_FILES = 64  # shards times epochs
_MAX_EPOCHS = 8


@dataclass(frozen=True)
class MlpDetector(Detector):
    network: Network
    hold: bool = False  # whether one frame in five stands for the others

    def probabilities(self, audio: DetectorInput) -> np.ndarray:
        logits = self.network.apply_to(_normalised(log_bands(audio.raw)), self.hold)
        return expit((logits[:, 1] - logits[:, 0]).astype(float))

    def fast(self) -> Self:
        return replace(self, hold=True)


def write_detector_examples(
    speakers: Iterable[tuple[np.ndarray, np.ndarray]], stem: Path, seed: int
) -> Examples:
    """Write noisy scenes made from one shard, in two files whose names begin with `stem`.

    Each speaker has raw features, and a label for each frame: 1 speech, 0 none, -1 not known.
    """
    clips: list[Clip] = []
    for raw, labels in speakers:
        count = max(1, round(len(raw) / _CLIP))
        clips += map(Clip, np.array_split(log_bands(raw), count), np.array_split(labels, count))
    clips = [clip for clip in clips if (clip.labels != IGNORED).any()]
    if not clips:
        return Examples([], [])
    held = clips[::_HOLD_OUT_EVERY]
    # A lone clip has to serve twice.
    rest = [clip for number, clip in enumerate(clips) if number % _HOLD_OUT_EVERY] or clips
    rng, files = np.random.default_rng(seed), []
    for name, sources, frames in ("train", rest, _TRAIN_FRAMES), ("held-out", held, _HELD_OUT_FRAMES):
        bands, labels = map(np.concatenate, zip(*scenes(sources, frames, rng), strict=True))
        files.append(Frames(stem.with_name(f"{stem.name}-{name}.npy")))
        write_frames(files[-1].path, _normalised(bands), labels)
    return Examples(files[:1], files[1:])


def train_detector(examples: Examples, environment: TrainingEnvironment) -> tuple[Network, History]:
    """Train the detector in about the same time for any large corpus: fewer epochs, then fewer shards."""
    if not examples.train:
        raise InputError("the speech detector has no aligned speech to learn from; check the transcripts")
    step = -(-len(examples.train) // _MAX_FILES)
    examples = Examples(examples.train[::step], examples.held_out[::step])
    epochs = min(_MAX_FILES // len(examples.train), _MAX_EPOCHS)
    options = TrainOptions(epochs, optimiser="adamw", batch=512, weight_decay=0.01, dropout=0.0)
    network = new_network(_SHAPE, examples, options.seed)
    return network, train(network, TrainingTask("vad", examples, options), environment)


def _normalised(bands: np.ndarray) -> np.ndarray:
    return bands - uniform_filter1d(bands, _MEAN_SPAN, axis=0)
