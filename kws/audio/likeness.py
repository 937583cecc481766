"""Whether channels hold the same speech, and whether one file is a copy of another's sound."""

import math
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kws.audio.files import audio_info, read_channels

_RATE = 8000
_FRAME = 256  # samples, or 32 ms
_BAND_EDGES = [6, 12, 19, 28, 40, 56, 78, 108]  # bins of a frame's spectrum, from 190 to 3400 Hz
_READ_SECONDS = 64
# Two microphones in one room hear other waves, so channels are compared by their levels, in dB.
_RANGE = 30.0  # below the loud frames; what is softer counts as silence
_LIVELY = 15.0  # above the noise
_HELD_FRAMES = 15  # a level is held so long, since the farther microphone has more echo
_SHIFTED, _SHIFTED_SHARE = 10.0, 0.05  # the balance may change so much, in this share of the sound
_ALONE, _ALONE_FRAMES = 18.0, 8  # if it changes so much for so long, a channel has sound of its own
_ALIKE, _UNLIKE = 0.7, 0.3  # correlations
_CLEARER = 6.0  # by which a later channel must rise further above its noise to be the one kept

_WINDOWS, _WINDOW_SECONDS = 16, 4.0
_WAVE_RATE, _LOWEST_HZ = 4000, 200  # every coding keeps the wave in this band
_SAME_WAVE = 0.6  # a correlation
_FAINT = 0.01  # of the power of the loudest window; a coder may put its own noise in place of less
_SPECTRUM_SECONDS = 20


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


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power + 1e-25)


def _loud(level: np.ndarray) -> float:
    return float(np.quantile(level, 0.99))


def _rise(powers: np.ndarray) -> float:
    level = _decibels(powers.sum(1))
    return min(_loud(level) - float(np.quantile(level, 0.1)), 2 * _RANGE)


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Correlate two channels' levels over time, band by band."""
    shapes = []
    for powers in (one, other):
        levels = _decibels(sliding_window_view(powers, 3, 0).mean(2))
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
    first, second = (_decibels(sliding_window_view(x.sum(1), _HELD_FRAMES).max(1)) for x in (one, other))
    second -= np.median((second - first)[first >= _loud(first) - _RANGE / 3])
    noise = max(
        float(np.quantile(_decibels(x.sum(1)), 0.1)) - _loud(_decibels(x.sum(1))) for x in (one, other)
    )
    silence = _loud(first) + max(noise, -_RANGE)
    first, second = np.maximum(first, silence), np.maximum(second, silence)
    swing = abs(first - second)[np.maximum(first, second) > silence]
    alone = (swing > _ALONE).sum() > _HELD_FRAMES + _ALONE_FRAMES
    return bool(not alone and (swing > _SHIFTED).sum() <= _SHIFTED_SHARE * len(swing))


class Source(NamedTuple):
    """Where a channel of a copy is in the original."""

    channel: int
    delay: float  # seconds by which the copy is later


def sources_in(original: Path, copy: Path, reach: float) -> list[Source] | None:
    """Find each channel of `copy` in `original`, up to `reach` seconds off, or give None if one is not there.

    Waves are compared in windows spread from end to end. A mix of all the channels counts as the first.
    """
    info, found = audio_info(copy), []
    count = min(_WINDOWS, math.ceil(info.seconds / _WINDOW_SECONDS))
    for start in np.linspace(0, max(0, info.seconds - _WINDOW_SECONDS), count).round(2).tolist():
        lead = min(start, reach)
        wide = read_channels(original, _WAVE_RATE, start - lead, start + _WINDOW_SECONDS + reach)
        window = read_channels(copy, _WAVE_RATE, start, start + _WINDOW_SECONDS)
        wide = np.column_stack([wide, wide.mean(1)]) if wide.shape[1] > 1 else wide
        power, likeness, lag = _best_alignments(window, wide)
        found.append((power, likeness, lead - lag / _WAVE_RATE))
    powers, likenesses, delays = map(np.array, zip(*found, strict=True))  # (windows, channels[, sources])
    sources = []
    for channel, heard in enumerate((powers > _FAINT * powers.max(0)).T):
        if not heard.any():  # digital silence
            sources.append(Source(1, math.inf))
            continue
        worst = likenesses[heard, channel].min(0)
        if worst.max() < _SAME_WAVE:
            return None
        best = int(np.argmax(worst >= worst.max() - 0.01))
        delay = float(np.median(delays[heard, channel, best]))
        sources.append(Source(best % audio_info(original).channels + 1, delay))
    return sources if powers.any() else None


def _best_alignments(window: np.ndarray, wide: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each channel's power in `window`, and its best correlation and lag with each of `wide`."""
    length = len(window)
    size = 1 << (2 * length + len(wide)).bit_length()
    ours, theirs = (np.fft.rfft(x - x[:1], size, 0) for x in (window.astype(float), wide.astype(float)))
    ours[: size * _LOWEST_HZ // _WAVE_RATE] = theirs[: size * _LOWEST_HZ // _WAVE_RATE] = 0
    power = np.square(np.fft.irfft(ours, size, 0)).sum(0) * (np.ptp(window, 0) > 1e-9 if length else 0)
    sums = np.cumsum(np.square(np.fft.irfft(theirs, size, 0)), 0)
    under = (np.roll(sums, -length, 0) - sums) % (sums[-1] + 1e-30)  # the power under the window, by lag
    products = abs(np.fft.irfft(ours.conj()[:, :, None] * theirs[:, None], size, 0))
    scores = products / np.sqrt(power[:, None] * (under + 1e-4 * sums[-1])[:, None] + 1e-60)
    lag = scores.argmax(0)
    return power, scores.max(0), np.where(lag > size - length, lag - size, lag)


def fine_spectrum(path: Path) -> np.ndarray:
    """Describe the middle of a file by a unit vector, which for a copy points nearly the same way."""
    middle = audio_info(path).seconds / 2
    samples = read_channels(path, _WAVE_RATE, middle - _SPECTRUM_SECONDS / 2, middle + _SPECTRUM_SECONDS / 2)
    size = _SPECTRUM_SECONDS * _WAVE_RATE
    power = np.square(abs(np.fft.rfft(samples, size, 0))).sum(1)[size // 20 : 9 * size // 20]
    detail = np.diff(_decibels(power.reshape(400, -1).sum(1)))  # in steps of 4 Hz, from 200 to 1800 Hz
    return detail / (np.linalg.norm(detail) + 1e-9)
