"""How loud audio is: bringing what is very quiet or too loud to an ordinary level, and finding clipping."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np

from kws.audio.files import read_channels

# The level is that of the third loudest tenth of a second, which a click does not reach, in dB of full scale.
_STEPS_PER_SECOND, _RANK = 10, 3
_QUIET, _USUAL = -38.0, -18.0  # recorded speech lies between -32 and -7
_TOO_LOUD = 1.5  # times full scale, which floats can pass by far, and lossy decoders by a little
_LOUD_SHARE = 0.05  # of the time; a slammed door is no reason to turn the speech down
_LEAST_RISE = 6.0  # steady noise wanders by less
_CONTEXT_SECONDS, _CONTEXT_RATE = 60, 8000
_CLIPPED_SHARE, _RIPPLED_SHARE = 0.02, 0.1  # of the samples


def decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power + 1e-30)


def read_levelled(path: Path, sample_rate: int, channel: int, start: float, end: float) -> np.ndarray:
    """Read as `read_audio` does, but scale audio that is far from an ordinary level, as for recognition.

    A short span may be a pause in ordinary speech, so the minutes around it decide.
    """
    samples = read_channels(path, sample_rate, start, end, channel)[:, 0]
    level, peak, _ = _measure(samples, sample_rate)
    if level < _QUIET or peak > _TOO_LOUD:
        if end - start >= _CONTEXT_SECONDS:
            gain = gain_for(samples, sample_rate)
        else:
            minutes = max(0, int(start / _CONTEXT_SECONDS - 0.5)), math.ceil(end / _CONTEXT_SECONDS + 0.5)
            gain = _gain_within(path, path.stat().st_ctime_ns, channel, *minutes)
        if gain != 1 and len(samples):
            samples = (samples - samples.mean()) * np.float32(gain)
    return np.clip(samples, -1.0, 1.0, out=samples)


def gain_for(samples: np.ndarray, rate: int) -> float:
    """Give the factor that brings samples to the usual level: 1 if they are ordinary or steady noise."""
    level, peak, floor = _measure(samples, rate)
    unusual = peak > _TOO_LOUD or (level < _QUIET and level - floor > _LEAST_RISE)
    return 10 ** ((_USUAL - level) / 20) if unusual else 1.0


def clipped_share(samples: np.ndarray) -> float:
    """Give the share of samples that are cut off at the peak, if that is enough to harm recognition, or 0.

    The peak need not be full scale, as the audio may have been turned down since.
    """
    size = abs(samples)
    peak = float(np.quantile(size, 0.995)) if len(size) else 0.0
    if peak < 0.005 or samples.std() < 0.1 * peak:  # a few steps of rounding, or no sound
        return 0.0
    small, middle, high, top = (np.mean(size >= share * peak) for share in (0.3, 0.6, 0.7, 0.95))
    if top > max(_CLIPPED_SHARE, 0.8 * (high - top)):  # even a pure tone spends longer just below its peak
        return float(top)
    # Lossy coding makes a flat top ripple. Speech still has fewer large samples the larger they are.
    rippled = high > max(_RIPPLED_SHARE, 1.5 * (small - middle)) and 1 - small > 2 * (small - middle)
    return float(high) if rippled else 0.0


@lru_cache(maxsize=64)
def _gain_within(path: Path, version: int, channel: int, first: int, last: int) -> float:
    samples = read_channels(path, _CONTEXT_RATE, first * _CONTEXT_SECONDS, last * _CONTEXT_SECONDS, channel)
    return gain_for(samples[:, 0], _CONTEXT_RATE)


def _measure(samples: np.ndarray, rate: int) -> tuple[float, float, float]:
    """Give the level in dB, the peak that many steps reach, and the level of the quiet steps."""
    size = min(rate // _STEPS_PER_SECOND, len(samples))
    if not size:
        return -math.inf, 0.0, -math.inf
    steps = samples[: len(samples) // size * size].reshape(-1, size)
    levels, rank = np.sort(decibels(steps.var(1, dtype=float))), -min(_RANK, len(steps))
    peak = np.sort(np.ptp(steps, 1))[min(rank, -int(_LOUD_SHARE * len(steps)))] / 2
    return float(levels[rank]), float(peak), float(levels[len(levels) // 10])
