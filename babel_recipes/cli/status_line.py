"""The last line of a terminal, kept up to date while the program prints as usual.

rich's live display would rewrap what is printed, move results to stderr, and break other libraries' bars.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

_TICK = 0.2  # seconds
_ERASE = "\r\x1b[K"


class StatusLine:
    def __init__(self, terminal: TextIO, text: Callable[[], str]) -> None:
        self._terminal, self._text = terminal, text
        self._lock = threading.RLock()
        self._shown = ""
        self._unfinished = False  # whether other text is on the last line
        self.has_results = False  # whether anything went to stdout

    def draw(self) -> None:
        with self._lock, suppress(OSError):  # work goes on when its terminal is gone
            columns = os.get_terminal_size(self._terminal.fileno()).columns or 80
            self._show("" if self._unfinished else self._text()[: columns - 1])

    def _show(self, text: str) -> None:
        if text != self._shown:
            self._shown = text
            self._terminal.write(_ERASE + text)
            self._terminal.flush()

    def write(self, stream: TextIO, text: str) -> int:
        """Write to stdout or stderr, with the line out of the way."""
        with self._lock:
            self._show("")
            self.has_results |= stream is not self._terminal
            if text and stream.isatty():
                self._unfinished = not text.endswith("\n")
            return stream.write(text)

    @contextmanager
    def running(self) -> Iterator[None]:
        stopped = threading.Event()

        def tick() -> None:
            while not stopped.wait(_TICK):
                self.draw()

        thread = threading.Thread(target=tick, daemon=True)
        out, err = (cast(TextIO, _Stream(stream, self)) for stream in (sys.stdout, self._terminal))
        with redirect_stdout(out), redirect_stderr(err):
            thread.start()
            try:
                yield
            finally:
                stopped.set()
                thread.join()
                with suppress(OSError):
                    self._show("")


class _Stream:
    def __init__(self, stream: TextIO, line: StatusLine) -> None:
        self._stream, self._line = stream, line

    def write(self, text: str) -> int:
        return self._line.write(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
