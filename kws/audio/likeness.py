"""Whether the channels of a file hold the same speech."""

import math
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kws.audio.files import audio_info, read_channels
from kws.audio.level import decibels

_RATE = 8000
_FRAME = 256  # samples, or 32 ms
_BAND_EDGES = [6, 12, 19, 28, 40, 56, 78, 108]  # bins of a frame's spectrum, from 190 to 3400 Hz
_READ_SECONDS = 64
# Two microphones in one room hear other waves, so channels are compared by their levels, in dB.
_RANGE = 30.0  # below the loud frames; what is softer counts as silence
_STRETCH_FRAMES = 125  # 4 s
_LIVELY = 15.0  # above the noise
_HELD_FRAMES = 15  # a level is held so long, since the farther microphone has more echo
_SHIFTED, _SHIFTED_SHARE = 10.0, 0.05  # the balance may change so much, in this share of the sound
_ALONE, _ALONE_FRAMES = 18.0, 8  # if it changes so much for so long, a channel has sound of its own
_ALIKE, _UNLIKE = 0.7, 0.3  # correlations
_CLEARER = 6.0  # by which a later channel must rise further above its noise to be the one kept


def channel_groups(path: Path) -> list[list[int]]:
    """Group a file's channels by the speech that they hold. The first of each group is its clearest."""
    info = audio_info(path)
    if info.channels == 1:
        return [[1]]
    parts, equal = [], np.ones((info.channels, info.channels), bool)
    for start in range(0, math.ceil(info.seconds), _READ_SECONDS):
        samples = read_channels(path, _RATE, start, start + _READ_SECONDS).T.copy()
        equal &= [[np.array_equal(one, other) for other in samples] for one in samples]
        parts.append(np.array(list(map(_band_powers, samples))))
        if not start and all(_plainly_differ(*pair) for pair in combinations(parts[0], 2)):
            return [[channel + 1] for channel in range(info.channels)]
    powers = np.concatenate(parts, 1)
    groups: list[list[int]] = []
    for n in range(info.channels):
        group = next((g for g in groups if equal[g[0], n] or _same_speech(powers[g[0]], powers[n])), None)
        if group is None:
            groups.append([n])
        elif not equal[group[0], n] and _rise(powers[n]) > _rise(powers[group[0]]) + _CLEARER:
            group.insert(0, n)
        else:
            group.append(n)
    return [[n + 1 for n in group] for group in groups]


def _band_powers(samples: np.ndarray) -> np.ndarray:
    """Give (frames, bands), with at least as many frames as a level is held."""
    samples = np.pad(samples, (0, max(-len(samples) % _FRAME, _HELD_FRAMES * _FRAME - len(samples))))
    spectra = abs(np.fft.rfft(samples.reshape(-1, _FRAME) * np.hanning(_FRAME).astype(np.float32))) ** 2
    return np.add.reduceat(spectra, _BAND_EDGES, 1)[:, :-1]


def _loud(level: np.ndarray) -> float:
    return float(np.quantile(level, 0.99))


def _rise(powers: np.ndarray) -> float:
    level = decibels(powers.sum(1))
    return min(_loud(level) - float(np.quantile(level, 0.1)), 2 * _RANGE)


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Correlate two channels' levels over time, band by band."""
    shapes = []
    for powers in (one, other):
        levels = decibels(sliding_window_view(powers, 3, 0).mean(2))
        levels = np.maximum(levels, _loud(levels.max(1)) - _RANGE)
        shapes.append((levels - levels.mean(0)).ravel())
    return float(shapes[0] @ shapes[1] / (np.linalg.norm(shapes[0]) * np.linalg.norm(shapes[1]) + 1e-3))


def _plainly_differ(one: np.ndarray, other: np.ndarray) -> bool:
    return min(_rise(one), _rise(other)) > _LIVELY and _correlation(one, other) < _UNLIKE


def _same_speech(one: np.ndarray, other: np.ndarray) -> bool:
    """Say whether two channels rise and fall together, and neither ever takes the lead.

    Each side of a call may have an echo of the other, but then the balance swings with who is speaking.
    """
    if _correlation(one, other) < _ALIKE:
        return False
    first, second = (decibels(sliding_window_view(x.sum(1), _HELD_FRAMES).max(1)) for x in (one, other))
    balance = np.median((second - first)[first >= _loud(first) - _RANGE / 3])
    second -= balance
    floors = [float(np.quantile(decibels(x.sum(1)), 0.1)) for x in (one, other)]
    noise = max(floors[0], floors[1] - balance, _loud(first) - 2.5 * _RANGE)
    # The softer stretches set the range, since a jingle or a tone in both channels may be far louder.
    peaks = np.maximum.reduceat(np.maximum(first, second), range(0, len(first), _STRETCH_FRAMES))
    lively = peaks[peaks > noise + _LIVELY]
    silence = max(noise, np.quantile(lively, 0.25) - _RANGE) if len(lively) else noise
    first, second = np.maximum(first, silence), np.maximum(second, silence)
    swing = abs(first - second)[np.maximum(first, second) > silence]
    alone = (swing > _ALONE).sum() > _HELD_FRAMES + _ALONE_FRAMES
    return bool(not alone and (swing > _SHIFTED).sum() <= _SHIFTED_SHARE * len(swing))
