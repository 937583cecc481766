"""Postings by recording. An archive may hold utterances in any order, so they wait in a file."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import IO, NamedTuple

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.base.parallel import Progress
from kws.corpus.readers.collector import from_field
from kws.corpus.skipped import OnSkip
from kws.formats.kaldi_segments import Segment
from kws.io.fields import file_key
from kws.lattice.lattice import LatticeWeights
from kws.postings.fusing import WeightedPostings
from kws.postings.postings import Postings, join_postings, make_postings
from kws.toolkits.sets import LatticeSet, SetReader
from kws.toolkits.stored_lattice import StoredLattice
from kws.toolkits.words import GrowingWords

Key = tuple[str, int]  # a recording's `file_key`, and its channel


class _Piece(NamedTuple):
    first: int  # frames of the recording
    end: int
    offset: int  # in the file


@dataclass
class ChannelPostings:
    """Where the postings of one channel of a recording lie in the spool."""

    name: str
    source: LatticeSet  # the first that has it
    seconds: float = 0.0  # as far as the lattices and their segments show
    pieces: dict[int, list[_Piece]] = field(default_factory=lambda: defaultdict(list))  # by set


class PostingsSpool:
    """Collects the sets' postings by recording in `spool`, an empty file open for writing and reading."""

    def __init__(self, sets: Sequence[LatticeSet], words: GrowingWords, spool: IO[bytes]) -> None:
        self._sets, self._words, self._spool = sets, words, spool
        self.recordings: dict[Key, ChannelPostings] = {}

    def read(self, on_skip: OnSkip, progress: Progress) -> list[SetReader]:
        """Read all the sets into the spool. Progress is in bytes of their files."""
        readers = [SetReader(each, on_skip) for each in self._sets]
        files = [(n, path, path.stat().st_size) for n, each in enumerate(self._sets) for path in each.files()]
        done, total = 0, sum(size for _, _, size in files)
        for number, path, size in files:
            for segment, stored in readers[number].read(path):
                self._add(number, segment, stored)
            progress(done := done + size, total)
        return readers

    def postings_of(self, key: Key) -> list[WeightedPostings]:
        """Load a recording's postings from each set that has it."""
        return [
            WeightedPostings(
                join_postings([self._load(piece) for piece in pieces]),
                self._sets[number].share,
                np.array(sorted(pieces))[:, :2],
            )
            for number, pieces in self.recordings[key].pieces.items()
        ]

    def _add(self, number: int, segment: Segment, stored: StoredLattice) -> None:
        source, lattice = self._sets[number], self._words.respelt(stored.lattice, stored.words)
        first = round(segment.start * FRAMES_PER_SECOND)
        begin, end = (first + frame for frame in lattice.frame[[0, -1]].tolist())
        key = file_key(segment.file), segment.channel
        decoded = self.recordings.setdefault(key, ChannelPostings(from_field(segment.file), source))
        last = segment.file_seconds or max(segment.end or 0.0, end / FRAMES_PER_SECOND)
        decoded.seconds = max(decoded.seconds, last)
        decoded.pieces[number].append(_Piece(begin, end, self._spool.tell()))
        postings = make_postings([(first, lattice)], LatticeWeights(source.lm_weight or stored.lm_weight))
        for array in vars(postings).values():
            np.save(self._spool, array)

    def _load(self, piece: _Piece) -> Postings:
        self._spool.seek(piece.offset)
        return Postings(*(np.load(self._spool) for _ in fields(Postings)))
