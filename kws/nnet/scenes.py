"""Tidy clips made to look like calls, for the speech detector to learn from.

Long pauses, noise and muting are all applied to band energies, so no audio is read again.
Durations are in frames, and levels are natural logs of power.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import minimum_filter1d

from kws.base.frames import runs
from kws.features import cepstra
from kws.features.detection import POOLED_BANDS, pooled_bands

_DB = np.log(10) / 10
_MARGIN = 5  # of a pause, which may hold the edge of a word
_MIN_PAUSE = 8


class Clip(NamedTuple):
    bands: np.ndarray  # (frames, POOLED_BANDS) log power
    labels: np.ndarray  # (frames,) 1 speech, 0 none, -1 not known


def scenes(clips: Sequence[Clip], frames: int, rng: Generator) -> Iterator[Clip]:
    """Yield scenes made from random clips, until they add up to `frames`."""
    while frames > 0:
        clip = clips[int(rng.integers(len(clips)))]
        scene = _degraded(_spread(clip, rng) if rng.random() < 0.7 else clip, rng)
        frames -= len(scene.labels)
        yield scene


def _spread(clip: Clip, rng: Generator) -> Clip:
    """Make some of the clip's pauses long, with pieces of all of them or with silence."""
    quiet = minimum_filter1d(clip.labels == 0, 2 * _MARGIN + 1)
    pauses = runs(quiet)
    pauses = pauses[pauses[:, 1] - pauses[:, 0] >= _MIN_PAUSE]
    chosen = pauses[np.sort(rng.permutation(len(pauses))[:3])]
    places = [int(rng.integers(start, end)) for start, end in chosen] or [len(quiet)]
    fillers = []
    for number in range(len(places)):
        frames = int(rng.uniform(30, 800))
        if len(pauses) and rng.random() < 0.7:
            source = slice(*chosen[number]) if rng.random() < 0.5 else quiet
            fillers.append(_wandering(clip.bands[source], frames, rng))
        else:
            fillers.append(np.full((frames, POOLED_BANDS), -np.inf))
    rows = np.repeat(places, [len(filler) for filler in fillers])
    return Clip(np.insert(clip.bands, rows, np.concatenate(fillers), axis=0), np.insert(clip.labels, rows, 0))


def _wandering(rows: np.ndarray, frames: int, rng: Generator) -> np.ndarray:
    """Read to and fro through `rows`, turning at random so that no period shows."""
    at = rng.integers(len(rows)) + np.cumsum(np.cumprod(np.where(rng.random(frames) < 0.03, -1, 1)))
    return rows[np.abs((at + len(rows)) % (2 * len(rows)) - len(rows) + 0.5).astype(int)]


def _degraded(clip: Clip, rng: Generator) -> Clip:
    power, frames, speech = np.exp(clip.bands), len(clip.labels), clip.labels == 1
    # Noise is scaled against this spectrum.
    voice = power[speech].mean(axis=0) if speech.any() else power.mean(axis=0) * 100
    if rng.random() < 0.3:
        power *= np.exp(_drift(frames, 200, rng) * 5 * _DB)
    for noise, chance, low, high in _NOISES:
        if rng.random() < chance:
            power += noise(frames, rng) * _colour(voice, rng) * np.exp(rng.uniform(low, high) * _DB)
    if rng.random() < 0.15:
        # A muted line, or a codec that sends nothing in pauses.
        muted = minimum_filter1d(clip.labels == 0, 2 * int(np.exp(rng.uniform(1, 5.5))) + 1)
        power[muted & (_drift(frames, 300, rng)[:, 0] > -0.5)] = 0
    gain = np.exp(rng.uniform(-20, 10) * _DB)
    return Clip(np.log(power * gain + _wandering(_dither(), frames, rng)), clip.labels)


@cache
def _dither() -> np.ndarray:
    """Make (frames, POOLED_BANDS) power of white noise, at the level that features give digital silence."""
    samples = np.random.default_rng(0).standard_normal(60 * 8000, np.float32)
    return pooled_bands(cepstra.mel_energies(samples, 8000)[:, cepstra.BANDS :])


def _drift(frames: int, period: float, rng: Generator) -> np.ndarray:
    """Draw a (frames, 1) curve that wanders around 0 by about 1."""
    knots = rng.standard_normal(int(frames / period) + 3)
    return np.interp(np.arange(frames) / period + rng.random(), np.arange(len(knots)), knots)[:, None]


def _colour(voice: np.ndarray, rng: Generator) -> np.ndarray:
    """Draw a smooth spectrum whose level over the bands is the voice's."""
    slope = np.linspace(-1, 1, POOLED_BANDS) * rng.normal(0, 7) + 4 * _drift(POOLED_BANDS, 4, rng)[:, 0]
    colour = np.log(voice) * rng.random() + slope * _DB
    return np.exp(colour - colour.mean() + np.log(voice).mean())


def _steady(frames: int, rng: Generator) -> np.ndarray:
    """Make steady noise. Like each noise, it is (frames, POOLED_BANDS) power of about 1 while it sounds."""
    return _wandering(_dither(), frames, rng) / _dither().mean(axis=0)


def _swelling(frames: int, rng: Generator) -> np.ndarray:
    """Make noise like traffic and wind, whose level and slope both drift."""
    level, slope = (_drift(frames, np.exp(rng.uniform(3, 5.5)), rng) for _ in range(2))
    change = level * rng.uniform(2, 8) + slope * np.linspace(-1, 1, POOLED_BANDS) * rng.uniform(0, 4)
    return _steady(frames, rng) * np.exp(change * _DB)


def _bursts(frames: int, rng: Generator) -> np.ndarray:
    """Make noise that is switched on and off."""
    on = _drift(frames, rng.uniform(20, 200), rng) > rng.uniform(0, 1)
    return _steady(frames, rng) * on


def _knocks(frames: int, rng: Generator) -> np.ndarray:
    """Make knocks, from clicks of one frame to thumps that ring on."""
    hits = (rng.random(frames) < np.exp(rng.uniform(-5.5, -2.5))) * np.exp(rng.normal(0, 6 * _DB, frames))
    decay = np.exp(-1 / np.exp(rng.uniform(-1.5, 2)))
    from scipy.signal import lfilter  # slow to import, and only training needs it

    return _steady(frames, rng) * lfilter([rng.random() ** 3, 1], [1, -decay], hits)[:, None]


def _hum(frames: int, rng: Generator) -> np.ndarray:
    """Make a hum, whose harmonics beat with the frame rate and otherwise hold still."""
    beat = np.sin(
        np.arange(frames)[:, None] * rng.uniform(0, np.pi) + rng.uniform(0, 2 * np.pi, POOLED_BANDS)
    )
    return np.exp(beat * rng.uniform(0, 0.5) - np.arange(POOLED_BANDS) * rng.uniform(0, 1))


def _tones(frames: int, rng: Generator) -> np.ndarray:
    """Make ringing and beeps: one or two narrow peaks, on and off."""
    distance = np.abs(np.arange(POOLED_BANDS) - rng.uniform(0, POOLED_BANDS, (rng.integers(1, 3), 1))).min(
        axis=0
    )
    on = _drift(frames, rng.uniform(10, 150), rng) > rng.uniform(0, 1)
    return on * (np.exp(-4 * distance**2) + 1e-4 * np.exp(-distance))


# Each with its chance in a scene, and its lowest and highest level in dB against the voice.
_NOISES = (
    (_steady, 0.7, -30, 8),
    (_swelling, 0.3, -30, -3),
    (_bursts, 0.15, -30, -5),
    (_knocks, 0.4, -15, 15),
    (_hum, 0.2, -25, 0),
    (_tones, 0.15, -15, 10),
)
