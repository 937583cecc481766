"""Frames that keep what recognition normalises away: the channel, the background and the voice."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers, no_progress
from kws.corpus.corpus import Skipped
from kws.corpus.excerpts import AudioExcerpt
from kws.features.cepstra import CEPSTRA
from kws.features.extract import FeatureOptions, raw_features
from kws.gmm.background import sample_of
from kws.gmm.projection import delta_projection, project

Result = TypeVar("Result")

DIMS = 2 * CEPSTRA
STEP = 2  # frames of features to a frame of texture
_RATE = 16000  # for all audio alike, so that a narrow band shows
_OPTIONS = FeatureOptions("mfcc", pitch=False, sample_rate=_RATE)
_DELTAS = delta_projection(CEPSTRA)[:DIMS]
_LOUD = 90  # the percentile of C0 that stands for the level
_SAMPLE_FRAMES = 60_000
_BATCH = 32  # excerpts a task


def texture_of(features: np.ndarray) -> np.ndarray:
    """Make (frames / STEP, DIMS) cepstra and slopes, without the level at which they were recorded."""
    frames = project(features, _DELTAS)[::STEP]
    if len(frames):
        frames[:, 0] -= np.percentile(frames[:, 0], _LOUD)
    return frames


def map_textures(
    task: Callable[[np.ndarray], Result],
    excerpts: Sequence[AudioExcerpt],
    workers: Workers,
    progress: Progress = no_progress,
) -> list[Result | Skipped]:
    """Apply `task` to each excerpt's texture, or say why the excerpt could not be read."""
    batches = [excerpts[first : first + _BATCH] for first in range(0, len(excerpts), _BATCH)]
    return [each for batch in workers.run(partial(_batch, task), batches, progress) for each in batch]


def sampled_frames(
    excerpts: Sequence[AudioExcerpt], workers: Workers, progress: Progress = no_progress
) -> np.ndarray:
    """Sample enough frames to train a background model on, from the excerpts that can be read."""
    found = map_textures(np.asarray, excerpts, workers, progress)
    frames = np.concatenate(
        [np.zeros((0, DIMS), np.float32), *(x for x in found if isinstance(x, np.ndarray))]
    )
    return sample_of(frames, _SAMPLE_FRAMES)


def _batch(task: Callable[[np.ndarray], Result], excerpts: Sequence[AudioExcerpt]) -> list[Result | Skipped]:
    results: list[Result | Skipped] = []
    for excerpt in excerpts:
        try:
            samples = excerpt.read(_RATE)
        except InputError as error:
            results.append(Skipped(excerpt.recording.path, None, error.problem))
        else:
            results.append(task(texture_of(raw_features(samples, _OPTIONS))))
    return results
