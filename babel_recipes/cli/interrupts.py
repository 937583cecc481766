"""Ctrl-C ends the program with status 130 and one line. This module must be quick to import."""

import _thread
import atexit
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

INTERRUPTED = 130  # as shells report SIGINT

_STDERR = 2
_ERASE_LINE = b"\r\x1b[K"  # with any progress bar on it
_RETRY_SECONDS = 0.05


class _Interrupted(KeyboardInterrupt):
    """Once a plain one passes through `exec`, as in making a dataclass, Python ignores the exit status."""


@contextmanager
def ending_on_ctrl_c() -> Iterator[None]:
    """Run a whole program. After Ctrl-C it unwinds as usual, so that drafts go, but prints no more errors.

    Libraries turn an interruption into errors of any kind, so the signal decides and not the exception.
    """
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # as in a shell's background job
        yield
        return
    pressed = finished = False

    def on_signal(*_: object) -> None:
        nonlocal pressed
        if not pressed:
            pressed = True
            _say_last_line()
        if finished:
            os._exit(INTERRUPTED)
        raise _Interrupted

    def on_unraisable(lost: "sys.UnraisableHookArgs") -> None:
        # Python drops an exception in a finaliser or a callback, and would go on working.
        if isinstance(lost.exc_value, KeyboardInterrupt):
            _thread.start_new_thread(_interrupt_again, ())
        else:
            sys.__unraisablehook__(lost)

    signal.signal(signal.SIGINT, on_signal)
    sys.unraisablehook = on_unraisable
    # This runs last. All is done by then, and Python would let the signal kill it while it frees memory.
    atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        finished = True
        if pressed:
            sys.exit(INTERRUPTED)


def _say_last_line() -> None:
    with suppress(OSError):
        erases = os.name == "posix" and os.isatty(_STDERR) and os.environ.get("TERM") != "dumb"
        os.write(_STDERR, _ERASE_LINE * erases + b"Stopped by Ctrl-C.\n")
        os.dup2(os.open(os.devnull, os.O_WRONLY), _STDERR)


def _interrupt_again() -> None:
    time.sleep(_RETRY_SECONDS)
    _thread.interrupt_main()
