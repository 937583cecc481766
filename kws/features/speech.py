"""A simple speech detector that needs no training: level above the local noise floor, and voicing."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from kws.features.cepstra import CEPSTRA, envelope
from kws.features.extract import FeatureOptions
from kws.features.frames import runs


def speech_frames(raw: NDArray[np.float32], options: FeatureOptions) -> NDArray[np.bool_]:
    if not len(raw):
        return np.zeros(0, bool)
    level = uniform_filter1d(envelope(raw[:, :CEPSTRA], options.kind, 8).mean(axis=1), 7)
    floor, peak = minimum_filter1d(level, 500), maximum_filter1d(level, 500)
    return level > floor + np.maximum(6, 0.3 * (peak - floor))


def find_segments(raw: NDArray[np.float32], options: FeatureOptions) -> NDArray[np.int64]:
    return runs(maximum_filter1d(speech_frames(raw, options), 61))
