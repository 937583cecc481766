"""I-vectors (Dehak and others, 2011): a voice as a few numbers.

A speaker's means are the background model's plus `loadings @ vector`, and vectors are standard normal.
All is in units of the background's standard deviations.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kws.acoustic.model import SpeakerFeatures
from kws.adapt.vfs import residuals
from kws.base.ragged import offsets_of, slices_of
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import Gmm
from kws.hmm.tree import is_speech

_PASSES = 10
_PIECE_FRAMES = 1000  # of speech, at least


@dataclass(frozen=True)
class Extractor:
    background: Mixtures
    loadings: np.ndarray  # (gaussians, feature dims, dims): the total variability

    @property
    def dims(self) -> int:
        return self.loadings.shape[2]

    @cached_property
    def _products(self) -> np.ndarray:
        return self.loadings.transpose(0, 2, 1) @ self.loadings

    def posterior(self, stats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each vector's mean and covariance, from (speakers, ...) `statistics`."""
        covariance = np.linalg.inv(np.eye(self.dims) + np.tensordot(stats[..., 0], self._products, 1))
        pull = np.tensordot(stats[..., 1:], self.loadings, 2)
        return (covariance @ pull[..., None])[..., 0], covariance

    def vector(self, speech: np.ndarray) -> np.ndarray:
        """Extract an i-vector with a mean square of 1, so that it hides how much speech there was."""
        mean = self.posterior(statistics(self.background, speech)[None])[0][0]
        return (mean / np.sqrt((mean**2).mean() + 1e-10)).astype(np.float32)

    def vectors(self, gmm: Gmm, speaker: SpeakerFeatures, training: bool) -> np.ndarray:
        """Give each utterance the whole speaker's i-vector, or in training that of its own piece."""
        plain = SpeakerFeatures(gmm.plain(speaker), speaker.pdfs)
        if not training:
            whole = self.vector(np.concatenate(plain.utterances)[is_speech(plain.pdfs)])
            return np.tile(whole, (len(plain.utterances), 1))
        counts, pieces = zip(*pieces_of(plain), strict=True)
        return np.repeat(list(map(self.vector, pieces)), counts, axis=0)


def statistics(background: Mixtures, speech: np.ndarray) -> np.ndarray:
    """Accumulate (gaussians, 1 + feature dims): frames, and the sum of their standardised residuals."""
    sums = residuals(background, speech, np.zeros(len(speech), np.int32))
    sums[:, 1:] /= np.sqrt(background.variances)
    return sums


def runs_of(speaker: SpeakerFeatures) -> list[slice]:
    """Split a speaker's utterances into runs, each with some ten seconds of speech."""
    speech, rows = is_speech(speaker.pdfs), speaker.utterance_frames()
    before, count = np.append(0, speech.cumsum()), max(1, speech.sum() // _PIECE_FRAMES)
    piece = [(before[r.start] + before[r.stop]) * count // (2 * before[-1] + 1) for r in rows]
    return slices_of(offsets_of(np.unique(piece, return_counts=True)[1]))


def pieces_of(speaker: SpeakerFeatures) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each run's number of utterances and its speech. In training each passes for a speaker,
    as a network would learn a few speakers' vectors by heart.
    """
    speech, rows = is_speech(speaker.pdfs), speaker.utterance_frames()
    for run in runs_of(speaker):
        own = speech[rows[run][0].start : rows[run][-1].stop]
        yield len(rows[run]), np.concatenate(speaker.utterances[run])[own]


def train_extractor(background: Mixtures, stats: np.ndarray, dims: int) -> tuple[Extractor, list[float]]:
    """Train by EM on (pieces, ...) `statistics`.

    Also return each pass's log-likelihood a frame, over the background's.
    """
    counts, sums = stats[..., 0].astype(np.float64), stats[..., 1:]
    loadings, history = np.random.default_rng(0).normal(0, 0.1, (*sums.shape[1:], dims)), []
    for _ in range(_PASSES):
        mean, covariance = Extractor(background, loadings).posterior(stats)
        fit = (mean * np.tensordot(sums, loadings, 2)).sum() + np.linalg.slogdet(covariance)[1].sum()
        history.append(float(fit / 2 / max(counts.sum(), 1)))
        second = covariance + mean[:, :, None] * mean[:, None]
        spread = np.tensordot(counts.T, second, 1) + 1e-6 * np.eye(dims)
        loadings = np.tensordot(sums, mean, (0, 0)) @ np.linalg.inv(spread)
        # Making the vectors white again spares most of the passes.
        loadings = loadings @ np.linalg.cholesky(second.mean(0))
    return Extractor(background, loadings.astype(np.float32)), history
