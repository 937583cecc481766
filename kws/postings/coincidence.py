"""Whether two spans of time are the same stretch of speech."""

from typing import Protocol


class TimeSpan(Protocol):
    @property
    def start(self) -> float: ...

    @property
    def end(self) -> float: ...


def coincide(one: TimeSpan, other: TimeSpan) -> bool:
    """Tell whether they share half of the shorter. Neighbours that overlap a little do not."""
    shared = min(one.end, other.end) - max(one.start, other.start)
    return 2 * shared >= min(one.end - one.start, other.end - other.start)
