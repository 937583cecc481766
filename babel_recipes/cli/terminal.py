"""The terminal as a listener: notes and progress, on stderr."""

import os
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack

from babel_recipes import events
from babel_recipes.cli.status_line import StatusLine

_DELAY = 0.5  # seconds of work before a bar shows
_BAR = 20  # characters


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


class Terminal:
    """Prints notes, and shows a bar with the time left if stderr is a terminal.

    Of activities within activities, the innermost shows. The outermost ends when results begin to be printed.
    """

    def __init__(self) -> None:
        self._paces: list[Pace] = []  # of the open activities, the outermost first
        self._display = ExitStack()

    def __call__(self, event: events.Event) -> None:
        match event:
            case events.Noted(message):
                _say(message)
            case events.Warned(message):
                _say(f"warning: {message}")
            case events.StageFinished(name, seconds, cached):
                _say(f"{name}: cached" if cached else f"{name}: {seconds:.1f} s")
            case events.ActivityStarted(title):
                if not self._paces and sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
                    line: StatusLine = StatusLine(
                        sys.stderr, lambda: _status(self._paces[line.has_results :])
                    )
                    self._display.enter_context(line.running())
                self._paces.append(Pace(title, time.monotonic()))
            case events.ActivityAdvanced(_, done, total):
                self._paces[-1].update(done, total, time.monotonic())
            case events.ActivityEnded():
                self._paces.pop()
                if not self._paces:
                    self._display.close()


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _status(paces: Sequence[Pace]) -> str:
    now = time.monotonic()
    return next((pace.describe(now) for pace in reversed(paces) if now - pace.opened >= _DELAY), "")
