"""Mixtures from moments, and their growth by splitting."""

import numpy as np

from kws.base.ragged import offsets_of
from kws.gmm.mixtures import Mixtures
from kws.hmm.tying import mean_and_variance, sum_rows

_VARIANCE_FLOOR = 0.001  # of the variance of all frames
_MIN_FRAMES = 3.0
_FRAMES_TO_SPLIT = 20.0  # a pdf gets at most one Gaussian for this many frames
_SPLIT_STEP = 0.2  # standard deviations


def estimate(pdf: np.ndarray, moments: np.ndarray, smoothing: float = 0.0, prune: bool = True) -> Mixtures:
    """Estimate mixtures from each Gaussian's pdf (sorted, none missing) and moments.

    Each variance is drawn towards the mean variance in its mixture, as by `smoothing` more frames.
    A Gaussian with almost no frames is removed, if `prune` is set and its pdf has another; else it is
    drawn towards the Gaussian of all frames.
    """
    pdfs = int(pdf[-1]) + 1
    overall = moments.sum(0)
    by_size = np.lexsort((-moments[:, 0], pdf))
    keep = (moments[:, 0] >= _MIN_FRAMES) | (not prune)
    keep[by_size[np.searchsorted(pdf, np.arange(pdfs))]] = True
    pdf, moments = pdf[keep], moments[keep]
    moments = moments + (moments[:, :1] < _MIN_FRAMES) * (_MIN_FRAMES * overall / overall[0])

    counts = moments[:, :1]
    pdf_counts = sum_rows(counts, pdf, pdfs)
    means, variances = mean_and_variance(moments)
    typical = (sum_rows(counts * variances, pdf, pdfs) / pdf_counts)[pdf]
    variances = (counts * variances + smoothing * typical) / (counts + smoothing)
    variances = np.maximum(variances, _VARIANCE_FLOOR * mean_and_variance(overall)[1] + 1e-8)
    return Mixtures(
        first=offsets_of(np.bincount(pdf)),
        weights=(counts / pdf_counts[pdf])[:, 0].astype(np.float32),
        means=means.astype(np.float32),
        variances=variances.astype(np.float32),
    )


def split(
    mixtures: Mixtures, pdf_frames: np.ndarray, gaussians: int, power: float, rng: np.random.Generator
) -> Mixtures:
    """Grow towards `gaussians` in all, shared among pdfs by their frames to the `power`.

    Each mixture's heaviest Gaussians are split, each at most once.
    """
    share = pdf_frames**power
    wanted = np.minimum(np.rint(gaussians * share / share.sum()), pdf_frames // _FRAMES_TO_SPLIT)
    pdf = mixtures.pdf
    rank = np.empty(len(pdf), np.int64)
    rank[np.lexsort((-mixtures.weights, pdf))] = np.arange(len(pdf)) - mixtures.first[pdf]
    copies = 1 + (rank < (wanted - np.diff(mixtures.first))[pdf])

    parent = np.repeat(np.arange(len(pdf)), copies)
    side = np.where(np.diff(parent, prepend=-1) == 0, -1, copies[parent] - 1)  # +1 and -1 for twins, else 0
    step = _SPLIT_STEP * np.sqrt(mixtures.variances) * rng.choice([-1, 1], mixtures.means.shape)
    return Mixtures(
        first=offsets_of(np.bincount(pdf[parent])),
        weights=(mixtures.weights / copies)[parent].astype(np.float32),
        means=(mixtures.means[parent] + side[:, None] * step[parent]).astype(np.float32),
        variances=mixtures.variances[parent],
    )
