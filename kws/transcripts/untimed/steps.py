"""Long audio as blocks of steps, and the features that the throw-away model reads."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from kws.corpus.corpus import Utterance
from kws.features.cepstra import CEPSTRA
from kws.features.extract import COLUMNS, VOICING, FeatureOptions
from kws.features.shard import frame_at, raw_utterances
from kws.features.speech import speech_frames
from kws.lattice.lattice import FRAME_SECONDS

STEP = 3  # frames: about the shortest that a phone can be
STEP_SECONDS = STEP * FRAME_SECONDS

_OPTIONS = FeatureOptions(sample_rate=8000)  # whatever the corpus has, so that one seed fits all
_MEAN_FRAMES = 2000  # speakers may take turns, so the mean follows them


class StepFeatures(NamedTuple):
    features: np.ndarray  # (steps, dims): cepstra and voicing, normalised, and their slopes
    speech: np.ndarray  # (steps,) bool


def step_count(utterance: Utterance) -> int:
    return (frame_at(utterance.end) - frame_at(utterance.start)) // STEP


def time_of(utterance: Utterance, step: int) -> float:
    return round((frame_at(utterance.start) + STEP * int(step)) * FRAME_SECONDS, 2)


def blocks_in(utterance: Utterance, seconds: float) -> list[Utterance]:
    """Split an utterance into about equal parts, of whole steps and with no text."""
    edges = np.linspace(0, step_count(utterance), math.ceil(utterance.seconds / seconds) + 1)
    times = [time_of(utterance, step) for step in edges]
    return [replace(utterance, start=start, end=end, text="") for start, end in pairwise(times)]


def raw_steps(blocks: Sequence[Utterance], options: FeatureOptions) -> np.ndarray:
    """Join the blocks' raw features, with exactly `STEP` frames for each of their steps."""
    found = zip(blocks, raw_utterances(tuple(blocks), options), strict=True)
    return np.concatenate([np.resize(raw, (STEP * step_count(u), COLUMNS)) for u, raw in found])


def step_features(blocks: Sequence[Utterance]) -> StepFeatures:
    raw = raw_steps(blocks, _OPTIONS)
    speech = speech_frames(raw, _OPTIONS)
    frames, weights = raw[:, [*range(CEPSTRA), VOICING]].astype(np.float64), speech[:, None] + 1e-3
    frames -= uniform_filter1d(frames * weights, _MEAN_FRAMES, 0) / uniform_filter1d(weights, _MEAN_FRAMES, 0)
    frames /= np.sqrt((frames**2 * weights).sum(0) / weights.sum()) + 1e-3
    steps = frames.reshape(-1, STEP, frames.shape[1]).mean(1)
    padded = np.pad(steps, ((1, 1), (0, 0)), "edge")
    return StepFeatures(
        np.hstack([steps, (padded[2:] - padded[:-2]) / 2]).astype(np.float32), speech[1::STEP]
    )
