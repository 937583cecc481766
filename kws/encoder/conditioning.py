"""What is done to samples before the encoder in recognition, to bring them nearer the training speech."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
import soxr

from kws.base.ragged import offsets_of, slices_of
from kws.features.samples import HOP, SAMPLE_RATE, whole_frames

CONDITIONING_FILE = "encoder-conditioning.json"

_NARROW_RATE = 8000
_WINDOW, _SHIFT = 640, 320  # samples
_DELAY, _TAPS, _ROUNDS = 1, 16, 2  # in shifts: the early sound that stays, and the echoes that go
_BLOCK = 30 * SAMPLE_RATE  # about so many samples share a filter


@dataclass(frozen=True)
class Conditioning:
    narrow: bool = False  # all the training speech was telephone speech, so the upper band would mislead
    dereverberate: bool = False

    def apply(self, utterances: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
        """Condition one speaker's utterances, each of `whole_frames`."""
        if not (self.narrow or self.dereverberate):
            return utterances
        samples = np.concatenate(utterances)
        if self.narrow:
            low = soxr.resample(soxr.resample(samples, SAMPLE_RATE, _NARROW_RATE), _NARROW_RATE, SAMPLE_RATE)
            samples = whole_frames(low, len(samples) // HOP)
        if self.dereverberate:
            blocks = np.array_split(samples, max(1, round(len(samples) / _BLOCK)))
            samples = np.concatenate(list(map(dereverberated, blocks)))
        return [samples[rows] for rows in slices_of(offsets_of(list(map(len, utterances))))]


def dereverberated(samples: np.ndarray) -> np.ndarray:
    """Take away what earlier sound predicts, band by band: weighted prediction error (Nakatani et al.)."""
    if len(samples) < 4 * _TAPS * _SHIFT or not samples.any():
        return samples
    settings = {"nperseg": _WINDOW, "noverlap": _WINDOW - _SHIFT}
    spectra = np.ascontiguousarray(scipy.signal.stft(np.float32(samples / samples.std()), **settings)[2])
    ridge = 1e-3 * np.eye(_TAPS, dtype=np.float32)
    for band in spectra:
        padded = np.pad(band, (_DELAY + _TAPS - 1, 0))
        past, dry = np.lib.stride_tricks.sliding_window_view(padded, len(band))[:_TAPS].copy(), band
        for _ in range(_ROUNDS):
            power = dry.real**2 + dry.imag**2
            weighted = past.conj() * (1 / (power + 1e-3 * power.mean() + 1e-20))
            dry = band - np.linalg.solve(weighted @ past.T + ridge, weighted @ band) @ past
        band[:] = dry
    return (scipy.signal.istft(spectra, **settings)[1][: len(samples)] * samples.std()).astype(np.float32)
