"""The error for input that the user can mend."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lm.errors import LineError


class InputError(ValueError):
    """Bad input. `problem` says what is wrong and what to do; `line` counts from 1."""

    def __init__(self, problem: str, path: Path | str | None = None, line: int | None = None) -> None:
        super().__init__(problem, path, line)
        self.problem = problem
        self.path = path
        self.line = line

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.path, self.line) if part is not None)
        return f"{place}: {self.problem}" if place else self.problem


def first_line(error: Exception) -> str:
    """Give the gist of a library's error, to quote in a message."""
    return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__


@contextmanager
def in_file(path: Path | str) -> Iterator[None]:
    """Add the file's name to errors from parsers that see only its lines."""
    try:
        yield
    except LineError as error:
        raise InputError(error.problem, path, error.line) from None
