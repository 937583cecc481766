"""Sounds that a field recording has beside its speech, synthesised at 16 kHz and at any level.

Each draws its own colour, pace and pitch, so that no two are alike.
"""

import numpy as np
import scipy
from numpy.random import Generator

from kws.features.samples import SAMPLE_RATE

_KNOTS = np.geomspace(40, SAMPLE_RATE / 2, 12)  # Hz; a spectrum is drawn at these, and is smooth between
_WAVE = 1024  # samples in one period of a timbre
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])  # semitones


def log_uniform(low: float, high: float, rng: Generator) -> float:
    return float(low * (high / low) ** rng.random())


def filtered(samples: np.ndarray, decibels: np.ndarray) -> np.ndarray:
    """Give each of the `_KNOTS` its gain, with no delay."""
    size = scipy.fft.next_fast_len(len(samples), real=True)
    gain = np.interp(scipy.fft.rfftfreq(size, 1 / SAMPLE_RATE), _KNOTS, 10 ** (decibels / 20))
    return scipy.fft.irfft(scipy.fft.rfft(samples, size) * gain.astype(np.float32), size)[: len(samples)]


def colour(slope: float, ripple: float, rng: Generator) -> np.ndarray:
    """Draw gains for `filtered`, in dB: `slope` for each octave, and bumps of about `ripple`."""
    return slope * np.log2(_KNOTS / 1000) + rng.normal(0, ripple, len(_KNOTS))


def steady(count: int, rng: Generator) -> np.ndarray:
    """Make anything from a hiss to a rumble."""
    return filtered(rng.standard_normal(count, np.float32), colour(rng.uniform(-7, 2), 5, rng))


def swelling(count: int, rng: Generator) -> np.ndarray:
    """Make noise like wind, water and traffic, whose level and colour drift."""
    depth, seconds = rng.uniform(3, 9), log_uniform(0.08, 2, rng)
    one, other = (_unit(steady(count, rng)) * 10 ** (depth * _drift(count, seconds, rng) / 20) for _ in "ab")
    return one + other


def pulsing(count: int, rng: Generator) -> np.ndarray:
    """Make noise like an engine, a mill or insects."""
    turns = np.arange(count) * log_uniform(0.7, 100, rng) / SAMPLE_RATE
    return steady(count, rng) * (np.exp(-(turns % 1) * rng.uniform(2, 12)) + 0.1 * rng.random())


def sudden(count: int, rng: Generator) -> np.ndarray:
    """Make knocks, clatter and crackle, some of which ring on."""
    total = np.zeros(count, np.float32)
    for _ in range(3):
        seconds = log_uniform(0.001, 0.12, rng)
        time = np.arange(int(5 * seconds * SAMPLE_RATE)) / SAMPLE_RATE
        ring = np.sin(2 * np.pi * rng.uniform(200, 6000, (4, 1)) * time).sum(0) * (rng.random() < 0.4)
        knock = (_unit(steady(len(time), rng)) + 2 * ring) * np.exp(-time / seconds)
        strikes = np.zeros(count, np.float32)
        at = rng.integers(count, size=1 + int(count / SAMPLE_RATE * log_uniform(0.2, 0.1 / seconds + 1, rng)))
        strikes[at] = np.exp(rng.normal(0, 0.8, len(at)))
        total += _unit(scipy.signal.oaconvolve(strikes, knock.astype(np.float32))[:count])
    return total


def calls(count: int, rng: Generator) -> np.ndarray:
    """Make gliding tones that come and go, as from animals, sirens and telephones."""
    total = np.zeros(count, np.float32)
    for _ in range(rng.integers(1, 4)):
        pitch, seconds = log_uniform(250, 5500, rng), log_uniform(0.02, 0.4, rng)
        hertz = pitch * 2 ** (rng.uniform(0, 0.35) * _drift(count, seconds, rng))
        bouts = _drift(count, 1.5, rng) + 0.7 * _drift(count, 2 * seconds, rng)
        total += _tone(np.cumsum(hertz) / SAMPLE_RATE, _timbre(pitch, rng)) * (3 * bouts).clip(0, 1)
    return total


def hum(count: int, rng: Generator) -> np.ndarray:
    pitch = log_uniform(45, 400, rng)
    return _tone(np.arange(count) * pitch / SAMPLE_RATE, _timbre(pitch, rng))


def music(count: int, rng: Generator) -> np.ndarray:
    """Play a few voices in one key and time, held or plucked, and perhaps drums."""
    total, key = np.zeros(count, np.float32), rng.uniform(0, 12)
    beat = int(rng.uniform(0.12, 0.35) * SAMPLE_RATE)
    for _ in range(rng.integers(2, 7)):
        length, lowest = beat * 2 ** int(rng.integers(4)), 55 * 2 ** (rng.integers(5) + key / 12)
        notes = -(-count // length)
        hertz = np.repeat(lowest * 2 ** (rng.choice(_SCALE, notes) / 12), length)
        hertz *= 1 + 0.01 * rng.random() ** 3 * np.sin(np.arange(len(hertz)) * (35 / SAMPLE_RATE))  # vibrato
        time = np.arange(length) / SAMPLE_RATE
        shape = np.minimum(time / log_uniform(0.003, 0.1, rng), 1) * np.exp(-time * log_uniform(0.3, 10, rng))
        loudness = np.outer(rng.uniform(-0.2, 1, notes).clip(0), shape * np.minimum(time[::-1] / 0.01, 1))
        voice = _tone(np.cumsum(hertz) / SAMPLE_RATE, _timbre(lowest, rng)) * loudness.ravel()
        total += voice[:count] * rng.uniform(0.3, 1)
    for _ in range(rng.integers(3)):
        since = (np.arange(count) + beat * rng.integers(4)) % (beat * 2 ** rng.integers(3)) / SAMPLE_RATE
        total += _unit(steady(count, rng)) * np.exp(-since * log_uniform(8, 60, rng)) * rng.uniform(0.3, 1.5)
    return total


def babble(count: int, speech: np.ndarray, rng: Generator) -> np.ndarray:
    """Make several voices from `speech`. Each runs backwards, so that it says no word, at its own speed."""
    total = np.zeros(count, np.float32)
    for _ in range(rng.integers(3, 10)):
        places = rng.integers(len(speech)) - np.arange(count) * rng.uniform(0.8, 1.25)
        total += _unit(speech.take(places.astype(int) % len(speech))) * rng.uniform(0.4, 1)
    return filtered(total, colour(rng.uniform(-3, 1), 3, rng))


def _unit(samples: np.ndarray) -> np.ndarray:
    return samples / (samples.std() + 1e-10)


def _drift(count: int, seconds: float, rng: Generator) -> np.ndarray:
    """Draw a curve that wanders around 0 by about 1, turning every so many seconds."""
    places = np.arange(count) / (seconds * SAMPLE_RATE) + rng.random()
    knots = rng.standard_normal(int(places[-1]) + 2)
    return np.interp(places, np.arange(len(knots)), knots)


def _timbre(pitch: float, rng: Generator) -> np.ndarray:
    """Draw one period of a wave, with few enough harmonics for a tone near `pitch`."""
    harmonics = np.arange(1, 1 + max(1, min(40, int(5000 / pitch))))
    heights = rng.standard_normal(len(harmonics)) / harmonics ** rng.uniform(0.5, 2.5)
    return _unit(scipy.fft.irfft(np.append(0, heights), _WAVE)).astype(np.float32)


def _tone(turns: np.ndarray, timbre: np.ndarray) -> np.ndarray:
    return timbre[(turns * _WAVE).astype(int) % _WAVE]
