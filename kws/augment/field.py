"""Speech as it might have been recorded in the field: a room, noises and a channel, all drawn by chance."""

import numpy as np
import scipy
from numpy.random import Generator

from kws.augment import sounds
from kws.augment.conditions import Channel
from kws.augment.effects import through_channel, with_noise
from kws.features.samples import HOP, SAMPLE_RATE

_ROOM, _NOISE, _MICROPHONE, _CODEC = 0.65, 0.85, 0.6, 0.2  # the chance of each
_REVERBERATION = (0.2, 1.4)  # seconds (RT60)
_DIRECT = (-10.0, 8.0)  # dB of the direct sound over the room's
_SNR = (0.0, 22.0)  # dB
_CODECS: tuple[Channel, ...] = ("gsm", "gsm", "telephone", "opus")
_SOUNDS = (
    *(sounds.steady, sounds.swelling, sounds.pulsing, sounds.sudden),
    *(sounds.calls, sounds.hum, sounds.music, None),  # None is babble
)
_SOUND_SHARES = np.array([2, 2, 1, 2, 1.5, 0.5, 3, 2.5]) / 14.5
_BANDS = (500, 1500, 4000)  # Hz, between bands that die away at their own rates
_PEAK = 0.9


def in_the_field(samples: np.ndarray, voices: np.ndarray, rng: Generator) -> np.ndarray:
    """Put some seconds of speech under one condition, with no delay. `voices` is speech to make babble of."""
    if len(samples) < 2 * HOP or not samples.any():
        return samples
    level, count = samples.std(), len(samples)
    if rng.random() < _ROOM:
        samples = scipy.signal.oaconvolve(samples, _any_room(rng))[:count]
    if rng.random() < _NOISE:
        samples = with_noise(samples, background(count, voices, rng), rng.uniform(*_SNR))
    if rng.random() < _MICROPHONE:
        samples = sounds.filtered(samples, sounds.colour(rng.normal(0, 1.5), 3.5, rng))
    samples = samples * (level * 10 ** rng.uniform(-0.5, 0.3) / (samples.std() + 1e-10))
    samples = (samples * (_PEAK / max(abs(samples).max(), _PEAK))).astype(np.float32)
    return through_channel(samples, _CODECS[rng.integers(len(_CODECS))]) if rng.random() < _CODEC else samples


def background(count: int, voices: np.ndarray, rng: Generator) -> np.ndarray:
    """Mix one to three sounds, which may be in a room of their own."""
    total = np.zeros(count, np.float32)
    for number in rng.choice(len(_SOUNDS), rng.integers(1, 4), p=_SOUND_SHARES):
        make = _SOUNDS[number]
        sound = make(count, rng) if make else sounds.babble(count, voices, rng)
        total += sound * (10 ** rng.uniform(-0.6, 0) / (sound.std() + 1e-10))
    return scipy.signal.oaconvolve(total, _any_room(rng))[:count] if rng.random() < 0.5 else total


def room(seconds: float, direct: float, rng: Generator) -> np.ndarray:
    """Draw an impulse response with an energy of 1, whose first sample is `direct` dB over all the rest.

    Reflections are few at first and then ever denser, and high bands die away sooner than `seconds`.
    """
    time = np.arange(int(seconds * SAMPLE_RATE)) / SAMPLE_RATE
    density = np.clip((time / rng.uniform(0.02, 0.12)) ** 2, 0.005, 1)
    heard = (rng.random(len(time)) < density) & (time > rng.uniform(0.001, 0.015))
    spectrum = scipy.fft.rfft(rng.standard_normal(len(time)) * heard / np.sqrt(density))
    band = np.digitize(scipy.fft.rfftfreq(len(time), 1 / SAMPLE_RATE), _BANDS)
    own = seconds * rng.uniform(0.7, 1) ** np.arange(-1, len(_BANDS))[:, None]
    bands = scipy.fft.irfft(spectrum * (band == np.arange(len(own))[:, None]), len(time))
    response = (bands * 10 ** (-3 * time / own)).sum(0)
    response[0] = np.linalg.norm(response[1:]) * 10 ** (direct / 20)
    return (response / np.linalg.norm(response)).astype(np.float32)


def _any_room(rng: Generator) -> np.ndarray:
    return room(sounds.log_uniform(*_REVERBERATION, rng), rng.uniform(*_DIRECT), rng)
