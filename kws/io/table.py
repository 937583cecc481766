"""Tables parted by tabs, commas, semicolons or bars, JSON Lines and workbooks. Every cell stays text."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, repeat, takewhile
from pathlib import Path
from typing import NamedTuple

from kws.base.errors import InputError
from kws.io import limits, workbook
from kws.io.json_lines import cell as json_cell
from kws.io.json_lines import is_json, json_rows
from kws.io.text import read_lines, skim_lines

_SEPARATORS = "\t,;|"
_TITLE_LINES = 20  # how far down the header may be
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')


Columns = Mapping[str, Sequence[str]]  # the headings that each may have, as `as_heading` spells them
SHEET = "(sheet)"  # the heading under which a row of a workbook with several sheets has its sheet's title


class TableRow(NamedTuple):
    line: int
    cells: dict[str, str]  # all of them, trimmed, by their headings as written
    headings: dict[str, str]  # of the columns that were asked for and found

    @property
    def named(self) -> dict[str, str]:
        return {name: self.cells[heading] for name, heading in self.headings.items()}


def read_table(
    path: Path, columns: Columns, required: Collection[str], encoding: str | None = None
) -> list[tuple[int, dict[str, str]]]:
    """Read each row's line number and its trimmed cells, for those of `columns` that the table has.

    `columns` gives the headings that each column may have, in lower case and in order of preference.
    """
    rows = read_rows(path, columns, required, encoding)
    return [(row.line, dict.fromkeys(required, "") | row.named) for row in rows]


def read_rows(
    path: Path, columns: Columns, required: Collection[str], encoding: str | None = None
) -> list[TableRow]:
    """Read a table as `read_table` does, with its other columns too."""
    if path.suffix.lower() in workbook.SUFFIXES:
        return list(_workbook_rows(path, columns, required))
    # A cell may hold a whole recording's words.
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))
    lines = read_lines(path, encoding)
    if is_json(lines):
        return list(_json_table(lines, columns, required, path))
    top, separator, header = _find_header(lines, columns, required, path)
    width = max(place for place, heading in enumerate(header) if heading) + 1
    body = []
    for line, cells in (
        _quoted_rows(lines, top + 1, separator, path)
        if separator in ",;"
        else _plain_rows(lines, top + 1, separator, len(header))
    ):
        # Editors trim the separator before an empty last cell.
        if any(cells[len(header) :]) or (any(cells) and len(cells) < width - 1):
            advice = "mend the row" if len(cells) < width else f"put quotes round a cell with {separator!r}"
            raise InputError(f"the row has {len(cells)} cells and the header {width}; {advice}", path, line)
        body.append((line, cells))
    return list(_under(header, body, columns, path, top + 1))


def has_columns(path: Path, columns: Columns, required: Collection[str], encoding: str | None = None) -> bool:
    try:
        if path.suffix.lower() in workbook.SUFFIXES:
            sheets = workbook.read_workbook(path, _TITLE_LINES).values()
            return any(_is_header(row, columns, required) for rows in sheets for row in rows)
        if is_json(lines := skim_lines(path, encoding)):
            next(_json_table(lines, columns, required, path))
        else:
            _find_header(lines, columns, required, path)
    except InputError:
        return False
    return True


def as_heading(cell: str) -> str:
    """Give a heading the spelling in which it is compared: `Start time (s)` is `start_time_s`."""
    return re.sub(r"[\s.()\[\]-]+", "_", cell.lower().lstrip("# ").rstrip(")]"))


def _under(
    header: list[str], body: Iterable[tuple[int, list[str]]], columns: Columns, path: Path, top: int
) -> Iterator[TableRow]:
    """Put each row's cells under their headings. Blank rows and repeats of the header are passed over."""
    spelt = _headings(header)
    places = _places(spelt, columns)
    for place in places.values():
        if spelt.count(spelt[place]) > 1:
            raise InputError(f"has two columns named {spelt[place]!r}; rename one", path, top)
    headings = {name: header[place] for name, place in places.items()}
    for line, cells in body:
        if any(cells) and _headings(cells) != spelt:
            padded = chain(cells, repeat(""))
            yield TableRow(
                line, {name: cell for name, cell in zip(header, padded, strict=False) if name}, headings
            )


def _workbook_rows(path: Path, columns: Columns, required: Collection[str]) -> Iterator[TableRow]:
    """Read every sheet that has the required columns."""
    tables = {}
    for title, rows in workbook.read_workbook(path).items():
        tops = (top for top, row in enumerate(rows[:_TITLE_LINES], 1) if _is_header(row, columns, required))
        if top := next(tops, 0):
            tables[title] = _under(rows[top - 1], enumerate(rows[top:], top + 1), columns, path, top)
    if not tables:
        raise _no_header(columns, required, path)
    for title, table in tables.items():
        yield from (
            row._replace(cells=row.cells | {SHEET: title}) if len(tables) > 1 else row for row in table
        )


def _json_table(
    lines: list[str], columns: Columns, required: Collection[str], path: Path
) -> Iterator[TableRow]:
    """Read objects as rows. The first stands for the header, and a later one may lack a key."""
    for count, (line, row) in enumerate(json_rows(lines, path)):
        keys = list(row)
        headings = {name: keys[place] for name, place in _places(_headings(keys), columns).items()}
        if not count and not set(required) <= headings.keys():
            raise InputError(f"has no keys {' and '.join(required)}; give each object these", path, line)
        # Hugging Face's datasets write audio as {"path": ...}.
        values = {key: v.get("path", v) if isinstance(v, dict) else v for key, v in row.items()}
        cells = {}
        for key, value in values.items():
            try:
                cells[key] = json_cell(
                    str(value).lower() if isinstance(value, bool) else value, key, path, line
                )
            except InputError:
                if key in headings.values():
                    raise
        yield TableRow(line, cells, headings)


def _find_header(
    lines: list[str], columns: Columns, required: Collection[str], path: Path
) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:_TITLE_LINES]):
        for separator in _SEPARATORS:
            if _is_header(header := [_unquote(cell) for cell in line.split(separator)], columns, required):
                return index, separator, header
    raise _no_header(columns, required, path)


def _is_header(cells: list[str], columns: Columns, required: Collection[str]) -> bool:
    return set(required) <= _places(_headings(cells), columns).keys()


def _no_header(columns: Columns, required: Collection[str], path: Path) -> InputError:
    return InputError(
        f"has no header with the columns {' and '.join(required)}; "
        f"begin with a line that names the columns, parted by tabs or commas: {', '.join(columns)}",
        path,
        1,
    )


def _headings(cells: list[str]) -> list[str]:
    return list(map(as_heading, cells))


def _places(header: list[str], columns: Columns) -> dict[str, int]:
    places: dict[str, int] = {}
    for name, headings in columns.items():
        for heading in headings:
            if heading in header:
                places.setdefault(name, header.index(heading))
    return places


def _unquote(cell: str) -> str:
    quoted = _QUOTED.fullmatch(cell.strip())
    return (quoted[1].replace('""', '"') if quoted else cell).strip()


def _plain_rows(lines: list[str], first: int, separator: str, width: int) -> Iterator[tuple[int, list[str]]]:
    """Split rows at tabs or bars.

    Programs write these unquoted and spreadsheets quoted, so a quote counts only if the row then fits.
    """
    index = first
    while index < len(lines):
        cells, length = [_unquote(cell) for cell in lines[index].split(separator)], 1
        if '"' in lines[index]:
            # An opening quotation mark must not swallow the whole rows that follow.
            following = (lines[later] for later in range(index + 1, len(lines)))
            rest = takewhile(lambda text: text.count(separator) < width - 1, following)
            reader = csv.reader(
                (text + "\n" for text in chain([lines[index]], rest)), delimiter=separator, strict=True
            )
            with suppress(csv.Error):
                if len(quoted := next(reader)) == width:
                    cells, length = [cell.strip() for cell in quoted], reader.line_num
        yield index + 1, cells
        index += length


def _quoted_rows(lines: list[str], first: int, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        (text.rstrip() + "\n" for text in lines[first:]),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
    )
    line = first + 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = first + reader.line_num + 1
    except csv.Error as error:
        problem = f'the row cannot be read ({error}); close each quote, and write " inside quotes as ""'
        raise InputError(problem, path, line) from None
