"""Rooms, noise and channels, applied to samples at 16 kHz. None changes their number or delays them."""

import io
from functools import lru_cache

import numpy as np
import scipy  # which loads scipy.signal on first use, so a build with no augmentation is spared it
import soundfile
import soxr

from kws.augment.conditions import Channel, Condition
from kws.features.samples import HOP, SAMPLE_RATE

_PHONE_RATE, _PHONE_BAND = 8000, (300, 3400)
_SMALLEST_ROOM = np.array([3.6, 3.0, 2.4])  # metres
_LAYOUTS = 4  # of a speaker and a microphone, in a room of each size
_PEAK = 0.9


def perturbed(
    samples: np.ndarray, condition: Condition, noise: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Apply a condition's room, noise and channel, in the order in which sound meets them."""
    layout, start = int(rng.integers(_LAYOUTS)), int(rng.integers(max(len(noise), 1)))
    if len(samples) < HOP:
        return samples
    if condition.room:
        samples = scipy.signal.oaconvolve(samples, room_response(condition.room, layout))[: len(samples)]
    if condition.snr < np.inf:
        samples = with_noise(samples, noise, condition.snr, start)
    return through_channel(samples * np.float32(_PEAK / max(abs(samples).max(), _PEAK)), condition.channel)


def frame_power(samples: np.ndarray) -> np.ndarray:
    """Measure each frame's power, without any DC offset."""
    return samples[: len(samples) // HOP * HOP].reshape(-1, HOP).var(1)


def with_noise(samples: np.ndarray, noise: np.ndarray, snr: float, start: int = 0) -> np.ndarray:
    """Add noise, repeated from `start` on, at `snr` dB below the speech.

    The speech's level is that of the louder half of its frames, so that pauses do not count.
    The noise's is that of all of it, so a lull stays one.
    """
    own = noise.take(start + np.arange(len(samples)), mode="wrap")
    power = np.sort(frame_power(samples))
    wanted = power[len(power) // 2 :].mean() / 10 ** (snr / 10)
    return samples + np.float32(np.sqrt(wanted / (noise.var() + 1e-20))) * own


@lru_cache(64)
def room_response(seconds: float, layout: int) -> np.ndarray:
    """Simulate an impulse response by the image method, from the direct sound on, with an energy of 1."""
    import pyroomacoustics

    rng = np.random.default_rng(layout)
    # A livelier room is larger, which also bounds the number of reflections.
    size = _SMALLEST_ROOM * min(1 + 1.5 * seconds, 8 * seconds) * rng.uniform(0.9, 1.1, 3)
    absorption, order = pyroomacoustics.inverse_sabine(seconds, size)
    room = pyroomacoustics.ShoeBox(
        size, fs=SAMPLE_RATE, materials=pyroomacoustics.Material(absorption), max_order=order * 2 // 3
    )
    speaker, microphone = size * rng.uniform(0.3, 0.4, 3), size * rng.uniform(0.45, 0.6, 3)
    room.add_source(speaker).add_microphone(microphone).compute_rir()
    response = room.rir[0][0]
    response = response[max(0, int(np.argmax(abs(response) > 0.5 * abs(response).max())) - 8) :]
    return (response / np.linalg.norm(response)).astype(np.float32)


def through_channel(samples: np.ndarray, channel: Channel) -> np.ndarray:
    """Code and decode with G.711 or GSM 06.10 in the telephone band, or Opus at its lowest, 6 kbit/s."""
    if channel == "none":
        return samples
    narrow = soxr.resample(np.pad(samples, (0, HOP)), SAMPLE_RATE, _PHONE_RATE)
    if channel == "opus":
        narrow = _coded(narrow, "OGG", "OPUS", 1.0)
    else:
        band = scipy.signal.butter(3, _PHONE_BAND, "bandpass", fs=_PHONE_RATE, output="sos")
        narrow = _coded(
            scipy.signal.sosfiltfilt(band, narrow), "WAV", "GSM610" if channel == "gsm" else "ULAW"
        )
    return soxr.resample(narrow, _PHONE_RATE, SAMPLE_RATE)[: len(samples)]


def _coded(samples: np.ndarray, container: str, codec: str, compression: float | None = None) -> np.ndarray:
    file = io.BytesIO()
    soundfile.write(
        file, samples.clip(-1, 1), _PHONE_RATE, codec, format=container, compression_level=compression
    )
    file.seek(0)
    return soundfile.read(file, dtype="float32")[0]
