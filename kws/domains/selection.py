"""Choosing the speech that is most like a target, by a likelihood ratio (thesis, section 3.3).

A set is worth the sum of its frames' ratios. That is modular, so taking the best utterances first is optimal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers, no_progress
from kws.corpus.corpus import Recording, Skipped, Utterance
from kws.corpus.excerpts import AudioExcerpt, excerpts_of
from kws.domains.texture import map_textures, sampled_frames
from kws.gmm.background import train_background
from kws.gmm.mixtures import Mixtures

_EXCERPT, _SAMPLE = 5.0, 1500.0  # seconds: about an utterance, and what each model learns from
_LEAST_FRAMES, _FRAMES_A_GAUSSIAN, _GAUSSIANS = 250, 200, 128
_BEST, _CLEAR = 20, 1.0  # utterances, and a score that marks them as of the target's kind
_COMPONENTS = 4  # at most, of the mixture of the ratios


@dataclass(frozen=True)
class Ranking:
    """Utterances by their likeness to the target, the best first."""

    utterances: Sequence[Utterance]
    scores: np.ndarray  # the mean log of their frames' likelihood ratios
    skipped: Sequence[Skipped]

    def within(self, hours: float | None) -> int:
        """Count the utterances that fit into `hours`, or that pass the `threshold` if there is no budget."""
        seconds = np.array([utterance.seconds for utterance in self.utterances])
        if hours is None:
            return int((self.scores >= threshold(self.scores, seconds)).sum())
        return int(seconds.cumsum().searchsorted(3600 * hours + 1e-6))


def rank(
    pool: Sequence[Utterance], target: Sequence[Recording], workers: Workers, progress: Progress = no_progress
) -> Ranking:
    spans = [AudioExcerpt(u.recording, u.start, u.end) for u in pool]
    own = sampled_frames(excerpts_of(target, _EXCERPT, _SAMPLE), workers, progress)
    if len(own) < _LEAST_FRAMES:
        raise InputError(
            "has under five seconds that can be read; give some minutes of audio", target[0].path
        )
    count = round(len(spans) * min(1, _SAMPLE / sum(u.seconds for u in pool)))
    drawn = np.sort(np.random.default_rng(0).permutation(len(spans))[: max(count, 1)])
    others = sampled_frames([spans[number] for number in drawn], workers, progress)
    if len(others) < _LEAST_FRAMES:
        raise InputError("has too little speech to choose from; give a larger pool", pool[0].recording.path)
    # Of one size, or the larger would win everywhere.
    size = int(np.clip(min(len(own), len(others)) // _FRAMES_A_GAUSSIAN, 1, _GAUSSIANS))
    like, unlike = workers.run(partial(train_background, gaussians=size), [own, others])
    found = map_textures(partial(log_ratio, like, unlike), spans, workers, progress)
    scores = np.array([np.nan if isinstance(each, Skipped) else each for each in found])
    skipped = [
        Skipped.utterance(u, each.reason if isinstance(each, Skipped) else "is shorter than a frame")
        for u, each, score in zip(pool, found, scores, strict=True)
        if np.isnan(score)
    ]
    order = np.argsort(-scores, kind="stable")[: len(pool) - len(skipped)]
    return Ranking([pool[number] for number in order], scores[order], skipped)


def log_ratio(target: Mixtures, pool: Mixtures, frames: np.ndarray) -> float:
    """Average the frames' log ratios.

    The thesis averages the ratios themselves, which one odd frame would decide.
    """
    if not len(frames):
        return np.nan
    return float((target.log_likelihoods(frames) - pool.log_likelihoods(frames)).mean())


def threshold(scores: np.ndarray, seconds: np.ndarray) -> float:
    """Choose the lowest score to take. `scores` are sorted, the best first.

    The thesis's threshold takes about half of any pool. Where some speech is clearly like the target,
    this one takes only what comes half way to it.
    """
    best = float(np.median(scores[:_BEST]))
    return max(_heaviest_mean(scores, seconds), best / 2 if best > _CLEAR else -np.inf)


def _heaviest_mean(scores: np.ndarray, seconds: np.ndarray) -> float:
    """Fit a mixture to the scores, and give the mean of its heaviest component."""
    from sklearn.mixture import GaussianMixture

    count = min(_COMPONENTS, len(np.unique(scores)) // 10)
    if count < 2:
        return float(min(np.average(scores, weights=seconds), scores.max()))
    mixture = GaussianMixture(count, random_state=0, n_init=3).fit(scores[:, None])
    return float(mixture.means_[mixture.weights_.argmax(), 0])
