"""Single fields of NIST's files and of hit lists."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from kws.base.errors import InputError
from kws.io import limits

_SIDES = {"A": 1, "B": 2}
_SIGNS = str.maketrans("−－．，\u066b", "--.,.")
# Digits are grouped only where that cannot be a decimal mark: 1,200.5 and 1 200, but not 1,200.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([\s.,'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)")
_ILLEGIBLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def number(text: str, what: str, path: Path, line: int | None) -> float:
    """Parse a finite number, in which a lone comma is a decimal comma. `what` names it in the error."""
    try:
        value = float(text)
    except ValueError:
        value = _local_number(text.strip().translate(_SIGNS))
    if not math.isfinite(value) or "_" in text:  # Python reads 1_2 as 12
        raise InputError(f"{what} is {text[:80]!r}; write a number such as 1.25", path, line)
    return value


def _local_number(text: str) -> float:
    grouped = _GROUPED.fullmatch(text)
    for spelling in (text, text.replace(grouped[1], "") if grouped else ""):
        with suppress(ValueError):
            return float(spelling.replace(",", "."))
    return math.nan


def decimal_mark(column: Iterable[str]) -> str | None:
    """Give the decimal mark that a column's numbers show, or None if they show neither or both.

    `0,200` and `1.200,5` show a comma, and `1.5` and `1,200,000` a point. `1,200` shows nothing.
    """
    shown = set()
    for cell in column:
        if re.fullmatch(r"[-+]?[\d\s'’.,]+", text := cell.strip()) and (marks := re.findall("[.,]", text)):
            if marks.count(marks[-1]) > 1:
                shown.add("." if marks[-1] == "," else ",")
            elif not _EITHER_WAY.fullmatch(text):
                shown.add(marks[-1])
    return shown.pop() if len(shown) == 1 else None


def doubtful_mark(cell: str) -> str:
    """Give the mark in a number such as `1,200`, which may be decimal or group thousands, or else ""."""
    return found[1] if (found := _EITHER_WAY.fullmatch(cell.strip())) else ""


def ungrouped(cell: str, mark: str | None, what: str, path: Path, line: int | None) -> str:
    """Write a cell so that `number` reads it rightly, given its column's `decimal_mark`."""
    own = doubtful_mark(cell)
    if own == "," and not mark:
        small, large = float(cell.replace(",", ".")), cell.replace(",", "")
        problem = f"{what} is {cell!r}, and its column does not show whether that is {small:g} or {large}"
        raise InputError(f"{problem}; write one of these", path, line)
    return cell.replace(own, "") if own and mark and own != mark else cell


def clock_time(text: str, what: str, path: Path, line: int | None) -> float:
    """Parse seconds, or `[h:]m:ss.s`."""
    if clock := _CLOCK.fullmatch(text):
        return round(3600 * int(clock[1] or 0) + 60 * int(clock[2]) + number(clock[3], what, path, line), 6)
    return number(text, what, path, line)


def seconds(text: str, what: str, path: Path, line: int | None) -> float:
    value = number(text, what, path, line)
    if not 0 <= value <= limits.SECONDS:
        raise InputError(f"{what} is {text!r}; write seconds from 0 to {limits.SECONDS:.0f}", path, line)
    return value


def channel(text: str, path: Path, line: int | None) -> int:
    value = number(text, "the channel", path, line)
    if value < 0 or not value.is_integer():
        raise InputError(f"the channel is {text!r}; write a whole number such as 1", path, line)
    return int(value)


def channel_or_side(text: str, path: Path, line: int | None) -> int:
    """Parse a channel counted from 1, or the side of a call, A or B."""
    return _SIDES.get(text.upper()) or channel(text, path, line)


def side(channel: int) -> str:
    """Write channels 1 and 2 as the sides A and B, and any other as its number."""
    return next((name for name, number in _SIDES.items() if number == channel), str(channel))


def end(start: float, duration: float) -> float:
    """Add a duration to a start without floating-point noise: 0.1 + 0.2 is 0.3 here."""
    return round(start + duration, 6)


def span(start: float, end: float) -> tuple[str, str]:
    """Write a start and a duration to the millisecond. The ends are rounded, so neighbours still touch."""
    start, end = round(start, 3), round(end, 3)
    return f"{start:.3f}", f"{end - start:.3f}"


def legible(text: str) -> str:
    """Percent-encode what XML or UTF-8 cannot hold: control codes, and a file name's undecodable bytes."""
    return _ILLEGIBLE.sub(lambda found: _quoted(found[0]), text)


def _quoted(character: str) -> str:
    is_byte = "\udc80" <= character <= "\udcff"
    return quote(character, errors="surrogateescape" if is_byte else "surrogatepass")


def one_field(name: str) -> str:
    """Escape a name for a row that is split at spaces and ends at `;;`: "my call" becomes `my%20call`."""
    return re.sub(r"\s|;(?=;)", lambda found: quote(found[0]), legible(name.strip()))


def file_key(name: str) -> str:
    """Give a recording's name one spelling, whether it came from an ECF, an RTTM or a hit."""
    return one_field(unicodedata.normalize("NFC", name))
