"""A throw-away model of phones, learnt from the very recordings that it is to cut.

It first weighs all alignments of a few minutes, as the best one may be seconds off. Then it aligns all the
text, and learns from the pieces that fit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.base.parallel import Progress, Workers
from kws.gmm.estimate import estimate, split
from kws.gmm.mixtures import Mixtures
from kws.hmm.tying import with_squares
from kws.io.store import read_record, write_npy
from kws.transcripts.untimed.chain import GAP, SILENCE, Chain, forward_backward
from kws.transcripts.untimed.odds import StoredOdds, odds_of, shares_of
from kws.transcripts.untimed.pieces import PassageAlignment, align_pieces
from kws.transcripts.untimed.seed import first_model
from kws.transcripts.untimed.steps import StepFeatures

_OPENING_BLOCKS = 6  # in all
_OPENING_SCALES = (0.7, 0.3, 0.3, 0.3, 0.3, 0.3)  # of log-likelihoods, in each pass
_SCALE = 0.15  # with sharper scores, the loop of phones beats even the right words
_GAUSSIANS = ((1, 2, 2, 4, 4), (4, 8, 8))  # for each phone, in the passes after each alignment
_PRIOR_STEPS = 10.0  # of speech in general, for each phone
_SMOOTHING, _POWER = 20.0, 0.25


class UntimedPassage(NamedTuple):
    """Audio and its words. `corridor` is for short utterances that were joined, and so have times."""

    feature_files: Sequence[Path]  # a `StepFeatures` for each block
    words: Sequence[tuple[int, ...]]
    pace: float
    corridor: np.ndarray | None = None


@dataclass(frozen=True)
class _PhoneScorer:
    model: Mixtures
    shares: np.ndarray
    scale: float = _SCALE

    def odds(self, steps: StepFeatures) -> np.ndarray:
        return odds_of(self.scale * self.model.log_likelihoods(steps.features), steps.speech, self.shares)


def align_passages(
    untimed: Sequence[UntimedPassage],
    timed: Sequence[UntimedPassage],
    symbols: Sequence[str],
    workers: Workers,
    progress: Progress,
) -> list[PassageAlignment]:
    """Train the model, and align the `untimed` passages. Odds are written beside their feature files."""
    passages, rng = [*untimed, *timed], np.random.default_rng(0)
    shares = shares_of((word for passage in passages for word in passage.words), len(symbols))
    model = _bootstrap_model([*_openings(untimed), *timed], symbols, shares, workers)
    for done, sizes in enumerate(_GAUSSIANS, 1):
        progress(done, len(_GAUSSIANS) + 1)
        aligned = workers.run(partial(_align_passage, _PhoneScorer(model, shares)), passages)
        if not any(alignment.pieces for alignment in aligned):
            break
        labelled = [
            (passage.feature_files, alignment.phones)
            for passage, alignment in zip(passages, aligned, strict=True)
        ]
        for size in sizes:
            moments = np.sum(workers.run(partial(_labelled_moments, model), labelled), axis=0)
            counts = np.bincount(model.pdf, moments[:, 0])
            model = estimate(model.pdf, moments, _SMOOTHING)
            model = split(model, counts, size * model.pdf_count, _POWER, rng)
    return workers.run(partial(_align_passage, _PhoneScorer(model, shares)), untimed)


def _openings(passages: Sequence[UntimedPassage]) -> list[UntimedPassage]:
    chosen = passages[:: math.ceil(len(passages) / _OPENING_BLOCKS)]
    return [
        passage._replace(feature_files=passage.feature_files[: _OPENING_BLOCKS // len(chosen)])
        for passage in chosen
    ]


def _bootstrap_model(
    passages: Sequence[UntimedPassage], symbols: Sequence[str], shares: np.ndarray, workers: Workers
) -> Mixtures:
    steps = _joined([file for passage in passages for file in passage.feature_files])
    # Both kinds get a trace of the other, as there may be none of one.
    silence, speech = (np.array([~steps.speech, steps.speech]) + 1e-6) @ with_squares(steps.features)
    model = first_model(symbols, silence, speech)
    prior = _PRIOR_STEPS * np.array([silence / silence[0], *[speech / speech[0]] * len(symbols)])
    for scale in _OPENING_SCALES:
        moments = workers.run(partial(_expected_moments, _PhoneScorer(model, shares, scale)), passages)
        model = estimate(model.pdf, np.sum(moments, axis=0) + prior, prune=False)
    return model


def _joined(files: Sequence[Path]) -> StepFeatures:
    return StepFeatures(
        *map(np.concatenate, zip(*(read_record(file, StepFeatures) for file in files), strict=True))
    )


def _expected_moments(scorer: _PhoneScorer, passage: UntimedPassage) -> np.ndarray:
    """Accumulate each phone's moments over all alignments. The audio may end anywhere in the text."""
    steps = _joined(passage.feature_files)
    odds = scorer.odds(steps)
    phones = np.zeros_like(odds)
    forward_backward(Chain.of(passage.words, passage.pace), odds, passage.corridor, 0.0, phones)
    phones[:, SILENCE] = phones[:, GAP] * ~steps.speech
    return (phones[:, SILENCE:].T @ with_squares(steps.features)).astype(np.float64)


def _align_passage(scorer: _PhoneScorer, passage: UntimedPassage) -> PassageAlignment:
    files = [file.with_suffix(".npy") for file in passage.feature_files]
    for source, file in zip(passage.feature_files, files, strict=True):
        write_npy(file, scorer.odds(read_record(source, StepFeatures)))
    return align_pieces(passage.words, passage.pace, StoredOdds(files), passage.corridor)


def _labelled_moments(model: Mixtures, labelled: tuple[Sequence[Path], np.ndarray]) -> np.ndarray:
    (files, phones), total = labelled, np.zeros((len(model.weights), 1 + 2 * model.means.shape[1]))
    for file in files:
        features = read_record(file, StepFeatures).features
        total += model.posteriors(features, phones[: len(features)] - SILENCE)[0].T @ with_squares(features)
        phones = phones[len(features) :]
    return total
