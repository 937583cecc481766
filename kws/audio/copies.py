"""Whether one file is a copy of another's sound, which is told by comparing their waves."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.audio.files import audio_info, read_channels
from kws.audio.level import decibels

_WINDOWS, _WINDOW_SECONDS = 16, 4.0
_RATE, _LOWEST_HZ = 4000, 200  # every coding keeps the wave in this band
_SAME_WAVE = 0.6  # a correlation
_FAINT = 0.01  # of the power of the loudest window; a coder may put its own noise in place of less
_STEP, _READ_SECONDS = 500, 60  # a step is an eighth of a second, so two are about a syllable
_LIVELY, _RANGE = 8.0, 40.0  # a step counts if it is so many dB above the noise, and no more below the loud
_SILENT = 80.0  # dB below the loudest channel; a coder leaks a little into an empty one
_SPECTRUM_SECONDS = 20


class Source(NamedTuple):
    """Where a channel of a copy is in the original."""

    channel: int  # 0 for an empty one
    delay: float  # seconds by which the copy is later


def sources_in(original: Path, copy: Path, reach: float, one_voice: bool = False) -> list[Source] | None:
    """Find each channel of `copy` in `original`, up to `reach` seconds off, or give None if one is not there.

    A mix of all the channels counts as the first. If the copy's channels are known to have `one_voice`,
    it is enough to find one of them, or their mix.
    """
    info, found = audio_info(copy), []
    count = min(_WINDOWS, math.ceil(info.seconds / _WINDOW_SECONDS))
    for start in np.linspace(0, max(0, info.seconds - _WINDOW_SECONDS), count).round(2).tolist():
        lead = min(start, reach)
        wide = read_channels(original, _RATE, start - lead, start + _WINDOW_SECONDS + reach)
        window = read_channels(copy, _RATE, start, start + _WINDOW_SECONDS)
        power, likeness, lag = _best_alignments(_with_mix(window) if one_voice else window, _with_mix(wide))
        found.append((power, likeness, lead - lag / _RATE))
    if not found:
        return None
    powers, likenesses, delays = map(np.array, zip(*found, strict=True))  # (windows, channels[, sources])

    def source_of(column: int) -> Source | None:
        heard = powers[:, column] > _FAINT * powers[:, column].max()
        worst = likenesses[heard, column].min(0) if heard.any() else np.zeros(1)
        if worst.max() < _SAME_WAVE:
            return None
        best = int(np.argmax(worst >= worst.max() - 0.01))
        delay = round(float(np.median(delays[heard, column, best])), 5)
        source = Source(best % audio_info(original).channels + 1, delay)
        return None if _has_own_sound(original, copy, column, delay) else source

    columns = range(powers.shape[1])
    if one_voice:
        return next(([source] * info.channels for source in map(source_of, columns) if source), None)
    sources, peaks = [], decibels(powers.max(0))
    for column in columns:
        if source := source_of(column):
            sources.append(source)
        elif peaks[column] <= peaks.max() - _SILENT and not _has_own_sound(original, copy, column, 0):
            sources.append(Source(0, 0.0))
        else:
            return None
    return sources


def _with_mix(samples: np.ndarray) -> np.ndarray:
    return np.column_stack([samples, samples.mean(1)]) if samples.shape[1] > 1 else samples


def _has_own_sound(original: Path, copy: Path, column: int, delay: float) -> bool:
    """Say whether as much as a syllable, anywhere in a channel of `copy` or their mix, is not in `original`.

    Recordings may share a jingle or a tone, and one of two versions may have a name taken out.
    """
    levels, likenesses = [], []
    for start in range(0, math.ceil(audio_info(copy).seconds), _READ_SECONDS):
        own = _with_mix(read_channels(copy, _RATE, start, start + _READ_SECONDS))
        other = _with_mix(read_channels(original, _RATE, start - delay, start - delay + _READ_SECONDS))
        other = np.pad(other, ((round(max(0, delay - start) * _RATE), len(own)), (0, 0)))[: len(own)]
        ours, theirs = _step_spectra(own), _step_spectra(other)
        power, under = (np.square(abs(x)).sum(1) for x in (ours, theirs))
        products = abs((ours[:, :, [column]].conj() * theirs).sum(1))  # the phase may be a little off
        levels.append(decibels(power))
        likenesses.append((products / np.sqrt(power[:, [column]] * under + 1e-60)).max(1))
    level, likeness = np.concatenate(levels), np.concatenate(likenesses)
    noise, loud = np.quantile(level[:, column], [0.1, 0.99])
    heard = level[:, column] > max(noise + _LIVELY, loud - _RANGE, level.max() - _SILENT)
    alone = heard & (likeness < _SAME_WAVE)
    return bool((alone[1:] & alone[:-1]).any())


def _step_spectra(samples: np.ndarray) -> np.ndarray:
    """Give (steps, bins, channels)."""
    steps = np.pad(samples, ((0, -len(samples) % _STEP), (0, 0))).reshape(-1, _STEP, samples.shape[1])
    return np.fft.rfft(steps * np.hanning(_STEP)[:, None], axis=1)[:, _STEP * _LOWEST_HZ // _RATE :]


def _best_alignments(window: np.ndarray, wide: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each channel's power in `window`, and its best correlation and lag with each of `wide`."""
    length = len(window)
    size = 1 << (2 * length + len(wide)).bit_length()
    ours, theirs = (np.fft.rfft(x - x[:1], size, 0) for x in (window.astype(float), wide.astype(float)))
    ours[: size * _LOWEST_HZ // _RATE] = theirs[: size * _LOWEST_HZ // _RATE] = 0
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
    samples = read_channels(path, _RATE, middle - _SPECTRUM_SECONDS / 2, middle + _SPECTRUM_SECONDS / 2)
    size = _SPECTRUM_SECONDS * _RATE
    power = np.square(abs(np.fft.rfft(samples, size, 0))).sum(1)[size // 20 : 9 * size // 20]
    detail = np.diff(decibels(power.reshape(400, -1).sum(1)))  # in steps of 4 Hz, from 200 to 1800 Hz
    return detail / (np.linalg.norm(detail) + 1e-9)
