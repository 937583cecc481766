"""What is stored of many recordings, searched as one."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import compress, count, takewhile
from typing import NamedTuple

import numpy as np

from kws.search.postings import Postings, concatenate_postings, join_postings, select_nodes
from kws.search.tracks import NEVER, Tracks, join_tracks

RECORDING_FRAMES = 1 << 32  # a shard's recordings are laid this far apart on one time axis
_WALL = 16  # steps after each recording's tracks, so that nothing of it reaches into the next
_OWN_ARRAYS = ("tracks", "first_step", "seconds", "table", "first_byte")


class IndexedRecording(NamedTuple):
    """One channel of an audio file. `digest` stands for the file's content when it was indexed."""

    name: str
    channel: int
    path: str
    seconds: float
    digest: str


class Contents(NamedTuple):
    """Of one channel, or a part of it: the postings of words and then of each kind of subword."""

    layers: tuple[Postings, ...]
    tracks: Tracks = join_tracks([])


def join_contents(parts: Sequence[Contents], layers: int) -> Contents:
    return Contents(
        tuple(join_postings([part.layers[n] for part in parts]) for n in range(layers)),
        join_tracks([part.tracks for part in parts]),
    )


@dataclass(frozen=True)
class Layer:
    """Recording i owns the nodes `first_node[i]:first_node[i + 1]`."""

    postings: Postings
    first_node: np.ndarray  # (recordings + 1,) int32


@dataclass(frozen=True)
class Shard:
    layers: tuple[Layer, ...]
    tracks: np.ndarray  # (rows, steps) uint8
    first_step: np.ndarray  # (recordings + 1,) int64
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
        result = {name: getattr(self, name) for name in _OWN_ARRAYS}
        for number, layer in enumerate(self.layers):
            own = vars(layer.postings) | {"first_node": layer.first_node}
            result |= {f"{number}.{name}": array for name, array in own.items()}
        return result

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Shard":
        layers = (
            Layer(Postings(*(arrays[f"{n}.{f.name}"] for f in fields(Postings))), arrays[f"{n}.first_node"])
            for n in takewhile(lambda n: not n or f"{n}.frame" in arrays, count())
        )
        return cls(tuple(layers), *(arrays[name] for name in _OWN_ARRAYS))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays().values())


def make_shard(recordings: Sequence[tuple[IndexedRecording, Contents]]) -> Shard:
    layers = zip(*(contents.layers for _, contents in recordings), strict=True)
    tracks = [_walled(join_tracks([contents.tracks], 0).costs) for _, contents in recordings]
    return _shard(
        [recording for recording, _ in recordings],
        [_layer(_laid_out(parts), [len(part.frame) for part in parts]) for parts in layers],
        tracks,
        [part.shape[1] for part in tracks],
    )


def merge_shards(shards: Sequence[Shard]) -> Shard:
    layers = [
        _layer(
            concatenate_postings([part.postings for part in parts]),
            np.concatenate([np.diff(part.first_node) for part in parts]).tolist(),
        )
        for parts in zip(*(shard.layers for shard in shards), strict=True)
    ]
    return _shard(
        [recording for shard in shards for recording in shard.recordings],
        layers,
        [shard.tracks for shard in shards],
        np.concatenate([np.diff(shard.first_step) for shard in shards]).tolist(),
    )


def without_recordings(shard: Shard, names: Collection[tuple[str, int]]) -> Shard:
    """`names` holds (name, channel) pairs."""
    keep = np.array([(recording.name, recording.channel) not in names for recording in shard.recordings])
    layers, steps = [], np.diff(shard.first_step)
    for layer in shard.layers:
        nodes = np.diff(layer.first_node)
        layers.append(_layer(select_nodes(layer.postings, np.repeat(keep, nodes)), nodes[keep].tolist()))
    tracks = shard.tracks[:, np.repeat(keep, steps)]
    return _shard(list(compress(shard.recordings, keep)), layers, [tracks], steps[keep].tolist())


def _laid_out(parts: Sequence[Postings]) -> Postings:
    """A long recording has a shard to itself, and sorting its arcs again would double the memory needed."""
    return parts[0] if len(parts) == 1 else concatenate_postings(parts)


def _walled(tracks: np.ndarray) -> np.ndarray:
    return np.pad(tracks, ((0, 0), (0, _WALL)), constant_values=NEVER) if tracks.size else tracks


def _layer(postings: Postings, nodes: Sequence[int]) -> Layer:
    return Layer(postings, np.cumsum([0, *nodes], dtype=np.int32))


def _shard(
    recordings: Sequence[IndexedRecording],
    layers: Sequence[Layer],
    tracks: Sequence[np.ndarray],
    steps: Sequence[int],
) -> Shard:
    values = ((r.name, int(r.channel), str(r.path), float(r.seconds), r.digest) for r in recordings)
    rows = [f"{json.dumps(row)},".encode() for row in values]
    return Shard(
        tuple(layers),
        tracks=np.ascontiguousarray(np.hstack([t for t in tracks if t.size] or [np.empty((0, 0), np.uint8)])),
        first_step=np.cumsum([0, *steps], dtype=np.int64),
        seconds=np.array([recording.seconds for recording in recordings], np.float64),
        table=np.frombuffer(b"".join(rows), np.uint8),
        first_byte=np.cumsum([0, *map(len, rows)], dtype=np.int64),
    )
