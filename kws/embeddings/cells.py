"""How a recording's embeddings are stored in its shard."""

from collections.abc import Sequence

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.embeddings.head import DIMS, EMBEDDING_FRAMES, unit
from kws.postings.columns import Cells
from kws.postings.shard import VoiceSpan

SPANS = "embedded_spans"  # (spans, 2) int32: first frame, and steps, of which there is an even number
VECTORS = "embeddings"  # (steps, DIMS) int8, stored as uint8
CROWDING = "embedding_crowding"  # (steps,) int8, stored as uint8
SKETCHES = "embedding_sketches"  # (steps / 2, DIMS / 8) uint8: the signs of each pair of steps
EMBEDDING_COLUMNS = SPANS, VECTORS, CROWDING, SKETCHES
SCALE = 254.0  # of a stored byte; the parts of a unit vector seldom pass a half

_SAMPLE, _NEAREST, _LEAST_STEPS, _CHUNK = 768, 12, 250, 8192


def embedding_cells(spans: Sequence[VoiceSpan]) -> Cells:
    """Make a recording's cells from its embedded spans of speech, in order. It has some even with no span."""
    parts = [(each.first, own[: len(own) // 2 * 2]) for each in spans if (own := each.embeddings) is not None]
    vectors = np.concatenate([np.zeros((0, DIMS), np.int8), *(own for _, own in parts)])
    return {
        SPANS: np.array([(first, len(own)) for first, own in parts] or [(0, 0)], np.int32),
        VECTORS: vectors.view(np.uint8),
        CROWDING: quantised(_crowding(vectors)).view(np.uint8),
        SKETCHES: sketches(vectors[::2].astype(np.int16) + vectors[1::2]),
    }


def quantised(values: np.ndarray) -> np.ndarray:
    return np.rint(np.clip(SCALE * values, -127, 127)).astype(np.int8)


def sketches(pairs: np.ndarray) -> np.ndarray:
    return np.packbits(pairs > 0, axis=-1)


def embeddings_between(cells: Cells, start: float, end: float) -> np.ndarray:
    """Read the embeddings whose middles lie within these seconds of a recording."""
    if VECTORS not in cells:
        return np.zeros((0, DIMS), np.float32)
    first, steps = cells[SPANS].T
    edges = (np.array([[start], [end]]) * FRAMES_PER_SECOND - first) / EMBEDDING_FRAMES
    begin, stop = np.clip(np.rint(edges).astype(int), 0, steps).sum(1)
    return unit(cells[VECTORS][begin:stop].view(np.int8).astype(np.float32))


def _crowding(vectors: np.ndarray) -> np.ndarray:
    """Measure how like its nearest neighbours each step is, beyond the usual. Crowded ones match anything."""
    if len(vectors) < _LEAST_STEPS:
        return np.zeros(len(vectors))
    sample = vectors[np.linspace(0, len(vectors) - 1, min(_SAMPLE, len(vectors))).astype(int)] / np.float32(
        SCALE
    )
    nearest, parts = max(2, _NEAREST * len(sample) // _SAMPLE), []
    for first in range(0, len(vectors), _CHUNK):
        likeness = vectors[first : first + _CHUNK] / np.float32(SCALE) @ sample.T
        parts.append(np.sort(likeness)[:, -nearest:-1].mean(1))  # the very nearest may be the step itself
    crowding = np.concatenate(parts)
    return crowding - crowding.mean()
