"""Excel workbooks: read with every cell as text, and written."""

import io
import unicodedata
import warnings
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime, time, timedelta
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

from kws.base.errors import InputError
from kws.io import limits
from kws.io.fields import legible

SUFFIXES = (".xlsx", ".xlsm")
_WIDEST = 50  # characters in a column


def read_workbook(path: Path, most_rows: int | None = None) -> dict[str, list[list[str]]]:
    """Read the rows of each visible sheet, by its title. A formula gives its stored value."""
    from openpyxl import load_workbook

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and other things that are not read
            if sum(part.file_size for part in ZipFile(file).infolist()) > limits.DOCUMENT_BYTES:
                raise ValueError(f"it unpacks to over {limits.in_units(limits.DOCUMENT_BYTES)}")
            sheets = {}
            for sheet in load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some programs state a wrong size
                    rows = sheet.iter_rows(max_row=most_rows, values_only=True)
                    sheets[sheet.title] = [list(map(_text, row)) for row in rows]
            return sheets
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"cannot be read as a workbook ({error}); save it again as .xlsx", path) from None


class Link(NamedTuple):
    """A cell that shows `text` and opens `target`, a URL or a path from the workbook's folder."""

    text: str
    target: str


def format_workbook(
    title: str,
    header: Sequence[str],
    rows: Sequence[Sequence[object]],
    right_aligned: Collection[str] = (),
    choices: Mapping[str, Sequence[str]] | None = None,
) -> bytes:
    """Write one sheet, with a header that stays in view and can sort. No text is taken for a formula.

    The columns that `choices` names offer those values in a list.
    """
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.datavalidation import DataValidation

    if len(rows) >= limits.SHEET_ROWS:
        raise InputError(f"a workbook holds at most {limits.SHEET_ROWS - 1:,} rows; write a .csv file")
    book = Workbook(write_only=True)
    sheet: Any = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(rows) + 1}"
    for place, name in enumerate(header):
        letter, sample = get_column_letter(place + 1), (_shown(row[place]) for row in rows[:200])
        sheet.column_dimensions[letter].width = min(max([len(name) + 2, *map(len, sample)]), _WIDEST) + 2
        if choices and name in choices:
            offered = DataValidation("list", formula1=f'"{",".join(choices[name])}"', allow_blank=True)
            offered.add(f"{letter}2:{letter}{len(rows) + 2}")
            sheet.data_validations.append(offered)
    bold, linked, right = Font(bold=True), Font(color="0563C1", underline="single"), Alignment("right")
    links = count()

    def cell(name: str, value: object, font: Font | None = None) -> object:
        if not isinstance(value, str | Link) or not value:
            return None if value == "" else value
        made = WriteOnlyCell(sheet, _shown(value))
        made.data_type = "s"
        if isinstance(value, Link) and next(links) < limits.SHEET_LINKS:
            made.hyperlink, font = value.target, linked
        if font:
            made.font = font
        if name in right_aligned:
            made.alignment = right
        return made

    sheet.append([cell(name, name, bold) for name in header])
    for row in rows:
        sheet.append(list(map(cell, header, row)))
    book.save(content := io.BytesIO())
    return content.getvalue()


def _shown(value: object) -> str:
    return "" if value is None else legible(value.text if isinstance(value, Link) else str(value))


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes:.0f}:{seconds:06.3f}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else unicodedata.normalize("NFC", str(value)).strip()
