"""A diagonal Gaussian mixture for each pdf, and its scores."""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
import scipy.sparse

from kws.base.compiled import compiled
from kws.base.frames import held, sampled
from kws.base.ragged import offsets_of, spread
from kws.hmm.tying import mean_and_variance, sum_rows, with_squares

_BLOCK_CELLS = 1 << 21  # Gaussians times frames scored at once: few enough to stay in the cache
_MIN_POSTERIOR = 1e-3
_TERMS = tuple(np.float32(1 / n) for n in (1, 1, 2, 6, 24, 120))  # of the exponential series


@dataclass(frozen=True)
class Mixtures:
    first: np.ndarray  # (pdfs + 1,) each pdf's Gaussians
    weights: np.ndarray  # (gaussians,) float32
    means: np.ndarray  # (gaussians, dims) float32
    variances: np.ndarray  # (gaussians, dims) float32

    @property
    def pdf_count(self) -> int:
        return len(self.first) - 1

    @cached_property
    def pdf(self) -> np.ndarray:
        """Each Gaussian's pdf: (gaussians,)."""
        return np.repeat(np.arange(self.pdf_count), np.diff(self.first))

    @cached_property
    def _coefficients(self) -> np.ndarray:
        """Each weighted log-density's coefficients of 1, x and x squared: (gaussians, 1 + 2 * dims)."""
        precision = 1 / self.variances
        spread_term = np.log(2 * np.pi * self.variances) + self.means**2 * precision
        constant = np.log(self.weights) - 0.5 * spread_term.sum(1)
        return np.column_stack([constant, self.means * precision, -0.5 * precision]).astype(np.float32)

    def log_likelihoods(self, features: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        """Score (frames, dims) features as (frames, pdfs) float32, for all pdfs or for those given."""
        coefficients, first = self._coefficients, self.first
        if pdfs is not None:
            coefficients = coefficients[spread(first[pdfs], first[pdfs + 1])[1]]
            first = offsets_of(first[pdfs + 1] - first[pdfs])
        result = np.empty((len(features), len(first) - 1), np.float32)
        step = max(128, _BLOCK_CELLS // len(coefficients))
        for begin in range(0, len(features), step):
            # Frames run along rows, so that each step below is vector arithmetic.
            scores = coefficients @ with_squares(features[begin : begin + step].astype(np.float32)).T
            tops, sums = _sum_by_pdf(scores, first)
            result[begin : begin + step] = (tops + np.log(sums)).T
        return result

    def held_scores(self, features: np.ndarray, step: int) -> np.ndarray:
        """Score the middle one of every `step` frames, and let its scores stand for the others."""
        return held(self.log_likelihoods(sampled(features, step)), step, len(features))

    def posteriors(self, features: np.ndarray, pdfs: np.ndarray) -> tuple[scipy.sparse.csr_array, float]:
        """Share each frame among its pdf's Gaussians: (frames, gaussians), and the total log-likelihood.

        A frame whose pdf is negative gets an empty row.
        """
        shares, log_likelihoods = self.shares(features, pdfs)
        return shares, float(log_likelihoods.sum())

    def shares(self, features: np.ndarray, pdfs: np.ndarray) -> tuple[scipy.sparse.csr_array, np.ndarray]:
        """Share frames as `posteriors` does, but give each frame's own log-likelihood."""
        features, pdfs = np.ascontiguousarray(features, np.float32), pdfs.astype(np.int32)
        capacity = int(np.diff(self.first)[pdfs[pdfs >= 0]].sum())
        *rows, log_likelihoods = _posteriors(features, pdfs, self._coefficients, self.first, capacity)
        return scipy.sparse.csr_array(tuple(rows), shape=(len(features), len(self.weights))), log_likelihoods

    def moments(self) -> np.ndarray:
        """Give the (gaussians, 1 + 2 * dims) expected moments of one frame drawn from each Gaussian."""
        return np.column_stack([np.ones(len(self.means)), self.means, self.means**2 + self.variances])

    def merged(self, classes: np.ndarray) -> "Mixtures":
        """Merge each class of pdfs into one Gaussian of the same mean and variance. Each pdf counts alike."""
        own, count = self.moments(), int(classes.max()) + 1
        moments = mean_and_variance(sum_rows(self.weights[:, None] * own, classes[self.pdf], count))
        return Mixtures(np.arange(count + 1), np.ones(count, np.float32), *np.array(moments, np.float32))


@compiled(fastmath=True)
def _sum_by_pdf(scores: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find each pdf's top score and sum of `exp(score - top)`, in one pass while its rows are cached."""
    frames = scores.shape[1]
    tops = np.empty((len(first) - 1, frames), np.float32)
    sums = np.zeros_like(tops)
    for pdf in range(len(tops)):
        top, total = tops[pdf], sums[pdf]
        for frame in range(frames):
            top[frame] = scores[first[pdf], frame]
        for gaussian in range(first[pdf] + 1, first[pdf + 1]):
            for frame in range(frames):
                top[frame] = max(top[frame], scores[gaussian, frame])
        for gaussian in range(first[pdf], first[pdf + 1]):
            for frame in range(frames):
                total[frame] += _exp(scores[gaussian, frame] - top[frame])
    return tops, sums


@numba.njit(inline="always", fastmath=True)
def _exp(x: np.float32) -> np.float32:
    """Approximate exp(x) for x up to 0, within 2e-6. Unlike the library's, this compiles to vector code."""
    y = max(x, np.float32(-20)) * np.float32(1 / 16)
    y = _TERMS[0] + y * (_TERMS[1] + y * (_TERMS[2] + y * (_TERMS[3] + y * (_TERMS[4] + y * _TERMS[5]))))
    for _ in range(4):
        y *= y
    return y


@compiled(fastmath=True)
def _posteriors(
    features: np.ndarray, pdfs: np.ndarray, coefficients: np.ndarray, first: np.ndarray, capacity: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    frames, dims = features.shape
    share, gaussian = np.empty(capacity, np.float32), np.empty(capacity, np.int32)
    offsets = np.zeros(frames + 1, np.int32)
    powers, scores = np.empty(2 * dims, np.float32), np.empty(len(coefficients), np.float32)
    cutoff = np.log(_MIN_POSTERIOR)
    used, log_likelihoods = 0, np.zeros(frames)
    for frame in range(frames):
        pdf = pdfs[frame]
        if pdf >= 0:
            for dim in range(dims):
                powers[dim], powers[dims + dim] = features[frame, dim], features[frame, dim] ** 2
            top = np.float32(-1e30)
            for g in range(first[pdf], first[pdf + 1]):
                score = coefficients[g, 0]
                for term in range(2 * dims):
                    score += coefficients[g, 1 + term] * powers[term]
                scores[g], top = score, max(top, score)
            total = 0.0
            for g in range(first[pdf], first[pdf + 1]):
                if scores[g] - top > cutoff:
                    share[used], gaussian[used] = np.exp(scores[g] - top), g
                    total += share[used]
                    used += 1
            for entry in range(offsets[frame], used):
                share[entry] /= total
            log_likelihoods[frame] = top + np.log(total)
        offsets[frame + 1] = used
    return share[:used], gaussian[:used], offsets, log_likelihoods
