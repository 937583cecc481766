"""A file's bytes, a piece at a time and unpacked if gzipped. Reading stops as soon as a limit is passed."""

import gzip
import os
import zlib
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path

from kws.base.errors import InputError
from kws.io import limits

_CHUNK = 1 << 18


def read_chunks(path: Path | str, most: int | None, by_line: bool = False) -> Iterator[bytes]:
    """Yield a file's bytes, at most `most` once unpacked. `by_line` limits the length of each line too."""
    try:
        with Path(path).open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            _check_size(size, most, path)
            chunks = _unpacked(file, path) if packed else iter(lambda: file.read(_CHUNK), b"")
            total = 0
            for chunk in _with_short_lines(chunks, path) if by_line else chunks:
                total += len(chunk)
                _check_size(total, most, path)
                yield chunk
    except FileNotFoundError:
        raise InputError("does not exist; check the path", path) from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"is a damaged gzip file ({error}); restore it", path) from None
    except OSError as error:
        if os.path.isdir(path):  # noqa: PTH112 - for a folder, Windows says only that permission is denied
            raise InputError("is a folder; give a file", path) from None
        raise InputError(f"cannot be read ({error.strerror}); check the path", path) from None


def _check_size(size: int, most: int | None, path: Path | str) -> None:
    if most is not None and size > most:
        problem = f"is over {limits.in_units(most)}, the limit for such a file"
        raise InputError(f"{problem}; check that it is the right one, or split it", path)


class _Counted:
    """A file that knows how much of it has been read, which a pipe cannot tell."""

    def __init__(self, file: BufferedReader) -> None:
        self._file, self.count = file, 0
        self.seek = file.seek

    def read(self, size: int) -> bytes:
        content = self._file.read(size)
        self.count += len(content)
        return content


def _unpacked(file: BufferedReader, path: Path | str) -> Iterator[bytes]:
    packed = _Counted(file)
    with gzip.GzipFile(fileobj=packed, mode="rb") as stream:
        while chunk := stream.read(_CHUNK):
            if stream.tell() > max(limits.GZIP_ANY_RATIO_BYTES, limits.GZIP_RATIO * packed.count):
                problem = f"unpacks to over {limits.GZIP_RATIO} times its size, the limit for gzip"
                raise InputError(f"{problem}; if it is the right file, unpack it yourself", path)
            yield chunk


def _with_short_lines(chunks: Iterator[bytes], path: Path | str) -> Iterator[bytes]:
    """Stop at a line over the limit. A chunk is shorter than that, so such a line spans several."""
    length, feeds, returns = 0, 0, 0
    for chunk in chunks:
        ends = [at for at in (chunk.find(b"\n"), chunk.find(b"\r")) if at >= 0]
        length += min(ends, default=len(chunk))
        if length > limits.LINE_BYTES:
            problem = f"the line is over {limits.in_units(limits.LINE_BYTES)}, the limit for a line"
            advice = "check that this is the right file, or break the line"
            raise InputError(f"{problem}; {advice}", path, max(feeds, returns) + 1)
        if ends:
            length = len(chunk) - 1 - max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
        yield chunk
