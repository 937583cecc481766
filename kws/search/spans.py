"""Spans of a shard's time axis: from lattice nodes, and to and from the steps of its posteriorgram."""

from typing import NamedTuple

import numpy as np

from kws.postings.overlap import Disjoint, merge_overlaps
from kws.postings.posteriorgram import STEP, step_at
from kws.postings.shard import RECORDING_FRAMES, IndexShard, PostingsLayer
from kws.search.methods.exact import Detections


class WeightedSpans(NamedTuple):
    """Spans of a shard's time axis, in frames, each with a weight."""

    start: np.ndarray
    end: np.ndarray
    weight: np.ndarray


NOWHERE = WeightedSpans(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def spans_of(
    layer: PostingsLayer, found: Detections, end: np.ndarray, disjoint: Disjoint | None = None
) -> WeightedSpans:
    """Merge detections, which end at these frames of their recordings, into disjoint spans."""
    start, node, weight = found
    origin = (layer.first_node.searchsorted(node, "right") - 1) * RECORDING_FRAMES
    return WeightedSpans(
        *merge_overlaps(origin + start, origin + np.maximum(end, start + 1), weight, disjoint)
    )


def spans_of_steps(
    shard: IndexShard, begin: np.ndarray, stop: np.ndarray, weight: np.ndarray
) -> WeightedSpans:
    """Turn ranges of steps, each of which lies within one recording, into spans."""
    number = shard.first_step.searchsorted(begin, "right") - 1
    origin = number * RECORDING_FRAMES - STEP * shard.first_step[number]
    return WeightedSpans(origin + STEP * begin, origin + STEP * stop, weight)


def steps_of(shard: IndexShard, frames: np.ndarray) -> np.ndarray:
    number = frames // RECORDING_FRAMES
    return np.minimum(
        shard.first_step[number] + step_at(frames % RECORDING_FRAMES), shard.first_step[number + 1]
    )
