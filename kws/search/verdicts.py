"""What listeners said of hits: a file of JSON Lines that only grows, so that no writer undoes another."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, get_type_hints

from filelock import FileLock

from kws.errors import InputError
from kws.formats.fields import legible

VERSION = 1
_FORMAT = "kws-verdict"
_OPENING = b'{"format": "%b"' % _FORMAT.encode()  # of every line


class Verdict(NamedTuple):
    """On a stretch of sound. It names nothing that is one index's or one system's own."""

    term: str  # as typed, for systems differ in how they normalise
    digest: str  # of the audio file
    channel: int
    start: float
    end: float
    right: bool | None  # None takes a verdict back
    file: str  # the recording's name at the time, for people

    def __str__(self) -> str:
        return legible(f'"{self.term}" in {self.file}, channel {self.channel}, at {self.start:.2f} s')


_TYPES = get_type_hints(Verdict) | {"start": int | float, "end": int | float}


def verdict_file(index: Path) -> Path:
    """Beside the index and not in it, since to index with another system is to delete the folder."""
    return Path(f"{index.resolve()}.verdicts.jsonl")


class VerdictLog:
    """Threads and processes may share the file. Each line stands alone, so files can be joined."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._known: tuple[bytes, tuple[Verdict, ...]] = (b"", ())  # whole lines, and what they say

    def read(self) -> tuple[Verdict, ...]:
        """Oldest first, with those that later ones replace."""
        return self._parse(self._content())

    def add(self, verdict: Verdict) -> None:
        """It is on the disk when this returns."""
        record = {"format": _FORMAT, "version": VERSION, **verdict._asdict()}
        line = json.dumps(record, ensure_ascii=False).encode(errors="backslashreplace") + b"\n"
        with self._locked():
            content = self._content()
            self._parse(content)  # never add to another kind of file, or to a newer format
            with self.path.open("ab") as file:
                file.truncate(len(content))
                file.write(line if content.endswith(b"\n") or not content else b"\n" + line)
                file.flush()
                os.fsync(file.fileno())
            if not content and os.name == "posix":  # the name of a new file must outlast a power cut too
                folder = os.open(self.path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        path = self.path.resolve()
        try:
            with FileLock(path.with_name(f".{path.name}.lock")):
                yield
        except OSError as error:
            advice = "make room or allow it, or name another file with --verdicts"
            raise InputError(f"cannot be written ({error.strerror}); {advice}", self.path) from None

    def _content(self) -> bytes:
        """Without a line that is still being written, or whose writer died before it could report success."""
        try:
            content = self.path.read_bytes()
        except FileNotFoundError:
            return b""
        except OSError as error:
            raise InputError(
                f"cannot be read ({error.strerror}); give a file of verdicts", self.path
            ) from None
        last = content.rpartition(b"\n")[2]
        if _OPENING.startswith(last[: len(_OPENING)]):
            try:
                json.loads(last)
            except (ValueError, RecursionError):
                return content.removesuffix(last)
        return content

    def _parse(self, content: bytes) -> tuple[Verdict, ...]:
        """Only the lines that are new since the last time."""
        seen, verdicts = self._known
        if not content.startswith(seen):
            seen, verdicts = b"", ()
        lines = enumerate(content[len(seen) :].split(b"\n"), seen.count(b"\n") + 1)
        verdicts += tuple(_verdict(line, self.path, number) for number, line in lines if line.strip())
        if content.endswith(b"\n"):
            self._known = content, verdicts
        return verdicts


def _verdict(line: bytes, path: Path, number: int) -> Verdict:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        problem = "is no verdict in UTF-8 JSON; give a file that `kws serve` wrote, or delete this line"
        raise InputError(problem, path, number)
    if (version := record.get("version")) != VERSION:
        raise InputError(
            f"has format version {version}, and this kws reads {VERSION}; upgrade kws", path, number
        )
    for name, kind in _TYPES.items():
        if name not in record or not isinstance(record[name], kind):
            raise InputError(f'the verdict has no proper "{name}"; mend or delete this line', path, number)
    verdict = Verdict(*(record[name] for name in Verdict._fields))
    if not 0 <= verdict.start <= verdict.end < math.inf:
        raise InputError("the verdict's times are no span of time; mend or delete this line", path, number)
    return verdict
