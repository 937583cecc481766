"""Single fields of NIST's files and of hit lists."""

import math
import re
from pathlib import Path
from urllib.parse import quote

from kws.errors import InputError

MAX_SECONDS = 1e9  # thirty years; the scorer counts microseconds in 64 bits
_ILLEGIBLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\udc80-\udcff\ufffe\uffff]")


def number(text: str, what: str, path: Path, line: int | None) -> float:
    """A finite number. A comma is a decimal comma: no field of these files groups its digits."""
    try:
        value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} is {text!r}; write a number such as 1.25", path, line)
    return value


def seconds(text: str, what: str, path: Path, line: int | None) -> float:
    value = number(text, what, path, line)
    if not 0 <= value <= MAX_SECONDS:
        raise InputError(f"{what} is {text!r}; write seconds from 0 to {MAX_SECONDS:.0f}", path, line)
    return value


def channel(text: str, path: Path, line: int | None) -> int:
    value = number(text, "the channel", path, line)
    if value < 0 or not value.is_integer():
        raise InputError(f"the channel is {text!r}; write a whole number such as 1", path, line)
    return int(value)


def end(start: float, duration: float) -> float:
    """0.1 + 0.2 is 0.3 here."""
    return round(start + duration, 6)


def span(start: float, end: float) -> tuple[str, str]:
    """Start and duration as text, to the millisecond. The ends are rounded, so neighbours still touch."""
    start, end = round(start, 3), round(end, 3)
    return f"{start:.3f}", f"{end - start:.3f}"


def legible(text: str) -> str:
    """Percent-encode what XML or UTF-8 cannot hold: control codes, and a file name's undecodable bytes."""
    return _ILLEGIBLE.sub(lambda found: quote(found[0], errors="surrogateescape"), text)


def one_field(name: str) -> str:
    """`name` for a row that is split at spaces and ends at `;;`: "my call" becomes `my%20call`."""
    return re.sub(r"\s|;(?=;)", lambda found: quote(found[0]), legible(name.strip()))
