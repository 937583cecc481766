"""The terminal as a listener: notes and progress, on stderr."""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TextIO, cast

from babel_recipes import events

if TYPE_CHECKING:
    from rich.live import Live

_DELAY = 0.5  # seconds of work before a bar shows
_TICK = 0.2  # seconds between drawings
_BAR = 20  # characters


class Pace:
    """The time left in an activity, from its mean speed so far, as one step may take minutes."""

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
        self._showing = ExitStack()
        self._lock = threading.RLock()
        self._live: Live | None = None  # while a bar is on the screen
        self._has_results = self._line_is_taken = False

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
                    self._start_showing()
                self._paces.append(Pace(title, time.monotonic()))
            case events.ActivityAdvanced(_, done, total):
                self._paces[-1].update(done, total, time.monotonic())
            case events.ActivityEnded():
                self._paces.pop()
                if not self._paces:
                    self._showing.close()

    def draw(self) -> None:
        """Bring the bar up to date, unless another library's bar, such as a download's, has the line."""
        with self._lock, suppress(OSError):  # work goes on when its terminal is gone
            now = time.monotonic()
            paces = [pace for pace in self._paces[self._has_results :] if now - pace.opened >= _DELAY]
            if not paces or self._line_is_taken:
                return self._erase()
            # Only work that lasts waits for these imports.
            from rich.console import Console
            from rich.live import Live
            from rich.text import Text

            if not self._live:
                # rich's own redirection would rewrap notes and move results to stderr.
                self._live = Live(
                    console=Console(file=self._screen),
                    auto_refresh=False,
                    transient=True,
                    redirect_stdout=False,
                    redirect_stderr=False,
                )
                self._live.start()
                self._live.console.show_cursor()  # else a killed command would leave it hidden
            self._live.update(Text(paces[-1].describe(now), no_wrap=True, overflow="crop"), refresh=True)

    def _erase(self) -> None:
        with self._lock, suppress(OSError):
            live, self._live = self._live, None
            if live:
                live.stop()

    def _start_showing(self) -> None:
        self._screen, self._has_results = sys.stderr, False
        stopped = threading.Event()

        def tick() -> None:
            while not stopped.wait(_TICK):
                self.draw()

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        self._showing.enter_context(redirect_stdout(cast(TextIO, _WatchedStream(sys.stdout, self._write))))
        self._showing.enter_context(redirect_stderr(cast(TextIO, _WatchedStream(sys.stderr, self._write))))
        for undo in (self._erase, ticker.join, stopped.set):  # run last first
            self._showing.callback(undo)

    def _write(self, stream: TextIO, text: str) -> int:
        """Write to stdout or stderr unchanged, with the bar out of the way."""
        with self._lock:
            self._erase()
            self._has_results |= stream is not self._screen
            if text and stream.isatty():
                self._line_is_taken = not text.endswith("\n")
            return stream.write(text)


class _WatchedStream:
    """A stream whose text goes through `write`."""

    def __init__(self, stream: TextIO, write: Callable[[TextIO, str], int]) -> None:
        self._stream, self.write = stream, partial(write, stream)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
