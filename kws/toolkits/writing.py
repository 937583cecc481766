"""Our lattices in a folder that other toolkits read, and `kws index --lattices` too."""

import gzip
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal

from kws.base.errors import InputError
from kws.corpus.corpus import Recording
from kws.corpus.readers.collector import label_of
from kws.formats.kaldi_segments import CHANNELS, DURATIONS, SEGMENTS
from kws.io.atomic import check_vacant, new_folder
from kws.io.fields import one_field, side
from kws.io.file_names import distinct_stems, safe_stem
from kws.lattice.build import build_lattice
from kws.lattice.fusion import FUSED
from kws.lattice.lattice import FRAME_SECONDS, SILENCE, Lattice
from kws.toolkits.kaldi_lattice import format_kaldi_lattice, format_kaldi_words
from kws.toolkits.sets import WORDS
from kws.toolkits.slf import format_slf

LatticeFormat = Literal["slf", "kaldi"]
SpanLattices = Sequence[tuple[int, Lattice]]  # each one's first frame in the recording, and its fused lattice

_ARCHIVE = "lat.1.gz"
_STEM_BYTES = 200


def write_lattice_folder(
    folder: Path,
    kind: LatticeFormat,
    words: Sequence[str],
    recordings: Sequence[Recording],
    decoded: Iterable[tuple[Recording, SpanLattices]],
) -> int:
    """Write lattices and Kaldi's tables for them into a folder, and return the number of lattices.

    `decoded` has some of `recordings`, and is not begun unless the folder is new or empty.
    """
    if kind not in ("slf", "kaldi"):
        raise InputError(f'the format is {kind!r}; choose "slf" or "kaldi"')
    check_vacant(folder)
    stems = distinct_stems(safe_stem(one_field(label_of(r)), _STEM_BYTES) for r in recordings)
    ids = dict(zip(recordings, stems, strict=True))
    rows: dict[str, list[str]] = {SEGMENTS: [], CHANNELS: [], DURATIONS: []}

    def named() -> Iterator[tuple[str, Lattice]]:
        for r, stretches in decoded:
            rows[CHANNELS].append(f"{ids[r]} {one_field(r.name)} {side(r.channel)}\n")
            rows[DURATIONS].append(f"{ids[r]} {r.seconds!r}\n")
            for first, lattice in stretches or [(0, _pause())]:
                start, end = first * FRAME_SECONDS, (first + int(lattice.frame[-1])) * FRAME_SECONDS
                rows[SEGMENTS].append(f"{ids[r]}-{first:08} {ids[r]} {start:.2f} {end:.2f}\n")
                yield f"{ids[r]}-{first:08}", lattice

    with new_folder(folder) as draft:
        if kind == "slf":
            for name, lattice in named():
                (draft / f"{name}.slf").write_bytes(
                    format_slf(name, lattice, words, FUSED.lm_weight).encode()
                )
        else:
            with gzip.GzipFile(draft / _ARCHIVE, "wb", compresslevel=6, mtime=0) as archive:
                for name, lattice in named():
                    archive.write(format_kaldi_lattice(name, lattice).encode())
            (draft / "num_jobs").write_bytes(b"1\n")
        (draft / WORDS).write_bytes(format_kaldi_words(words).encode())
        for name, lines in rows.items():
            (draft / name).write_bytes("".join(sorted(lines)).encode())
    return len(rows[SEGMENTS])


def _pause() -> Lattice:
    """Make a lattice for a recording with no speech, so that an index of the lattices still has it."""
    return build_lattice([0, 1], [0], [1], [SILENCE], [0], [0], 0, 1)
