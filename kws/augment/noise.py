"""Noise to add to speech: from recordings of noise, or from the pauses of other speech."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from kws.augment.effects import frame_power
from kws.base.frames import runs
from kws.features.samples import HOP

_PAUSE_FRAMES = 25
_QUIET_SHARE = 0.1  # of the frames; a detector would find no pause in babble
_SILENT = 1e-10  # power, below that of 16-bit samples' last digit
_FADE = 160  # samples


def pauses_of(samples: np.ndarray) -> list[np.ndarray]:
    """Cut out the quietest stretches that are not digital silence."""
    power = frame_power(samples)
    level = uniform_filter1d(power.astype(np.float64), _PAUSE_FRAMES)
    level[uniform_filter1d(1.0 * (power < _SILENT), _PAUSE_FRAMES) > 0.2] = np.inf
    if not np.isfinite(level).any():
        return []
    middles = level <= np.quantile(level[np.isfinite(level)], _QUIET_SHARE)
    reach = _PAUSE_FRAMES // 2
    quiet = np.convolve(middles, np.ones(2 * reach + 1))[reach:-reach] > 0
    return [samples[first * HOP : end * HOP] for first, end in runs(quiet)]


def joined_noise(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """Join pieces at one level, each fading into the next.

    Digital silence is left out, so there may be nothing.
    """
    rise = np.sin(np.linspace(0, np.pi / 2, _FADE, dtype=np.float32))
    parts, tail = [np.zeros(0, np.float32)], np.zeros(_FADE, np.float32)
    for whole in pieces:
        piece = whole[: len(whole) // HOP * HOP][(frame_power(whole) > _SILENT).repeat(HOP)]
        if len(piece) >= 2 * _FADE:
            piece = (piece - piece.mean()) / piece.std()
            parts += tail * rise[::-1] + piece[:_FADE] * rise, piece[_FADE:-_FADE]
            tail = piece[-_FADE:]
    return np.concatenate(parts)
