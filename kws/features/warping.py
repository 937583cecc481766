"""Vocal tract length normalisation, as a linear map of raw features.

Cepstra and band energies both describe a spectrum along the mel scale, so stretching the frequency axis is
resampling, and needs no second look at the audio. A factor above 1 is for a short tract, with high formants.
"""

from functools import cache

import numpy as np

from kws.features.cepstra import CEPSTRA, band_centres, envelope, envelope_frequencies
from kws.features.extract import COLUMNS, FIRST_BAND, FeatureOptions

_POINTS = 128
_KNEE = 0.7  # of the highest frequency; above it the stretch eases off, so that the top stays in place


def warped(raw: np.ndarray, factor: float, options: FeatureOptions) -> np.ndarray:
    """Map (frames, columns) features as if all formants were divided by `factor`. Pitch stays."""
    return raw if factor == 1 else raw @ warp_matrix(factor, options)


@cache
def warp_matrix(factor: float, options: FeatureOptions) -> np.ndarray:
    assert options.sample_rate is not None
    matrix, top = np.eye(COLUMNS, dtype=np.float32), options.sample_rate / 2
    basis = envelope(np.eye(CEPSTRA, dtype=np.float32), options.kind, _POINTS)
    resampled = basis @ _resampling(envelope_frequencies(options.sample_rate, _POINTS), factor, top)
    matrix[:CEPSTRA, :CEPSTRA] = resampled @ np.linalg.pinv(basis)
    centres = band_centres(options.sample_rate)
    bands = slice(FIRST_BAND, FIRST_BAND + len(centres))
    matrix[bands, bands] = _resampling(centres, factor, top)
    return matrix


def _resampling(frequencies: np.ndarray, factor: float, top: float) -> np.ndarray:
    """Make the (points, points) matrix that interpolates the warped spectrum from the old one."""
    sources = np.interp(frequencies, [0, _KNEE * top, top], [0, factor * _KNEE * top, top])
    return np.array([np.interp(sources, frequencies, unit) for unit in np.eye(len(frequencies))])
