"""The embedded speech of the recordings that a search covers, as one row of steps."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kws.base.frames import FRAMES_PER_SECOND
from kws.base.ragged import offsets_of, spread
from kws.embeddings.cells import CROWDING, SKETCHES, SPANS, VECTORS, sketches
from kws.embeddings.head import DIMS, EMBEDDING_FRAMES
from kws.search.recordings import RecordingKey, RecordingSet
from kws.search.searcher import Place

STEPS_PER_SECOND = FRAMES_PER_SECOND // EMBEDDING_FRAMES
SHORTLIST_FROM = 5 * 3600 * STEPS_PER_SECOND  # steps; less speech is searched whole

_WINDOW = 4  # sketches, which is 0.32 s
_PROBES, _NEIGHBOURS = 8, 4000  # windows of a template, and the places that each of them finds


class Ranges(NamedTuple):
    """Half-open ranges of steps."""

    begin: np.ndarray
    end: np.ndarray


class Gathered(NamedTuple):
    """The content of some ranges, end to end."""

    vectors: np.ndarray  # (steps, DIMS) int8
    crowding: np.ndarray  # (steps,) int8
    offsets: np.ndarray  # (ranges + 1,)
    steps: np.ndarray  # (steps,) where each lies in the whole


class EmbeddedSpeech:
    """The spans of speech in a set of recordings, in order of name and time, whatever shards they are in."""

    def __init__(self, recordings: RecordingSet) -> None:
        self._shards = recordings.shards
        places = sorted(
            (shard.stored[number][:2], which, number)
            for which, (shard, mask) in enumerate(zip(recordings.shards, recordings.masks, strict=True))
            for number in np.flatnonzero(mask).tolist()
        )
        self.keys: list[RecordingKey] = [key for key, _, _ in places]
        parts = [np.zeros((0, 5), np.int64)]
        for count, (key, which, number) in enumerate(places):
            if (shard := self._shards[which]).has_cell(VECTORS, number):
                first, steps = shard.cells(number)[SPANS].T
                row = shard.columns[VECTORS].first[number] + offsets_of(steps)[:-1]
                table = np.column_stack(np.broadcast_arrays(count, which, row, first, steps))
                seconds = np.column_stack([first, first + EMBEDDING_FRAMES * steps]) / FRAMES_PER_SECOND
                parts.append(table[(steps > 0) & recordings.wants(key, seconds)])
        self._recording, self._shard, self._row, self._frame, steps = np.concatenate(parts).T
        self._offsets = offsets_of(steps)
        self.spans, self.size = Ranges(self._offsets[:-1], self._offsets[1:]), int(self._offsets[-1])

    def sample(self, steps: int) -> Ranges:
        """Take whole spans from all over the speech, with about so many steps in all."""
        every = max(1, self.size // steps)
        return Ranges(self.spans.begin[::every], self.spans.end[::every])

    def gather(self, ranges: Ranges) -> Gathered:
        """Read ranges, each of which lies within a span."""
        span, lengths = self._span_at(ranges.begin), ranges.end - ranges.begin
        steps = spread(*ranges)[1]
        rows, shard = steps + (self._row - self.spans.begin)[span].repeat(lengths), self._shard[span]
        vectors, crowding = (
            self._read(name, shard.repeat(lengths), rows, shape).view(np.int8)
            for name, shape in ((VECTORS, (DIMS,)), (CROWDING, ()))
        )
        return Gathered(vectors, crowding, offsets_of(lengths), steps)

    def around(self, ranges: Ranges, margin: int) -> Ranges:
        """Widen each range, within the span that holds its middle."""
        span = self._span_at((ranges.begin + ranges.end) // 2)
        return Ranges(
            np.maximum(ranges.begin - margin, self.spans.begin[span]),
            np.minimum(ranges.end + margin, self.spans.end[span]),
        )

    def shortlist(self, template: np.ndarray) -> Ranges:
        """Choose where to look for a template: around the windows whose sketches are nearest to its own."""
        if self.size < SHORTLIST_FROM:
            return self.spans
        import faiss

        length, least = len(template), 2 * _WINDOW
        template = template[np.linspace(0, length - 1, max(length, least)).round().astype(int)]
        starts = np.unique(np.linspace(0, len(template) - least, _PROBES).round().astype(int))
        probes = sketches(template[:-1] + template[1:])[starts[:, None] + np.arange(0, least, 2)]
        windows = self._windows
        found = faiss.knn_hamming(probes.reshape(len(starts), -1), windows, min(_NEIGHBOURS, len(windows)))[1]
        span, begin = self._span_at(2 * found.ravel() + _WINDOW), (2 * found - starts[:, None]).ravel()
        margin = max(length // 2, _WINDOW)
        return joined(
            Ranges(
                np.maximum(begin - margin, self.spans.begin[span]),
                np.minimum(begin + length + margin, self.spans.end[span]),
            )
        )

    def places(self, ranges: Ranges) -> list[Place]:
        span = self._span_at(ranges.begin)
        start, end = (
            (self._frame[span] + EMBEDDING_FRAMES * (at - self.spans.begin[span])) / FRAMES_PER_SECOND
            for at in ranges
        )
        rows = zip(self._recording[span].tolist(), start.tolist(), end.tolist(), strict=True)
        return [(*self.keys[number], begins, stops) for number, begins, stops in rows]

    @cached_property
    def _windows(self) -> np.ndarray:
        """The sketches of the window that starts at each second step, (windows, bytes)."""
        span, rows = spread(self._row // 2, (self._row + np.diff(self._offsets)) // 2)
        pairs = self._read(SKETCHES, self._shard[span], rows, (DIMS // 8,))
        return sliding_window_view(pairs.ravel(), _WINDOW * DIMS // 8)[:: DIMS // 8].copy()

    def _span_at(self, steps: np.ndarray) -> np.ndarray:
        return self._offsets.searchsorted(steps, "right") - 1

    def _read(self, column: str, shard: np.ndarray, rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        result = np.empty((len(rows), *shape), np.uint8)
        runs = np.flatnonzero(np.diff(shard, prepend=-1, append=-1)).tolist()
        for begin, end in pairwise(runs):
            result[begin:end] = (
                self._shards[shard[begin]].columns[column].values.take(rows[begin:end], axis=0)
            )
        return result


def joined(ranges: Ranges) -> Ranges:
    """Sort ranges, and join those that overlap. Those that only touch may be of two spans, and stay apart."""
    if not len(ranges.begin):
        return ranges
    order = ranges.begin.argsort()
    begin, reach = ranges.begin[order], np.maximum.accumulate(ranges.end[order])
    apart = begin[1:] >= reach[:-1]
    return Ranges(begin[np.append(True, apart)], reach[np.append(apart, True)])
