"""Whole utterances on disk with their lattices, mapped so that memory does not grow with the corpus."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.base.ragged import offsets_of, slices_of
from kws.decoder.decode import DecodeOptions
from kws.decoder.graph import Graph
from kws.io.store import read_record, write_npy, write_record
from kws.sequence.lattice import ARC, state_lattice

# From an utterance's number in its shard and its scores, to new targets.
Aligner = Callable[[int, np.ndarray], np.ndarray]


class StoredUtterances(NamedTuple):
    first_frame: np.ndarray  # (utterances + 1,)
    held_out: np.ndarray  # (utterances,) bool
    targets: np.ndarray  # (frames,) pdfs, negative where not known


class _Decoded(NamedTuple):
    first_arc: np.ndarray  # (utterances + 1,)
    targets: np.ndarray


class DecodedUtterance(NamedTuple):
    """An utterance's features, targets and state lattice."""

    features: np.ndarray  # (frames, dims) float32
    targets: np.ndarray
    arcs: np.ndarray


def write_utterances(
    path: Path, features: Sequence[np.ndarray], targets: np.ndarray, held_out: np.ndarray
) -> None:
    write_npy(path.with_suffix(".npy"), np.concatenate(features, dtype=np.float16))
    write_record(path, StoredUtterances(offsets_of(list(map(len, features))), held_out, targets))


def write_state_lattices(
    path: Path,
    utterances: Path,
    score: Callable[[np.ndarray], np.ndarray],
    graph: Graph,
    options: DecodeOptions,
    realign: Aligner | None = None,
) -> None:
    """Decode the file `utterances`. One with no known target gets no lattice, and is not trained on."""
    contents, features = read_record(utterances, StoredUtterances), _mapped(utterances)
    targets, lattices = contents.targets.copy(), []
    for number, rows in enumerate(slices_of(contents.first_frame)):
        lattices.append(np.empty(0, ARC))
        if (targets[rows] >= 0).any():
            scores = score(features[rows].astype(np.float32))
            lattices[-1] = state_lattice(graph, scores, options)
            if realign:
                targets[rows] = realign(number, scores)
    write_npy(path.with_suffix(".npy"), np.concatenate(lattices))
    write_record(path, _Decoded(offsets_of(list(map(len, lattices))), targets))


@dataclass(frozen=True)
class DecodedShard:
    """The files that `write_utterances` and `write_state_lattices` wrote."""

    utterances: Path
    lattices: Path
    weight: float = 1.0  # of its frames in the criterion

    def lengths(self, held_out: bool) -> np.ndarray:
        """Count each utterance's frames, with 0 for those of the other part and those with no lattice."""
        contents, decoded = (
            read_record(self.utterances, StoredUtterances),
            read_record(self.lattices, _Decoded),
        )
        return (
            np.diff(contents.first_frame) * (contents.held_out == held_out) * (np.diff(decoded.first_arc) > 0)
        )

    def read(self, numbers: Sequence[int]) -> Iterator[DecodedUtterance]:
        frames, features = (
            read_record(self.utterances, StoredUtterances).first_frame,
            _mapped(self.utterances),
        )
        (first_arc, targets), arcs = read_record(self.lattices, _Decoded), _mapped(self.lattices)
        for n in numbers:
            rows = slice(frames[n], frames[n + 1])
            own = np.array(arcs[first_arc[n] : first_arc[n + 1]])
            yield DecodedUtterance(np.array(features[rows], np.float32), targets[rows], own)

    def part(self, held_out: bool) -> Iterator[DecodedUtterance]:
        return self.read(np.flatnonzero(self.lengths(held_out)).tolist())


def _mapped(path: Path) -> np.ndarray:
    return np.load(path.with_suffix(".npy"), mmap_mode="r", allow_pickle=False)
