"""Tables parted by tabs, commas, semicolons or bars, or written as JSON Lines. Every cell stays text."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, takewhile
from pathlib import Path

from kws.base.errors import InputError
from kws.io import limits
from kws.io.json_lines import cell as json_cell
from kws.io.json_lines import is_json, json_rows
from kws.io.text import read_lines, skim_lines

_SEPARATORS = "\t,;|"
_TITLE_LINES = 20  # how far down the header may be
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')


def read_table(
    path: Path, columns: Mapping[str, Sequence[str]], required: Collection[str], encoding: str | None = None
) -> list[tuple[int, dict[str, str]]]:
    """Read each row's line number and its trimmed cells, for those of `columns` that the table has.

    `columns` gives the headings that each column may have, in lower case and in order of preference.
    """
    # A cell may hold a whole recording's words.
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))
    lines = read_lines(path, encoding)
    if is_json(lines):
        return list(_json_table(lines, columns, required, path))
    top, separator, header = _find_header(lines, columns, required, path)
    places = _places(header, columns)
    for place in places.values():
        if header.count(header[place]) > 1:
            raise InputError(f"has two columns named {header[place]!r}; rename one", path, top + 1)
    width = max(place for place, heading in enumerate(header) if heading) + 1
    rows = []
    for line, cells in (
        _quoted_rows(lines, top + 1, separator, path)
        if separator in ",;"
        else _plain_rows(lines, top + 1, separator, len(header))
    ):
        if not any(cells) or _headings(cells) == header:
            continue
        # Editors trim the separator before an empty last cell.
        if any(cells[len(header) :]) or len(cells) < width - 1:
            advice = "mend the row" if len(cells) < width else f"put quotes round a cell with {separator!r}"
            raise InputError(f"the row has {len(cells)} cells and the header {width}; {advice}", path, line)
        cells.append("")
        rows.append((line, {name: cells[place] for name, place in places.items()}))
    return rows


def has_columns(
    path: Path, columns: Mapping[str, Sequence[str]], required: Collection[str], encoding: str | None = None
) -> bool:
    try:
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


def _json_table(
    lines: list[str], columns: Mapping[str, Sequence[str]], required: Collection[str], path: Path
) -> Iterator[tuple[int, dict[str, str]]]:
    """Read objects as rows. The first stands for the header, and a later one may lack a key."""
    for count, (line, row) in enumerate(json_rows(lines, path)):
        places = _places(_headings(list(row)), columns)
        if not count and not set(required) <= places.keys():
            raise InputError(f"has no keys {' and '.join(required)}; give each object these", path, line)
        # Hugging Face's datasets write audio as {"path": ...}.
        values = [value.get("path", value) if isinstance(value, dict) else value for value in row.values()]
        cells = {name: json_cell(values[place], name, path, line) for name, place in places.items()}
        yield line, dict.fromkeys(required, "") | cells


def _find_header(
    lines: list[str], columns: Mapping[str, Sequence[str]], required: Collection[str], path: Path
) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:_TITLE_LINES]):
        for separator in _SEPARATORS:
            header = _headings([_unquote(cell) for cell in line.split(separator)])
            if set(required) <= _places(header, columns).keys():
                return index, separator, header
    raise InputError(
        f"has no header with the columns {' and '.join(required)}; "
        f"begin with a line that names the columns, parted by tabs or commas: {', '.join(columns)}",
        path,
        1,
    )


def _headings(cells: list[str]) -> list[str]:
    return list(map(as_heading, cells))


def _places(header: list[str], columns: Mapping[str, Sequence[str]]) -> dict[str, int]:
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
