"""Conditions on a field, such as `year>=2019` or `village=Loma,Río`, and the values that meet them."""

import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

from rapidfuzz import fuzz, process

from kws.base.errors import InputError
from kws.index.quantities import Interval, QuantityColumn

_CONDITION = re.compile(r"([^<>=!≤≥≠]+)(<=|>=|!=|==|[<>=≤≥≠])(.*)", re.DOTALL)
_OPERATORS = {"==": "=", "≤": "<=", "≥": ">=", "≠": "!="}
_RANGE = re.compile(r"(.*?)\s*\.\.\s*(.*)")
_DASHED = re.compile(r"(\d+)\s*[-–]\s*(\d+)")
_NEAREST = 5


class FieldCondition(NamedTuple):
    field: str
    operator: str
    value: str
    literal: bool = False  # then commas, bars and dots in the value are part of it

    @classmethod
    def parse(cls, text: str) -> "FieldCondition":
        if not (found := _CONDITION.fullmatch(text.strip())):
            raise InputError(
                f'"{text}" is no condition; write one such as year=2020, year>=2019 or genre=song,tale'
            )
        value = found[3].strip()
        is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
        operator = _OPERATORS.get(found[2], found[2])
        return cls(found[1].strip(), operator, value[1:-1] if is_quoted else value, is_quoted)


def folded(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(text.split()).casefold())


def nearest(text: str, choices: Iterable[str]) -> str:
    """Name the few choices that are most like `text`."""
    found = process.extract(text, sorted(choices), scorer=fuzz.WRatio, processor=folded, limit=_NEAREST)
    return _listed(choice for choice, *_ in found)


def _listed(texts: Iterable[str]) -> str:
    return ", ".join(f'"{text}"' for text in texts)


class FieldValues:
    """All the cells of one field. A cell may list several values, parted by semicolons.

    `aliases` has further texts, already `folded`, by which a cell may be asked for.
    """

    def __init__(
        self, name: str, cells: Iterable[str], aliases: Mapping[str, Collection[str]] | None = None
    ) -> None:
        self._name = name
        self._parts = {
            cell: [p for part in cell.split(";") if (p := part.strip())] for cell in sorted({*cells})
        }
        self._values = sorted({part for parts in self._parts.values() for part in parts})
        self._column = QuantityColumn(self._values)
        self._by_text: dict[str, set[str]] = {"": set()}
        for cell, parts in self._parts.items():
            for text in (*map(folded, (cell, *parts)), *(aliases or {}).get(cell, ())):
                self._by_text.setdefault(text, set()).add(cell)

    def meeting(self, conditions: Iterable[FieldCondition]) -> set[str]:
        """Find the cells that meet any one of the equalities, and all of the other conditions."""
        cells, equal = set(self._parts), []
        for each in conditions:
            if each.operator == "=":
                equal.append(self._any_of(each))
            elif each.operator == "!=":
                cells -= self._any_of(each)
            else:
                cells &= self._beyond(each.operator, self._bound(each.value))
        return cells & set().union(*equal) if equal else cells

    def _any_of(self, condition: FieldCondition) -> set[str]:
        text = condition.value
        if (whole := self._equal(text)) is not None:
            return whole
        if condition.literal:
            raise self._unknown(text)
        values = [value for part in re.split("[,|]", text) if (value := part.strip())] or [text]
        return set().union(*map(self._equal_or_within, values))

    def _equal(self, text: str) -> set[str] | None:
        cells = self._by_text.get(folded(text))
        # 2020.0 is 2020, and every day of a month is that month.
        if len(readings := self._column.readings(text)) == 1:
            return self._within(*readings[0], quietly=True).union(cells or ()) or None
        return cells

    def _equal_or_within(self, text: str) -> set[str]:
        if (cells := self._equal(text)) is not None:
            return cells
        found = _RANGE.fullmatch(text) or (not self._column.readings(text) and _DASHED.fullmatch(text))
        if not found or not any(found.groups()):
            raise self._unknown(text)
        low = self._bound(found[1])[0] if found[1] else -math.inf
        high = self._bound(found[2])[1] if found[2] else math.inf
        if low > high:
            raise InputError(
                f'the range "{text}" of {self._name} ends before it begins; put the lower end first'
            )
        return self._within(low, high)

    def _bound(self, text: str) -> Interval:
        if not any(map(self._column.readings, self._values)):
            raise InputError(
                f"{self._name} holds no numbers or dates, so it has no ranges; {self._such_as(text)}"
            )
        if len(readings := self._column.readings(text)) != 1:
            kind = (
                "a date such as 2020, 2020-03 or 2020-03-25"
                if self._column.holds_dates
                else "a number such as 12.5"
            )
            raise InputError(f'{self._name} cannot be compared with "{text}"; write {kind}')
        return readings[0]

    def _within(self, low: float, high: float, quietly: bool = False) -> set[str]:
        return self._passing(lambda own: low <= own[0] and own[1] <= high, quietly)

    def _beyond(self, operator: str, bound: Interval) -> set[str]:
        tests: dict[str, Callable[[Interval], bool]] = {
            "<": lambda own: own[1] < bound[0],
            "<=": lambda own: own[1] <= bound[1],
            ">": lambda own: own[0] > bound[1],
            ">=": lambda own: own[0] >= bound[0],
        }
        return self._passing(tests[operator])

    def _passing(self, test: Callable[[Interval], bool], quietly: bool = False) -> set[str]:
        """Find the cells with a value that passes. One that may be read two ways must give one answer."""
        answers = {value: {*map(test, self._column.readings(value))} for value in self._values}
        if doubtful := next((value for value, own in answers.items() if len(own) > 1), None):
            advice = "write dates as 2020-03-25" if self._column.holds_dates else "write it as 1.2 or 1200"
            raise InputError(
                f'the {self._name} "{doubtful}" can be read in two ways, and its column does not show which; '
                f"{advice} in the table, and give it again"
            )
        if not quietly and (unread := [value for value, own in answers.items() if not own]):
            kind = "date" if self._column.holds_dates else "number"
            warnings.warn(
                f"values of {self._name} that are no {kind} lie in no range ({len(unread)}): "
                f"{_listed(unread[:_NEAREST])}",
                stacklevel=2,
            )
        return {cell for cell, parts in self._parts.items() if any(True in answers[part] for part in parts)}

    def _unknown(self, text: str) -> InputError:
        return InputError(f'no recording has the {self._name} "{text}"; {self._such_as(text)}')

    def _such_as(self, text: str) -> str:
        if not self._values:
            return "none has a value for it"
        if wanted := self._column.readings(text):
            gaps = (
                (abs(own[0] - wanted[0][0]), v) for v in self._values for own in self._column.readings(v)[:1]
            )
            if closest := sorted(gaps)[:_NEAREST]:
                return f"the nearest values are {_listed(value for _, value in closest)}"
        return f"the nearest values are {nearest(text, self._values)}"
