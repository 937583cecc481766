"""The numbers and dates in a column of metadata, as intervals that a range may hold."""

import calendar
import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

from kws.base.errors import InputError
from kws.io import fields

Interval = tuple[float, float]  # with both ends; dates count in days, so that 2020-03 is 31 of them

_TIME = r"(?:[T ]+\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:([-/]|\.(?=\d\d?\.))(\d\d?)(?:\2(\d\d?){_TIME})?)?")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_TIME}")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")
_WORDED = ("%d %B %Y", "%d %b %Y", "%d %b %y", "%B %d %Y", "%b %d %Y", "%B %Y", "%b %Y")


class QuantityColumn:
    """Reads a column as dates if it has any with a month, and otherwise as numbers."""

    def __init__(self, cells: Collection[str]) -> None:
        self.holds_dates = any(_dates(cell) and not cell.isdecimal() for cell in cells)
        self._mark = fields.decimal_mark(cells)
        # A cell such as 25/03/2020 shows the order of day and month for all.
        orders = {
            next(iter(own)) for own in map(_dates, filter(_YEAR_LAST.fullmatch, cells)) if len(own) == 1
        }
        self._order = orders.pop() if len(orders) == 1 else None

    def readings(self, text: str) -> list[Interval]:
        """List what a cell may mean: nothing, one thing, or two if its column leaves that open."""
        if self.holds_dates:
            own = _dates(text)
            return [own[self._order]] if self._order in own else list(dict.fromkeys(own.values()))
        mark = fields.doubtful_mark(text)
        spellings = (
            [text.replace(mark, "")] if mark and self._mark != mark and (self._mark or mark == ",") else []
        )
        spellings += [] if mark and self._mark not in (None, mark) else [text]
        with suppress(InputError):
            return [(value, value) for value in (fields.number(s, "", Path(), None) for s in spellings)]
        return []


def _dates(text: str) -> dict[str | None, Interval]:
    """Read a date in each order of day and month that it allows."""
    found: dict[str | None, tuple[int, int | None, int | None]] = {}
    if match := _YEAR_FIRST.fullmatch(text):
        month, day = (int(part) if part else None for part in (match[3], match[4]))
        found["year first"] = int(match[1]), month, day
    elif match := _YEAR_LAST.fullmatch(text):
        year = int(match[4]) if len(match[4]) == 4 else _past_year(int(match[4]))
        found["day first"] = year, int(match[3]), int(match[1])
        if match[2] != ".":
            found["month first"] = year, int(match[1]), int(match[3])
    elif match := _MONTH_YEAR.fullmatch(text):
        found["month and year"] = int(match[2]), int(match[1]), None
    elif re.search(r"\d\d", text) and re.search("[A-Za-z]{3}", text) and ".." not in text:
        for form in _WORDED:
            with suppress(ValueError):
                day_of = datetime.strptime(" ".join(re.findall(r"\w+", text)), form)
                year = _past_year(day_of.year % 100) if "%y" in form else day_of.year
                found.setdefault("in words", (year, day_of.month, day_of.day if "%d" in form else None))
    return {order: days for order, parts in found.items() if (days := _days(*parts))}


def _past_year(digits: int) -> int:
    return (now := date.today().year) - (now - digits) % 100


def _days(year: int, month: int | None, day: int | None) -> Interval | None:
    months = (1, 12) if month is None else (month, month)
    try:
        days = (1, calendar.monthrange(year, months[1])[1]) if day is None else (day, day)
        return date(year, months[0], days[0]).toordinal(), date(year, months[1], days[1]).toordinal()
    except ValueError:
        return None
