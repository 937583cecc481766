"""Mean and variance normalisation of one speaker's features, estimated on speech alone."""

import numpy as np
from numpy.typing import NDArray

from kws.features.extract import F0, FeatureOptions

PRIOR_FRAMES = 100
_MIN_VARIANCE = 1e-4


def statistics(
    raw: NDArray[np.float32], speech: NDArray[np.bool_], options: FeatureOptions
) -> NDArray[np.float64]:
    """Accumulate one speaker's share of a prior, to be summed over speakers.

    The rows of the (3, dims) result are the count of speech frames, their sum, and their squared
    distance from the speaker's own mean (for F0, as a fraction of that mean).
    """
    frames = raw[speech].astype(np.float64)
    result = np.zeros((3, raw.shape[1]))
    if len(frames):
        mean = frames.mean(axis=0)
        result[0], result[1] = len(frames), frames.sum(axis=0)
        result[2] = (_centred(frames, mean, options) ** 2).sum(axis=0)
    return result


def normalise(
    raw: NDArray[np.float32],
    speech: NDArray[np.bool_],
    options: FeatureOptions,
    prior: NDArray[np.float64] | None = None,
) -> NDArray[np.float32]:
    """Scale all of a speaker's frames so that the speech among them has mean 0 and variance 1.

    `prior`, the sum of the training speakers' `statistics`, counts as one more second of speech.
    With neither speech nor a prior, every frame counts as speech.
    """
    if not len(raw):
        return raw.astype(np.float32)
    total, scatter, weight = np.zeros(raw.shape[1]), np.zeros(raw.shape[1]), 0
    if prior is not None and prior[0].all():
        total, scatter = PRIOR_FRAMES * prior[1:] / prior[0]
        weight = PRIOR_FRAMES
    frames = (raw[speech] if weight or speech.any() else raw).astype(np.float64)
    count = len(frames) + weight
    mean = (frames.sum(axis=0) + total) / count
    variance = ((_centred(frames, mean, options) ** 2).sum(axis=0) + scatter) / count
    return (_centred(raw, mean, options) / np.sqrt(np.maximum(variance, _MIN_VARIANCE))).astype(np.float32)


def _centred(
    frames: NDArray[np.floating], mean: NDArray[np.float64], options: FeatureOptions
) -> NDArray[np.float64]:
    centred = frames - mean
    if options.pitch:
        centred[:, F0] /= mean[F0]
    return centred
