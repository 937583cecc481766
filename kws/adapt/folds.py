"""Scoring no frame with a model that learnt from that frame's own label.

A model with many parameters would learn the first pass's errors by heart, and so repeat them.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from kws.acoustic.model import SpeakerFeatures
from kws.base.frames import FRAMES_PER_SECOND
from kws.hmm.align import UNALIGNED
from kws.hmm.tree import is_speech

Scorer = Callable[[int], np.ndarray]  # from an utterance's number to its scores

_NONE = -1  # the fold of frames that may be scored by a model of all the labels


def cross_fitted(
    speaker: SpeakerFeatures, folds: int, fit: Callable[[np.ndarray], Scorer]
) -> Iterator[np.ndarray]:
    """Yield each utterance's scores. `fit` is given the speaker's labels, less those of one fold."""
    fold = folds_of(speaker, folds)

    @cache
    def without(number: int) -> Scorer:
        return fit(speaker.pdfs if number == _NONE else np.where(fold == number, UNALIGNED, speaker.pdfs))

    for utterance, rows in enumerate(speaker.utterance_frames()):
        first, *others = np.unique(fold[rows]).tolist() or [0 if folds > 1 else _NONE]
        scores = without(first)(utterance)
        for number in others:
            scores = np.where(fold[rows, None] == number, without(number)(utterance), scores)
        yield scores


def folds_of(speaker: SpeakerFeatures, count: int) -> np.ndarray:
    """Give each frame a fold. Labelled utterances alternate, or seconds of speech if they are few."""
    if count == 1:
        return np.full(len(speaker.pdfs), _NONE)
    lengths = list(map(len, speaker.utterances))
    labelled = np.array([(speaker.pdfs[rows] != UNALIGNED).any() for rows in speaker.utterance_frames()])
    if labelled.sum() >= 2 * count:
        group = labelled.cumsum().repeat(lengths)
    else:
        group = is_speech(speaker.pdfs).cumsum() // FRAMES_PER_SECOND
    return np.where(labelled.repeat(lengths), group % count, _NONE)
