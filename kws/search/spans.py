"""Stretches of a shard's time axis, from lattice nodes and to and from the steps of its tracks."""

from typing import NamedTuple

import numpy as np

from kws.search.detect import Detections
from kws.search.overlap import merge_overlaps
from kws.search.shard import RECORDING_FRAMES, Layer, Shard
from kws.search.tracks import STEP, step_at


class Spans(NamedTuple):
    """On a shard's time axis, in frames."""

    start: np.ndarray
    end: np.ndarray
    weight: np.ndarray


NOWHERE = Spans(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def spans_of(layer: Layer, found: Detections, end: np.ndarray) -> Spans:
    """Disjoint ones, from detections that end at these frames of their recordings."""
    start, node, weight = found
    origin = (layer.first_node.searchsorted(node, "right") - 1) * RECORDING_FRAMES
    return Spans(*merge_overlaps(origin + start, origin + np.maximum(end, start + 1), weight))


def spans_of_steps(shard: Shard, begin: np.ndarray, stop: np.ndarray, weight: np.ndarray) -> Spans:
    """Each lies within one recording."""
    number = shard.first_step.searchsorted(begin, "right") - 1
    origin = number * RECORDING_FRAMES - STEP * shard.first_step[number]
    return Spans(origin + STEP * begin, origin + STEP * stop, weight)


def steps_of(shard: Shard, frames: np.ndarray) -> np.ndarray:
    number = frames // RECORDING_FRAMES
    return np.minimum(
        shard.first_step[number] + step_at(frames % RECORDING_FRAMES), shard.first_step[number + 1]
    )
