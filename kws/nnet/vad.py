"""The trained speech detector: an MLP on band energies, smoothed by a two-state Viterbi search."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numba
import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from kws.base.errors import InputError
from kws.features.extract import FIRST_BAND
from kws.features.speech import cut_segments
from kws.nnet.checkpoint import History
from kws.nnet.examples import IGNORED, Examples, Frames, write_frames
from kws.nnet.network import Layer, Network, Shape
from kws.nnet.options import TrainOptions
from kws.nnet.scenes import BANDS, Clip, pooled, scenes
from kws.nnet.train import TrainingEnvironment, TrainingTask, new_network, train

_SHAPE = Shape(BANDS, 61, 31, 5, (Layer(200, "sigmoid"), Layer(200, "sigmoid"), Layer(2, "linear")))

# Durations are in frames.
_MEAN_SPAN = 400
_EDGE = 20  # how far a word may reach beyond where it shows
_CLIP = 1000
_HOLD_OUT_EVERY = 10  # clips
_TRAIN_FRAMES, _HELD_OUT_FRAMES = 60_000, 6_000  # of a shard
_MAX_FILES = 64  # shards times epochs
_MAX_EPOCHS = 8

# In units of log odds.
_MAX_EVIDENCE = 4.0  # of one frame, so that a few sure frames cannot make a segment
_SWITCH = 10.0
# Added to each frame's evidence, as losing speech costs more than decoding silence.
_CLEAR_BIAS, _POSSIBLE_BIAS, _EDGE_BIAS = 0.5, 1.5, 3.25


@dataclass(frozen=True)
class SpeechDetector:
    """Its methods take (frames, columns) from `raw_features`."""

    network: Network
    hold: bool = False  # whether one frame in five stands for the others

    def speech(self, raw: np.ndarray) -> np.ndarray:
        """(frames,) bool, with no padding."""
        return smoothed(self._evidence(_bands(raw)) + _CLEAR_BIAS, _SWITCH)

    def segments(self, raw: np.ndarray) -> np.ndarray:
        """The (n, 2) half-open spans of frames to decode: padded, in order, and not overlapping."""
        return self.detect(raw)[1]

    def detect(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`speech` and `segments`, from one run of the network."""
        bands = _bands(raw)
        evidence = self._evidence(bands)
        possible, clear = (smoothed(evidence + bias, _SWITCH) for bias in (_POSSIBLE_BIAS, _CLEAR_BIAS))
        # Noise buries the weak edges of words, so speech reaches on until the network is sure of silence.
        unsure = uniform_filter1d(evidence, _EDGE) + _EDGE_BIAS > 0
        possible |= maximum_filter1d(clear, 2 * _EDGE + 1) & unsure
        return clear, cut_segments(possible, clear, uniform_filter1d(bands.mean(axis=1), 5), evidence)

    def _evidence(self, bands: np.ndarray) -> np.ndarray:
        """Each frame's log odds of speech."""
        logits = self.network.apply_to(_normalised(bands), self.hold)
        return np.clip(logits[:, 1] - logits[:, 0], -_MAX_EVIDENCE, _MAX_EVIDENCE)


@numba.njit(cache=True, nogil=True)
def smoothed(gains: np.ndarray, switch: float) -> np.ndarray:
    """The frames with the highest total gain, if each change between speech and none costs `switch`."""
    lead = np.empty(len(gains))  # of the best path that ends in speech over the best that does not
    carried = 0.0
    for frame in range(len(gains)):
        lead[frame] = carried + gains[frame]
        carried = min(max(lead[frame], -switch), switch)
    speech, state = np.empty(len(gains), np.bool_), carried > 0
    for frame in range(len(gains) - 1, -1, -1):
        if abs(lead[frame]) > switch:
            state = lead[frame] > 0
        speech[frame] = state
    return speech


def write_detector_examples(
    turns: Iterable[tuple[np.ndarray, np.ndarray]], stem: Path, seed: int
) -> Examples:
    """Noisy scenes made from one shard, in two files whose names begin with `stem`.

    A turn is a speaker's raw features, and a label for each frame: 1 speech, 0 none, -1 not known.
    """
    clips: list[Clip] = []
    for raw, labels in turns:
        count = max(1, round(len(raw) / _CLIP))
        clips += map(Clip, np.array_split(_bands(raw), count), np.array_split(labels, count))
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


def train_detector(examples: Examples, venue: TrainingEnvironment) -> tuple[Network, History]:
    """Takes about the same time for any large corpus, by using fewer epochs and then fewer shards."""
    if not examples.train:
        raise InputError("the speech detector has no aligned speech to learn from; check the transcripts")
    step = -(-len(examples.train) // _MAX_FILES)
    examples = Examples(examples.train[::step], examples.held_out[::step])
    epochs = min(_MAX_FILES // len(examples.train), _MAX_EPOCHS)
    options = TrainOptions(epochs, optimiser="adamw", batch=512, weight_decay=0.01, dropout=0.0)
    network = new_network(_SHAPE, examples, options.seed)
    return network, train(network, TrainingTask("vad", examples, options), venue)


def _bands(raw: np.ndarray) -> np.ndarray:
    return np.log(pooled(np.exp(raw[:, FIRST_BAND:])))


def _normalised(bands: np.ndarray) -> np.ndarray:
    return bands - uniform_filter1d(bands, _MEAN_SPAN, axis=0)
