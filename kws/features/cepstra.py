"""Mel filter bank, and PLP or MFCC cepstra from it, over many frames at once."""

from functools import cache
from typing import Literal

import kaldi_native_fbank as knf
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from kws.base.frames import FRAMES_PER_SECOND, WINDOW_SECONDS, frame_count

Kind = Literal["plp", "mfcc"]

CEPSTRA = 13
BANDS = 23
FIXED_BANDS = 40
_FIXED_HZ = (40.0, 7600.0)
_LOW_HZ = 20.0
_PRE_EMPHASIS = 0.97
_LIFTER = 1 + 11 * np.sin(np.pi * np.arange(CEPSTRA) / 22)
_BLOCK = 256  # frames; a block's spectra stay in the processor's cache


@cache
def _mel_filters(sample_rate: int) -> NDArray[np.float32]:
    """Make Kaldi's mel filter bank, as (FFT bins, bands)."""
    bands, framing = knf.MelBanksOptions(), knf.FrameExtractionOptions()
    bands.num_bins, bands.low_freq, framing.samp_freq = BANDS, _LOW_HZ, sample_rate
    return np.ascontiguousarray(knf.MelBanks(bands, framing).get_matrix().T, dtype=np.float32)


@cache
def _fixed_filters(sample_rate: int) -> NDArray[np.float32]:
    """Make (FFT bins, bands) filters at the same frequencies for any rate; those beyond it are empty."""
    bins = len(_mel_filters(sample_rate))
    mel = np.log1p(np.linspace(0, sample_rate / 2, bins) / 700)
    low, high = np.log1p(np.array(_FIXED_HZ) / 700)
    edges, step = np.linspace(low, high, FIXED_BANDS + 2, retstep=True)
    triangles = np.maximum(1 - abs(mel[:, None] - edges[1:-1]) / step, 0)
    return (triangles * (edges[2:] <= mel[-1])).astype(np.float32)


def mel_energies(samples: NDArray[np.float32], sample_rate: int) -> NDArray[np.float32]:
    """Compute power in `BANDS` bands for cepstra, then `FIXED_BANDS` for networks. Needs a frame or more."""
    filters = np.hstack([_mel_filters(sample_rate), _fixed_filters(sample_rate)])
    width = int(WINDOW_SECONDS * sample_rate)
    window = (np.hanning(width) ** 0.85).astype(np.float32)
    frames = frame_count(len(samples), sample_rate)
    centres = (2 * np.arange(frames) + 1) * sample_rate // (2 * FRAMES_PER_SECOND)
    padded = np.pad(samples, (width // 2 + 1, width), mode="symmetric")

    energies = np.empty((frames, filters.shape[1]), np.float32)
    buffer = np.zeros((_BLOCK, 1 << (width - 1).bit_length()), np.float32)
    for first in range(0, frames, _BLOCK):
        starts = centres[first : first + _BLOCK]
        piece = padded[starts[0] : starts[-1] + width + 1]
        block = sliding_window_view(piece[1:] - _PRE_EMPHASIS * piece[:-1], width)[starts - starts[0]]
        block -= block.mean(axis=1, keepdims=True)
        np.multiply(block, window, out=buffer[: len(starts), :width])
        spectrum = fft.rfft(buffer[: len(starts)])[:, : len(filters)]
        energies[first : first + _BLOCK] = (spectrum.real**2 + spectrum.imag**2) @ filters
    return np.maximum(energies, np.finfo(np.float32).eps, out=energies)


def mfcc(energies: NDArray[np.float32]) -> NDArray[np.float32]:
    return (fft.dct(np.log(energies), norm="ortho")[:, :CEPSTRA] * _LIFTER).astype(np.float32)


def plp(energies: NDArray[np.float32], sample_rate: int) -> NDArray[np.float32]:
    """Compute the cepstra of an all-pole fit to the loudness spectrum; C0 is the log of the fit's gain."""
    loudness = np.cbrt(energies * _equal_loudness(sample_rate)).astype(np.float64)
    loudness = np.pad(loudness, ((0, 0), (1, 1)), mode="edge")  # out to 0 Hz and the Nyquist frequency
    inverse_dft = fft.idct(np.eye(BANDS + 2), type=1)[:, :CEPSTRA]
    predictor, error = _levinson(inverse_dft.T @ loudness.T)

    cepstra = np.empty((CEPSTRA, len(energies)))
    cepstra[0] = np.log(error)
    for n in range(1, CEPSTRA):
        earlier = np.einsum("k,kt,kt->t", np.arange(1, n) / n, cepstra[1:n], predictor[: n - 1][::-1])
        cepstra[n] = predictor[n - 1] + earlier
    return (cepstra.T * _LIFTER).astype(np.float32)


@cache
def _equal_loudness(sample_rate: int) -> NDArray[np.float32]:
    """Hermansky's curve of the ear's sensitivity, at the centre of each band."""
    low, high = np.log1p(np.array([_LOW_HZ, sample_rate / 2]) / 700)
    square = (700 * np.expm1(np.linspace(low, high, BANDS + 2)[1:-1])) ** 2
    return ((square / (square + 1.6e5)) ** 2 * (square + 1.44e6) / (square + 9.61e6)).astype(np.float32)


def _levinson(correlation: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Solve (order + 1, frames) autocorrelations for the (order, frames) predictor and its squared error."""
    predictor = np.zeros_like(correlation[1:])
    error = correlation[0].copy()
    for i in range(len(predictor)):
        reflection = (correlation[i + 1] - np.einsum("kt,kt->t", predictor[:i], correlation[i:0:-1])) / error
        predictor[:i] -= reflection * predictor[:i][::-1]
        predictor[i] = reflection
        error *= np.maximum(1 - reflection**2, 1e-5)
    return predictor, error


def envelope(cepstra: NDArray[np.float32], kind: Kind, points: int) -> NDArray[np.float32]:
    """Compute the smooth spectrum that cepstra describe, in dB at evenly spaced mels: (frames, points)."""
    basis = np.cos(np.pi * np.outer(np.arange(CEPSTRA), (np.arange(points) + 0.5) / points))
    first, rest = (3.0, 6.0) if kind == "plp" else (np.sqrt(1 / BANDS), np.sqrt(2 / BANDS))
    scale = 10 / np.log(10) * np.where(np.arange(CEPSTRA) == 0, first, rest) / _LIFTER
    return cepstra @ (scale[:, None] * basis).astype(np.float32)


def envelope_frequencies(sample_rate: int, points: int) -> NDArray[np.float64]:
    """Give the frequency in Hz of each point of an `envelope`."""
    low, high = np.log1p(np.array([_LOW_HZ, sample_rate / 2]) / 700)
    return 700 * np.expm1(low + (high - low) * (np.arange(points) + 0.5) / points)


def band_centres(sample_rate: int) -> NDArray[np.float64]:
    """Give the centres in Hz of the fixed bands that the rate can hold."""
    low, high = np.log1p(np.array(_FIXED_HZ) / 700)
    edges = 700 * np.expm1(np.linspace(low, high, FIXED_BANDS + 2))
    return edges[1:-1][_fixed_filters(sample_rate).any(0)]
