"""One recogniser's lattices: their files and formats, and the place of each in its audio."""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice
from pathlib import Path

from kws.base.errors import InputError
from kws.corpus.corpus import Skipped
from kws.corpus.skipped import OnSkip
from kws.formats.kaldi_segments import SEGMENTS, Segment, read_segments
from kws.io.chunks import read_chunks
from kws.io.fields import file_key
from kws.lattice.lattice import FRAME_SECONDS, SILENCE
from kws.toolkits.kaldi_binary_lattice import is_binary_archive
from kws.toolkits.kaldi_lattice import KaldiWords, read_kaldi_lattices, read_kaldi_words
from kws.toolkits.slf import NodeTimes, read_slf
from kws.toolkits.stored_lattice import OnFault, StoredLattice

WORDS = "words.txt"
_SUFFIXES = re.compile(r"(\.(slf|lats?|htk|ark))?(\.txt)?(\.gz)?$", re.IGNORECASE)
_LATTICE_FILE = re.compile(r"([^.].*\.(slf|lats?|htk|ark)|lats?(\.\d+)?)(\.txt)?(\.gz)?", re.IGNORECASE)
_SLF_START = re.compile(rb"[^\w#]*(#|[A-Za-z]+=)")
_SLACK = 1.0  # seconds by which a lattice may differ from its segment, besides a tenth of its length


@dataclass(frozen=True)
class LatticeSet:
    """A file or a folder of lattices. `words` and `segments` default to Kaldi's files beside each file."""

    path: Path
    words: Path | None = None
    segments: Path | None = None
    lm_weight: float | None = None  # default: `StoredLattice.lm_weight`
    frame_shift: float = FRAME_SECONDS  # of Kaldi's lattices
    share: float = 1.0
    node_times: NodeTimes | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name in ("lm_weight", "frame_shift", "share"):
            if (value := getattr(self, name)) is not None and not 1e-6 <= value < math.inf:
                raise InputError(f"the {name.replace('_', ' ')} is {value:g}; give a number above 0")

    def files(self) -> list[Path]:
        if self.path.is_file():
            return [self.path]
        if not self.path.is_dir():
            problem = "is not a file" if self.path.exists() else "does not exist"
            raise InputError(f"{problem}; give a file of lattices or a folder of them", self.path)
        if files := sorted(
            p for p in self.path.rglob("*") if _LATTICE_FILE.fullmatch(p.name) and p.is_file()
        ):
            return files
        if any((self.path / name).exists() for name in ("index.json", "system.json", "system/system.json")):
            raise InputError(
                "is not lattices; to fuse with kws, give an index of the audio to --fuse-with", self.path
            )
        raise InputError(
            "holds no lattices (*.slf, *.lat, *.ark, lat.N, or any with .gz); name the file", self.path
        )


class SetReader:
    def __init__(self, source: LatticeSet, on_skip: OnSkip) -> None:
        self._source, self._on_skip = source, on_skip
        self._tables: dict[Path, KaldiWords] = {}
        self._segments = cache(lambda path: read_segments(path, source.encoding))
        self._seen: dict[tuple[Path | None, str], Path] = {}
        self._warned = False

    def read(self, path: Path) -> Iterator[tuple[Segment, StoredLattice]]:
        """Yield the lattices of one of the set's files. With no `segments`, each is a recording."""
        listing = self._source.segments or _beside(path, SEGMENTS)
        segments = self._segments(listing) if listing else None
        is_slf = _is_slf(path)
        for names, stored in self._from_slf(path) if is_slf else self._from_kaldi(path):
            name = names[0] if segments is None else next((n for n in names if n in segments), None)
            if name is None:
                self._on_skip(Skipped(path, stored.line, f"{names[0]} is not in {listing}; add it there"))
            elif first := self._seen.get((listing, name)):
                reason = (
                    f"{name} already has a lattice in {first}; to fuse the two, give each as a set of its own"
                )
                self._on_skip(Skipped(path, stored.line, reason))
            else:
                self._seen[listing, name] = path
                segment = Segment(name) if segments is None else segments[name]
                if not is_slf:
                    self._check_times(stored, segment, path)
                yield segment, stored

    def vocabulary(self) -> Iterator[str]:
        """Yield the words of the tables that were read, including those that no lattice holds."""
        if self._source.words:
            self._table(self._source.words)
        return (word for table in self._tables.values() for word in table.words)

    def _table(self, path: Path) -> KaldiWords:
        if path not in self._tables:
            self._tables[path] = read_kaldi_words(path, self._source.encoding)
        return self._tables[path]

    def _skip(self, error: InputError) -> None:
        self._on_skip(Skipped(Path(error.path or ""), error.line, error.problem))

    def _from_kaldi(self, path: Path) -> Iterator[tuple[list[str], StoredLattice]]:
        if not (words := self._source.words or _beside(path, WORDS)):
            raise InputError(f"is not SLF, and Kaldi's lattices need their {WORDS}; give it to --words", path)
        for stored in read_kaldi_lattices(path, self._table(words), self._source.frame_shift, self._skip):
            yield [file_key(stored.name)], stored

    def _from_slf(self, path: Path) -> Iterator[tuple[list[str], StoredLattice]]:
        """Yield each lattice with its possible names. A lone one's file comes first: Sphinx writes "test"."""
        stem, faults = _SUFFIXES.sub("", path.name, count=1) or path.name, list[InputError]()
        lattices = self._slf_lattices(path, faults.append)
        first = list(islice(lattices, 2))
        alone = len(first) + len(faults) == 1
        for stored in chain(first, lattices):
            # HTK writes the path of the utterance's features.
            own = (Path(stored.name).stem if "/" in stored.name else stored.name) or stem
            yield list(map(file_key, [stem, own] if alone else [own])), stored
        for fault in faults:
            self._skip(fault)

    def _slf_lattices(self, path: Path, on_fault: OnFault) -> Iterator[StoredLattice]:
        """Read an SLF file. A folder has one for each utterance, so a bad file does not stop the rest."""
        try:
            yield from read_slf(path, self._source.encoding, self._source.node_times, on_fault)
        except InputError as error:
            on_fault(InputError(f"{error.problem} (the rest of the file is not read)", path, error.line))

    def _check_times(self, stored: StoredLattice, segment: Segment, path: Path) -> None:
        """Check a Kaldi lattice's frame shift and word alignment, of which it states neither."""
        lattice = stored.lattice
        seconds = float(lattice.frame[-1]) * FRAME_SECONDS
        due = seconds if segment.end is None else segment.end - segment.start
        if seconds and abs(due - seconds) > _SLACK + due / 10:
            raise InputError(
                f"the lattice of {stored.name} lasts {seconds:.2f} s, but its segment {due:.2f} s; give the "
                "decoder's own segments, and its --frame-shift (0.03 for chain models)",
                path,
                stored.line,
            )
        timeless = lattice.frame[lattice.source] == lattice.frame[lattice.target]
        if not self._warned and (lattice.word[timeless] != SILENCE).any():
            self._warned = True
            warnings.warn(
                f"{path} has words that take no time, so the times of hits will be wrong; "
                "pass the lattices through lattice-align-words",
                stacklevel=2,
            )


def _beside(path: Path, name: str) -> Path | None:
    return path.with_name(name) if path.with_name(name).is_file() else None


def _is_slf(path: Path) -> bool:
    """Tell SLF from Kaldi's formats. An empty file counts as SLF, whose reader needs no other file."""
    head = next(read_chunks(path, None), b"").replace(b"\0", b"")  # as UTF-16 has them
    return not head.strip() or (bool(_SLF_START.match(head)) and not is_binary_archive(path))
