"""Float matrices as a binary Kaldi archive (.ark) with its index (.scp)."""

import os
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from kws.base.errors import InputError
from kws.io.atomic import check_writable, new_file, write_bytes
from kws.io.fields import one_field

_HEADER = struct.Struct("<5sbibi")  # binary mark and type, then rows and columns, each after its size


def write_kaldi_archive(path: Path, matrices: Iterable[tuple[str, np.ndarray]]) -> Path:
    """Write (key, matrix) pairs as float32, holding one at a time, and return the .scp beside `path`.

    The .scp is sorted by key, as Kaldi's data folders need, and names the archive by its absolute
    path. The key "my call" becomes `my%20call`. If anything fails, earlier files stay as they were.
    """
    check_writable(path)
    index, place = path.with_suffix(".scp"), os.fsencode(path.absolute())
    if index == path or b"\n" in place or (path.exists() and not path.is_file()):
        raise InputError("cannot hold an archive that an .scp points to; name a file such as feats.ark", path)
    check_writable(index)
    offsets: dict[bytes, int] = {}
    with new_file(path) as draft:
        with draft.open("wb") as archive:
            for name, matrix in matrices:
                key = one_field(name).encode()
                if not key or key in offsets:
                    raise InputError(f"the key {name!r} is blank or used twice; give each its own", path)
                archive.write(key + b" ")
                offsets[key] = archive.tell()
                _write_matrix(archive, matrix)
        index.unlink(missing_ok=True)  # old offsets must never point into the new archive
    write_bytes(index, b"".join(b"%s %s:%d\n" % (key, place, offsets[key]) for key in sorted(offsets)))
    return index


def _write_matrix(archive: BinaryIO, matrix: np.ndarray) -> None:
    if matrix.ndim != 2:
        raise ValueError(f"a matrix has two axes, not the shape {matrix.shape}")
    rows, columns = matrix.shape if matrix.size else (0, 0)  # Kaldi's only empty matrix
    archive.write(_HEADER.pack(b"\0BFM ", 4, rows, 4, columns))
    archive.write(matrix.astype("<f4", copy=False).tobytes())
