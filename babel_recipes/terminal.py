"""Notes and progress, on stderr."""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from babel_recipes.status_line import StatusLine

if TYPE_CHECKING:
    from kws.parallel import Progress

_DELAY = 0.5  # seconds of work before a bar shows
_BAR = 20  # characters
_EXAMPLES = 3


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(items: Sequence[object]) -> list[str]:
    return [*map(str, items[:_EXAMPLES]), *(["..."] if len(items) > _EXAMPLES else [])]


def note_items(what: str, items: Sequence[object], every: bool = False) -> None:
    """Say how many there are, if any, and show the first few or `every` one."""
    if items:
        note("\n  ".join([f"{what}: {len(items)}", *(map(str, items) if every else first_few(items))]))


class Pace:
    """Time left, from the mean speed so far: one step may take minutes."""

    def __init__(self, title: str, now: float) -> None:
        self._title = title
        self.opened = self._began = self._told = now
        self._first: tuple[float, float] | None = None  # when, and how much was done
        self._end: float | None = None
        self._done = self._total = 0.0

    def update(self, done: float, total: float, now: float) -> None:
        if done < self._done:  # another pass
            self._began, self._first = self._told, None
        self._first = self._first or (now, done)
        # The first report also stands for loading, and for what an interrupted run had done.
        since, before = self._first if done > self._first[1] else (self._began, 0.0)
        self._end = now + (now - since) * (total - done) / (done - before) if done else None
        self._done, self._total, self._told = done, total, now

    def describe(self, now: float) -> str:
        text = f"{_clock(now - self.opened)} so far"
        if self._total:
            share = min(self._done / self._total, 1.0)
            text = f"[{'#' * int(_BAR * share):{_BAR}}] {int(100 * share)}%  {text}"
        if self._end and self._end > now:
            text += f", about {_clock(self._end - now)} left"
        return f"{self._title}  {text}"


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


_paces: list[Pace] = []  # of the bars that are open, the outermost first


@contextmanager
def progress_bar(title: str) -> Iterator["Progress"]:
    """A bar with the time left, if stderr is a terminal. Work that reports no steps shows the time so far.

    Of bars within bars, the innermost shows. The outermost ends when results begin to be printed.
    """
    pace = Pace(title, time.monotonic())
    with ExitStack() as stack:
        if not _paces and sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            line: StatusLine = StatusLine(sys.stderr, lambda: _status(_paces[line.has_results :]))
            stack.enter_context(line.running())
        _paces.append(pace)
        stack.callback(_paces.remove, pace)
        yield lambda done, total: pace.update(done, total, time.monotonic())


def _status(paces: Sequence[Pace]) -> str:
    now = time.monotonic()
    return next((pace.describe(now) for pace in reversed(paces) if now - pace.opened >= _DELAY), "")


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left and the rest to the right, as plain text that no terminal cuts short."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([label + " " * (widths[0] - cell_len(label)), *map(str.rjust, cells, widths[1:])])
        for label, *cells in rows
    )
