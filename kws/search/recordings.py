"""The recordings that a search covers: all those of an index, or some."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property

import numpy as np

from kws.base.errors import InputError
from kws.base.frames import FRAMES_PER_SECOND
from kws.base.ragged import spread
from kws.postings.arrays import release
from kws.postings.packed import PackedShard
from kws.postings.pages import PAGE_FRAMES
from kws.postings.shard import IndexShard
from kws.search.shortlist import Shortlister

LARGE_SECONDS = 5 * 3600.0  # a smaller set is kept unpacked, and always searched whole

RecordingKey = tuple[str, int]  # name and channel, as hits have them


class RecordingSet:
    """The recordings of `shards` that `only` names, or else all. Nothing of the others is ever unpacked.

    `spans` gives the (n, 2) seconds of a recording in which hits are wanted, and to which shortlists keep.
    """

    def __init__(
        self,
        shards: Sequence[PackedShard],
        only: Collection[RecordingKey] | None = None,
        spans: Callable[[RecordingKey], np.ndarray] | None = None,
    ) -> None:
        self._spans = spans
        self.only = None if only is None else frozenset(only)
        if self.only is None:
            chosen = [(shard, np.ones(len(shard.seconds), bool)) for shard in shards]
        else:
            if missing := self.only.difference(*(shard.names for shard in shards)):
                name, channel = min(missing)
                raise InputError(f'the index has no recording "{name}" with a channel {channel}')
            wanted = (shard for shard in shards if not shard.names.isdisjoint(self.only))
            chosen = [(shard, np.array([r[:2] in self.only for r in shard.stored])) for shard in wanted]
        self.shards = [shard for shard, _ in chosen]  # those that hold any of the set
        self.masks = [mask for _, mask in chosen]  # for each shard, (recordings,) whether it is in the set
        self.seconds = math.fsum(length for shard, mask in chosen for length in shard.seconds[mask].tolist())
        self.is_large = self.seconds > LARGE_SECONDS
        self._unpacked: list[IndexShard] | None = None

    @cached_property
    def shortlister(self) -> Shortlister:
        shortlister = Shortlister(self.shards, None if self.only is None else self.masks)
        if self._spans and self.shards:
            parts = zip(self.shards, self.masks, strict=True)
            shortlister.narrow(np.concatenate([_pages_in(*part, self._spans) for part in parts]))
        return shortlister

    def wants(self, key: RecordingKey, spans: np.ndarray) -> np.ndarray:
        """Tell of each of a recording's (n, 2) seconds whether it touches speech in which hits are wanted."""
        if self._spans is None:
            return np.ones(len(spans), bool)
        start, end = np.sort(self._spans(key), axis=0).T
        return start.searchsorted(spans[:, 1], "left") > end.searchsorted(spans[:, 0], "right")

    def __iter__(self) -> Iterator[IndexShard]:
        """Yield the recordings in searchable form. Of a large set, only a few are in memory at a time."""
        if self.is_large:
            yield from self._unpack()
            return
        if self._unpacked is None:
            self._unpacked = list(self._unpack())
        yield from self._unpacked

    def _unpack(self) -> Iterator[IndexShard]:
        for shard, mask in zip(self.shards, self.masks, strict=True):
            yield from shard.unpacked(mask)
            release(shard.pages.content)


def _pages_in(
    shard: PackedShard, mask: np.ndarray, spans: Callable[[RecordingKey], np.ndarray]
) -> np.ndarray:
    """Mark the pages that the recordings' spans touch, and one more on each side for a word at the edge."""
    pages = np.zeros(shard.first_page[-1], bool)
    for number in np.flatnonzero(mask).tolist():
        origin, end = shard.first_page[number : number + 2]
        own = (spans(shard.stored[number][:2]) * FRAMES_PER_SECOND).astype(int) // PAGE_FRAMES
        pages[spread(*np.clip(origin + own + [-1, 2], origin, end).T)[1]] = True
    return pages
