"""The stage that measures how well each training utterance fits its transcript."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import shard_files
from babel_recipes.stages.gmm import read_gmm
from kws.base.ragged import slices_of
from kws.corpus.shards import Shard, utterances_of
from kws.features.shard import FeatureShard
from kws.gmm.passes import Alignment
from kws.gmm.projection import project
from kws.gmm.transforms import apply_transform
from kws.hmm.align import UNALIGNED
from kws.hmm.tree import is_speech
from kws.io.store import read_json, read_record, write_json
from kws.lattice.lattice import FRAME_SECONDS

_FILE = "fit.json"
_STEP = 3  # every third frame ranks utterances as well as all do
_WINDOW_STEPS = 17  # of those: half a second


class TranscriptFit(NamedTuple):
    """A frame's *gap* is the log-likelihood of its best state less that of the state it is aligned to."""

    misfit: float  # halfway between the mean gap of the speech and that of the worst window
    worst_at: float  # the middle of that window, in seconds from the utterance's start


def fit(job: Job, shards: Sequence[Shard], features: Output, sat: Output) -> None:
    """Write the fit of each utterance that could be aligned."""
    parts = job.workers.run(partial(_shard_fits, sat), shard_files(features), job.progress)
    fits = {
        utterance.id: own
        for shard, part in zip(shards, parts, strict=True)
        for utterance, own in zip(utterances_of(shard), part, strict=True)
        if own
    }
    write_json(job.folder / _FILE, fits)


def read_fits(folder: Path) -> dict[str, TranscriptFit]:
    """Read the fits, by utterance id."""
    return {name: TranscriptFit(*values) for name, values in read_json(folder / _FILE).items()}


def _shard_fits(sat: Output, path: Path) -> list[TranscriptFit | None]:
    gmm, shard, alignment = (
        read_gmm(sat),
        read_record(path, FeatureShard),
        read_record(sat / path.name, Alignment),
    )
    # One Gaussian a state is several times quicker to score.
    states, frames = gmm.mixtures.merged(np.arange(gmm.tree.pdf_count)), shard.utterance_frames()
    fits: list[TranscriptFit | None] = []
    for number, utterances in enumerate(slices_of(shard.first_utterance)):
        for rows in frames[utterances]:
            pdfs = alignment.pdfs[rows][::_STEP]
            if not len(pdfs) or pdfs[0] == UNALIGNED:
                fits.append(None)
                continue
            features = project(shard.features[rows], gmm.projection)[::_STEP]
            if gmm.fmllr:
                features = apply_transform(features, alignment.transforms[number])
            fits.append(_fit_of(states.log_likelihoods(features), pdfs))
    return fits


def _fit_of(scores: np.ndarray, pdfs: np.ndarray) -> TranscriptFit:
    """Measure one fit. The mean gap finds a wholly wrong transcript, and the worst window one word."""
    frames, best = np.arange(len(pdfs)), scores.argmax(1)
    gap = scores[frames, best] - scores[frames, pdfs]
    speech = is_speech(pdfs) | is_speech(best)  # words that were left out are aligned to silence
    size = min(_WINDOW_STEPS, len(gap))
    windows = np.convolve(gap, np.full(size, 1 / size), "valid")
    misfit = (gap[speech].sum() / max(speech.sum(), 1) + windows.max()) / 2
    return TranscriptFit(
        round(float(misfit), 2), round(float(windows.argmax() + size / 2) * _STEP * FRAME_SECONDS, 2)
    )
