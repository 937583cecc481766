"""The postings of many recordings, searched as one."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from kws.search.postings import Postings, concatenate_postings, select_nodes


class IndexedRecording(NamedTuple):
    """One channel of an audio file. `digest` stands for the file's content when it was indexed."""

    name: str
    channel: int
    path: str
    seconds: float
    digest: str


@dataclass(frozen=True)
class Shard:
    """Recording i owns the nodes `first_node[i]:first_node[i + 1]`."""

    postings: Postings
    first_node: np.ndarray  # (recordings + 1,) int32
    seconds: np.ndarray  # (recordings,) float64
    table: np.ndarray  # uint8: a JSON row for each recording, each followed by a comma
    first_byte: np.ndarray  # (recordings + 1,) int64: lets a search parse only the rows with hits

    def recording(self, number: int) -> IndexedRecording:
        row = self.table[self.first_byte[number] : self.first_byte[number + 1] - 1]
        return IndexedRecording(*json.loads(row.tobytes().decode()))

    @cached_property
    def recordings(self) -> list[IndexedRecording]:
        return [IndexedRecording(*row) for row in json.loads(b"[%b]" % self.table[:-1].tobytes())]

    @cached_property
    def by_name(self) -> dict[tuple[str, int], IndexedRecording]:
        return {(recording.name, recording.channel): recording for recording in self.recordings}

    def arrays(self) -> dict[str, np.ndarray]:
        own = {name: getattr(self, name) for name in ("first_node", "seconds", "table", "first_byte")}
        return vars(self.postings) | own

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays().values())


def make_shard(recordings: Sequence[tuple[IndexedRecording, Postings]]) -> Shard:
    return _shard(
        [recording for recording, _ in recordings],
        [len(postings.frame) for _, postings in recordings],
        concatenate_postings([postings for _, postings in recordings]),
    )


def merge_shards(shards: Sequence[Shard]) -> Shard:
    return _shard(
        [recording for shard in shards for recording in shard.recordings],
        np.concatenate([np.diff(shard.first_node) for shard in shards]).tolist(),
        concatenate_postings([shard.postings for shard in shards]),
    )


def without_recordings(shard: Shard, names: Collection[tuple[str, int]]) -> Shard:
    """`names` holds (name, channel) pairs."""
    keep = np.array([(recording.name, recording.channel) not in names for recording in shard.recordings])
    nodes = np.diff(shard.first_node)
    postings = select_nodes(shard.postings, np.repeat(keep, nodes))
    return _shard(list(compress(shard.recordings, keep)), nodes[keep].tolist(), postings)


def _shard(recordings: Sequence[IndexedRecording], nodes: Sequence[int], postings: Postings) -> Shard:
    values = ((r.name, int(r.channel), str(r.path), float(r.seconds), r.digest) for r in recordings)
    rows = [f"{json.dumps(row)},".encode() for row in values]
    return Shard(
        postings,
        first_node=np.cumsum([0, *nodes], dtype=np.int32),
        seconds=np.array([recording.seconds for recording in recordings], np.float64),
        table=np.frombuffer(b"".join(rows), np.uint8),
        first_byte=np.cumsum([0, *map(len, rows)], dtype=np.int64),
    )
