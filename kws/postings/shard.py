"""Many recordings' lattices and posteriorgrams, laid out to be searched as one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kws.base.ragged import offsets_of
from kws.postings.posteriorgram import NEVER, Posteriorgram, join_posteriorgrams
from kws.postings.postings import Postings, concatenate_postings, join_postings

RECORDING_FRAMES = 1 << 32  # a shard's recordings are laid this far apart on one time axis
_WALL = 16  # steps after each recording's posteriorgram, so that nothing of it reaches into the next


class IndexedRecording(NamedTuple):
    """One channel of an audio file. `digest` stands for the file's content when it was indexed."""

    name: str
    channel: int
    path: str
    seconds: float
    digest: str
    fast: bool = False  # whether it was indexed with `fast`
    sound: str = ""  # a digest of the audio without its tags; the first release stored none
    retagged: str = ""  # the file's digest since its tags were last edited
    # The digest and channel of each other channel or file that holds this speech, and is left out for it.
    stands_for: tuple[tuple[str, int], ...] = ()
    channels: str = ""  # how its file's channels were chosen: "auto", "each" or a number
    notes: tuple[tuple[str, str], ...] = ()  # the kind and text of what the user was told of it
    delays: tuple[tuple[str, float], ...] = ()  # by digest, the seconds by which a copy has the speech later

    @property
    def merged_channels(self) -> list[int]:
        """The other channels of its file that hold the same speech."""
        return [channel for digest, channel in self.stands_for if digest == self.digest]


class VoiceSpan(NamedTuple):
    """A span of speech, and its voice among those of its block."""

    first: int  # frame of the recording
    end: int
    voice: int
    moments: np.ndarray  # of its frames, by which voices are told apart
    embeddings: np.ndarray | None = None  # (steps, dims) int8, for search by example


class Contents(NamedTuple):
    """What is stored for a channel or a part of it. The layers are of words, then of each kind of subword."""

    layers: tuple[Postings, ...]
    posteriorgram: Posteriorgram = join_posteriorgrams([])
    turns: Sequence[VoiceSpan] | None = None  # of a block, if its voices were told apart


def phone_layer(layers: int) -> int:
    """Choose the layer that shows best which phones were heard: the first of subwords, or else the words."""
    return int(layers > 1)


def join_contents(parts: Sequence[Contents], layers: int) -> Contents:
    return Contents(
        tuple(join_postings([part.layers[n] for part in parts]) for n in range(layers)),
        join_posteriorgrams([part.posteriorgram for part in parts]),
    )


@dataclass(frozen=True)
class PostingsLayer:
    """All recordings' postings of one kind of unit. Recording i has `first_node[i]:first_node[i + 1]`."""

    postings: Postings
    first_node: np.ndarray  # (recordings + 1,) int32


@dataclass(frozen=True)
class IndexShard:
    """Recordings ready to be searched. An excerpt counts as one, with its times from its `first_frame`."""

    recordings: Sequence[IndexedRecording]
    first_frame: np.ndarray  # (recordings,)
    layers: tuple[PostingsLayer, ...]
    posteriorgram: np.ndarray  # (rows, steps) uint8
    first_step: np.ndarray  # (recordings + 1,) int64


def make_shard(recordings: Sequence[tuple[IndexedRecording, Contents]]) -> IndexShard:
    layers = tuple(
        PostingsLayer(
            concatenate_postings(parts), offsets_of([len(part.frame) for part in parts]).astype(np.int32)
        )
        for parts in zip(*(contents.layers for _, contents in recordings), strict=True)
    )
    posteriorgram = lay_out_posteriorgrams(
        [[join_posteriorgrams([contents.posteriorgram], 0).costs] for _, contents in recordings]
    )
    return IndexShard(
        [recording for recording, _ in recordings], np.zeros(len(recordings), int), layers, *posteriorgram
    )


def lay_out_posteriorgrams(recordings: Sequence[Sequence[np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Join the consecutive pieces of each recording into a shard's `posteriorgram` and `first_step`."""
    recordings = [[piece for piece in pieces if piece.size] for pieces in recordings]
    rows = next((len(pieces[0]) for pieces in recordings if pieces), 0)
    wall = np.full((rows, _WALL), NEVER, np.uint8)
    walled = [[*pieces, wall] if pieces else [] for pieces in recordings]
    steps = [sum(piece.shape[1] for piece in pieces) for pieces in walled]
    return np.hstack([wall[:, :0], *(piece for pieces in walled for piece in pieces)]), offsets_of(steps)
