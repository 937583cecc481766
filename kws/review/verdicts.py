"""What listeners said of hits: a file of JSON Lines that only grows, so that no writer undoes another."""

import json
import os
from pathlib import Path
from typing import NamedTuple, get_type_hints

from filelock import FileLock

from kws.base.errors import InputError
from kws.io import limits
from kws.io.atomic import check_writable, clear_drafts, write_text
from kws.io.fields import legible
from kws.io.json_text import parse_json
from kws.io.text import read_text

VERSION = 1
_FORMAT = "kws-verdict"

Verdicts = bool | Path | str  # whether to follow the marks beside the index, or another file of them


class Verdict(NamedTuple):
    """A listener's judgement of a term in a span of audio. It is tied to no one index or system."""

    term: str  # as typed, for systems differ in how they normalise
    digest: str  # of the sound or of its file; or "name:" and the recording's name, if the index had no audio
    channel: int
    start: float
    end: float
    right: bool | None  # None takes a verdict back
    file: str  # the recording's name at the time, for people
    by: str = ""  # the user who was signed in, if any

    def __str__(self) -> str:
        return legible(f'"{self.term}" in {self.file}, channel {self.channel}, at {self.start:.2f} s')


_TYPES = get_type_hints(Verdict) | {"start": int | float, "end": int | float}


def verdict_file(index: Path) -> Path:
    """Name the file beside the index, not in it: to index with another system is to delete the folder."""
    return Path(f"{index.resolve()}.verdicts.jsonl")


def chosen_log(index: Path, verdicts: Verdicts) -> "VerdictLog":
    if isinstance(verdicts, bool):
        return VerdictLog(verdict_file(index))
    if not Path(verdicts).exists():
        raise InputError("does not exist; give the file in which `kws serve` saved verdicts", Path(verdicts))
    return VerdictLog(Path(verdicts))


class VerdictLog:
    """A file of verdicts that threads and processes may share. Lines stand alone, so files can be joined."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._known: tuple[str, tuple[Verdict, ...]] = ("", ())  # the text last read, and what it says

    def read(self) -> tuple[Verdict, ...]:
        """Read all verdicts, oldest first, including those that later ones replace."""
        return self._parse(self._text())

    def add(self, *verdicts: Verdict) -> None:
        """Append verdicts. They are on the disk when this returns."""
        lines = "".join(map(_line, verdicts))
        check_writable(self.path)
        path = self.path.resolve()
        try:
            with FileLock(path.with_name(f".{path.name}.lock")):
                text = self._text()
                self._parse(text)  # never add to another kind of file, or to a newer format
                clear_drafts(path)
                # Written whole, not appended to: no kill can tear a line, and an editor's UTF-16 is undone.
                write_text(path, text + lines, durable=True)
                _sync_names(path.parent)
        except OSError as error:
            advice = "make room or allow it, or name another file with --verdicts"
            raise InputError(f"cannot be written ({error.strerror}); {advice}", self.path) from None

    def _text(self) -> str:
        """Read the file, and end its last line if that is not ended."""
        text = read_text(self.path) if self.path.exists() else ""
        return text if text.endswith("\n") or not text else f"{text}\n"

    def _parse(self, text: str) -> tuple[Verdict, ...]:
        """Give the text's verdicts, parsing only the lines that are new since the last time."""
        seen, verdicts = self._known
        if not text.startswith(seen):
            seen, verdicts = "", ()
        lines = enumerate(text[len(seen) :].split("\n"), seen.count("\n") + 1)
        verdicts += tuple(_verdict(line, self.path, number) for number, line in lines if line.strip())
        self._known = text, verdicts
        return verdicts


def _line(verdict: Verdict) -> str:
    record = {"format": _FORMAT, "version": VERSION, **verdict._asdict()}
    if not verdict.by:
        del record["by"]
    return f"{legible(json.dumps(record, ensure_ascii=False))}\n"


def _sync_names(folder: Path) -> None:
    """Flush a folder's entries where the system allows it, so that a rename outlasts a power cut."""
    if os.name == "posix":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _verdict(line: str, path: Path, number: int) -> Verdict:
    try:
        record = parse_json(line, path, number)
    except InputError:
        record = None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        problem = "is no verdict in JSON; give a file that `kws serve` wrote, or mend or delete this line"
        raise InputError(problem, path, number)
    if not isinstance(version := record.get("version"), int | float):
        raise InputError('the verdict has no proper "version"; mend or delete this line', path, number)
    if version != VERSION:
        problem = f"has format version {version}, and this kws reads {VERSION}; upgrade kws"
        raise InputError(problem, path, number)
    record = Verdict._field_defaults | record
    for name, kind in _TYPES.items():
        if name not in record or not isinstance(record[name], kind):
            raise InputError(f'the verdict has no proper "{name}"; mend or delete this line', path, number)
    verdict = Verdict(*(record[name] for name in Verdict._fields))
    if not 0 <= verdict.start <= verdict.end <= limits.SECONDS:
        raise InputError("the verdict's times are no span of time; mend or delete this line", path, number)
    return verdict
