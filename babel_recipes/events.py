"""What a build reports while it runs, and the way to cancel it.

A terminal, a page or a program passes its listener to `listening`. That holds for the current thread
alone, so two jobs in one process each report to their own listener.
"""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kws.base.parallel import Progress

_EXAMPLES = 3


@dataclass(frozen=True)
class Noted:
    """Something that the user should know, in whole words."""

    message: str


@dataclass(frozen=True)
class Warned:
    """Something that the user may want to mend. The job goes on."""

    message: str


@dataclass(frozen=True)
class ActivityStarted:
    """Work has begun that may take a while. Activities nest, and the last to start is the first to end."""

    title: str


@dataclass(frozen=True)
class ActivityAdvanced:
    """The innermost activity has done so much of its total. `done` falls when it begins another pass."""

    title: str
    done: float
    total: float


@dataclass(frozen=True)
class ActivityEnded:
    """The innermost activity is over, whether it succeeded, failed or was cancelled."""

    title: str


@dataclass(frozen=True)
class StageFinished:
    """A stage's output is ready. If it was `cached`, `seconds` is what it took when it was made."""

    name: str
    seconds: float
    cached: bool


Event = Noted | Warned | ActivityStarted | ActivityAdvanced | ActivityEnded | StageFinished
Listener = Callable[[Event], None]


class Cancelled(Exception):
    """The job was cancelled. Its finished stages stay cached, so running it again goes on from there."""


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_cancel: ContextVar[threading.Event | None] = ContextVar("cancel", default=None)
_show_unheard_warning = warnings.showwarning


@contextmanager
def listening(listener: Listener, cancel: threading.Event | None = None) -> Iterator[None]:
    """Send this thread's events to `listener`. Any thread may set `cancel`, which raises `Cancelled` here."""
    # The library warns in Python's own way. Touching the filters lets a warning of an earlier job recur.
    warnings.showwarning = _show_warning
    warnings.filterwarnings("default", category=UserWarning, append=True)
    outer_listener, outer_cancel = _listener.set(listener), _cancel.set(cancel)
    try:
        yield
    finally:
        _listener.reset(outer_listener)
        _cancel.reset(outer_cancel)


def emit(event: Event) -> None:
    if listener := _listener.get():
        listener(event)


def check_cancelled() -> None:
    if (cancel := _cancel.get()) and cancel.is_set():
        raise Cancelled


@contextmanager
def activity(title: str) -> Iterator["Progress"]:
    """Announce a piece of work, and give the function by which it reports its progress."""

    def progress(done: float, total: float) -> None:
        emit(ActivityAdvanced(title, done, total))
        check_cancelled()

    check_cancelled()
    emit(ActivityStarted(title))
    try:
        yield progress
    finally:
        emit(ActivityEnded(title))


def note(message: str) -> None:
    emit(Noted(message))


def warn(message: str) -> None:
    emit(Warned(message))


def note_items(what: str, items: Sequence[object], every: bool = False) -> None:
    """Say how many items there are, if any, and show the first few or `every` one."""
    if items:
        note("\n  ".join([f"{what}: {len(items)}", *(map(str, items) if every else first_few(items))]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(items: Sequence[object]) -> list[str]:
    return [*map(str, items[:_EXAMPLES]), *(["..."] if len(items) > _EXAMPLES else [])]


def _show_warning(message: Warning | str, *details: Any, **named: Any) -> None:
    if _listener.get():
        warn(str(message))
    else:
        _show_unheard_warning(message, *details, **named)
