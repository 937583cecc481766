"""Pitch and voicing by Kaldi's method: the best smooth path through normalised cross-correlations."""

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from kws.base.compiled import compiled
from kws.base.frames import FRAMES_PER_SECOND, WINDOW_SECONDS, frame_count

MIN_F0 = 50.0
MAX_F0 = 500.0  # children and raised voices pass 400 Hz

_RATE = 4000
_SHIFT = _RATE // FRAMES_PER_SECOND
_WIDTH = round(_RATE * WINDOW_SECONDS)
_LOW_PASS = (np.sinc(np.arange(-4, 5) / 2) * np.hanning(11)[1:-1] / 2).astype(np.float32)  # at 1 kHz

# Correlations are measured at whole lags, then interpolated to candidate periods 1% apart.
_STEP = 0.01
_PERIODS = np.exp(np.arange(np.log(_RATE / MAX_F0), np.log(_RATE / MIN_F0), _STEP))
_REACH = 5
_LAGS = np.arange(int(_PERIODS[0]) - _REACH + 1, int(_PERIODS[-1]) + _REACH + 1)
_OFFSETS = np.clip(_LAGS[:, None] - _PERIODS, -_REACH, _REACH)
_INTERPOLATE = (np.sinc(_OFFSETS) * np.cos(np.pi * _OFFSETS / (2 * _REACH)) ** 2).astype(np.float32)

_SHORT_PERIOD_BIAS = (1 - 10 * _PERIODS / _RATE).astype(np.float32)  # twice the period correlates as well
_JUMP_COST = 0.1 * _STEP**2  # for a squared step between candidates
_BALLAST = 7000.0  # shrinks correlations of quiet frames, so that loud ones steer the path
_LOUDNESS_FRAMES = 4 * FRAMES_PER_SECOND  # "quiet" is relative to this much context
_VOICED_CORRELATION = 0.6


def track_pitch(samples: NDArray[np.float32], sample_rate: int) -> NDArray[np.float32]:
    """Track (frames, 2): F0 in Hz, interpolated through unvoiced frames, and the logit of voicing."""
    frames = frame_count(len(samples), sample_rate)
    signal = soxr.resample(samples - samples.mean(), sample_rate, _RATE, quality="LQ")
    margin = _WIDTH + _LAGS[-1]
    signal = np.convolve(np.pad(signal, margin), _LOW_PASS, mode="same")
    products, norms = _correlate(signal, margin + _SHIFT // 2, frames, _LAGS)

    loudness = uniform_filter1d(norms[:, 0].astype(np.float64), _LOUDNESS_FRAMES)
    ballast = (np.sqrt(_BALLAST) * np.abs(loudness) + 1e-6).astype(np.float32)[:, None]
    scores = (products / np.sqrt(norms**2 + ballast**2)) @ (_INTERPOLATE * _SHORT_PERIOD_BIAS)
    path = best_path(scores, _JUMP_COST)

    correlation = np.einsum("tl,tl->t", products / (norms + 1e-6), _INTERPOLATE.T[path])
    f0 = _RATE / _PERIODS[path]
    voiced = np.flatnonzero(correlation > _VOICED_CORRELATION)
    if len(voiced):
        f0 = np.interp(np.arange(frames), voiced, f0[voiced])
    return np.stack([f0, _voicing_logit(correlation)], axis=1).astype(np.float32)


def _voicing_logit(correlation: NDArray[np.float32]) -> NDArray[np.float32]:
    """Apply Kaldi's fitted curve: about -7 for no correlation, 0 at 0.8, and 9 for a perfect one."""
    c = np.minimum(np.abs(correlation), 1)
    return -5.2 + 5.4 * np.exp(7.5 * (c - 1)) + 4.8 * c - 2 * np.exp(-10 * c) + 4.2 * np.exp(20 * (c - 1))


@compiled(fastmath=True)
def _correlate(
    signal: NDArray[np.float32], first_centre: int, frames: int, lags: NDArray[np.int64]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Compute inner products of two windows a lag apart, and products of their norms: (frames, lags).

    The pair is centred on the frame at every lag, so a low voice is not tracked late.
    """
    products = np.empty((frames, len(lags)), np.float32)
    norms = np.empty_like(products)
    span = _WIDTH + lags[-1]
    piece = np.empty(span, np.float32)
    energy = np.zeros(span + 1)  # running sum of squares
    for t in range(frames):
        source = signal[first_centre + t * _SHIFT - span // 2 :][:span]
        mean = source.mean()
        for i in range(span):
            piece[i] = source[i] - mean
            energy[i + 1] = energy[i] + piece[i] * piece[i]
        for k in range(len(lags)):
            # Unsigned indices spare the test for negative ones, which lets the sum be vectorised.
            a = np.uint64((lags[-1] - lags[k]) // 2)
            b = a + np.uint64(lags[k])
            width = np.uint64(_WIDTH)
            total = np.float32(0)
            for i in range(_WIDTH):
                total += piece[a + np.uint64(i)] * piece[b + np.uint64(i)]
            products[t, k] = total
            norms[t, k] = np.sqrt((energy[a + width] - energy[a]) * (energy[b + width] - energy[b]))
    return products, norms


@compiled(error_model="numpy")
def best_path(scores: NDArray[np.float32], jump_cost: float) -> NDArray[np.int64]:
    """Find the path through (frames, states) scores with the best sum, less `jump_cost` x squared steps.

    The cost of reaching a state is the lower envelope of one parabola for each previous state, which
    takes linear time to find.
    """
    frames, states = scores.shape
    came_from = np.empty((frames, states), np.int16)
    cost = np.zeros(states)  # in units of jump_cost
    hull = np.empty(states, np.int64)
    height = np.empty(states)
    for t in range(frames):
        # cost[i] + (j - i)^2 = j^2 + height - 2ij: least at a corner of the lower convex hull of heights.
        top = -1
        for i in range(states):
            new = cost[i] + i * i
            while top > 0 and (height[top] - height[top - 1]) * (i - hull[top]) >= (new - height[top]) * (
                hull[top] - hull[top - 1]
            ):
                top -= 1
            top += 1
            hull[top], height[top] = i, new
        k = 0
        for j in range(states):
            while k < top and height[k + 1] - height[k] < 2 * j * (hull[k + 1] - hull[k]):
                k += 1
            came_from[t, j] = hull[k]
            cost[j] = height[k] + j * (j - 2 * hull[k]) - scores[t, j] / jump_cost
    path = np.empty(frames, np.int64)
    state = cost.argmin()
    for t in range(frames - 1, -1, -1):
        path[t] = state
        state = came_from[t, state]
    return path
