"""The seam for speech detectors: audio in, a probability a frame out, and from that the spans to decode."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.special import logit

from kws.base.compiled import compiled
from kws.corpus.corpus import Utterance
from kws.features.extract import FIRST_BAND, FeatureOptions
from kws.features.samples import read_stretched
from kws.features.speech import cut_segments, find_segments, speech_frames

POOLED_BANDS = 15

_EDGE = 20  # frames that a word may reach beyond where it shows

# In units of log odds.
_MAX_EVIDENCE = 4.0  # of one frame, so that a few sure frames cannot make a segment
_SWITCH = 10.0
# Added to each frame's evidence, as losing speech costs more than decoding silence.
_CLEAR_BIAS, _POSSIBLE_BIAS, _EDGE_BIAS = 0.5, 1.5, 3.25


class DetectorInput(NamedTuple):
    """Some audio, as the features that are at hand anyway, and as samples for a detector that asks."""

    raw: np.ndarray  # (frames, columns) from `raw_features`
    samples: Callable[[], np.ndarray]  # at 16 kHz, 160 for each frame

    @classmethod
    def of(cls, utterances: Sequence[Utterance], raw: Sequence[np.ndarray]) -> "DetectorInput":
        """Lay utterances end to end, given the raw features of each."""
        pairs = list(zip(utterances, map(len, raw), strict=True))
        return cls(np.concatenate(raw), lambda: np.concatenate([read_stretched(*pair) for pair in pairs]))


class DetectedSpeech(NamedTuple):
    speech: np.ndarray  # (frames,) bool, with no padding
    segments: np.ndarray  # (n, 2) half-open spans of frames to decode: padded, in order, not overlapping


class Detector(ABC):
    """A speech detector. A new one needs only `probabilities`, which a two-state Viterbi search smooths."""

    @abstractmethod
    def probabilities(self, audio: DetectorInput) -> np.ndarray:
        """Give the (frames,) probability that each frame holds speech."""

    def fast(self) -> "Detector":
        """Give a rougher and quicker form of this detector, if it has one."""
        return self

    def speech(self, audio: DetectorInput) -> np.ndarray:
        """Mark the frames that clearly hold speech, in utterances that are already cut."""
        return smoothed(self._evidence(audio) + _CLEAR_BIAS, _SWITCH)

    def detect(self, audio: DetectorInput) -> DetectedSpeech:
        evidence = self._evidence(audio)
        possible, clear = (smoothed(evidence + bias, _SWITCH) for bias in (_POSSIBLE_BIAS, _CLEAR_BIAS))
        # Noise buries the weak edges of words, so speech reaches on until the detector is sure of silence.
        unsure = uniform_filter1d(evidence, _EDGE) + _EDGE_BIAS > 0
        possible |= maximum_filter1d(clear, 2 * _EDGE + 1) & unsure
        loudness = uniform_filter1d(log_bands(audio.raw).mean(axis=1), 5)
        return DetectedSpeech(clear, cut_segments(possible, clear, loudness, evidence))

    def _evidence(self, audio: DetectorInput) -> np.ndarray:
        return np.clip(logit(self.probabilities(audio)), -_MAX_EVIDENCE, _MAX_EVIDENCE).astype(np.float32)


@dataclass(frozen=True)
class SimpleDetector(Detector):
    """The detector that needs no training. It gives only yes or no, so it finds its own segments."""

    options: FeatureOptions

    def probabilities(self, audio: DetectorInput) -> np.ndarray:
        return self.speech(audio).astype(float)

    def speech(self, audio: DetectorInput) -> np.ndarray:
        return speech_frames(audio.raw, self.options)

    def detect(self, audio: DetectorInput) -> DetectedSpeech:
        return DetectedSpeech(self.speech(audio), find_segments(audio.raw, self.options))


def pooled_bands(power: np.ndarray) -> np.ndarray:
    """Add up pairs of the fixed bands below 4 kHz, to give (frames, POOLED_BANDS)."""
    return power[:, : 2 * POOLED_BANDS : 2] + power[:, 1 : 2 * POOLED_BANDS : 2]


def log_bands(raw: np.ndarray) -> np.ndarray:
    """Give the log energies in the few wide bands that detectors read, from raw features."""
    return np.log(pooled_bands(np.exp(raw[:, FIRST_BAND:])))


@compiled
def smoothed(gains: np.ndarray, switch: float) -> np.ndarray:
    """Mark the frames with the highest total gain, if each change between speech and none costs `switch`."""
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
