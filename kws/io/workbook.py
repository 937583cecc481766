"""Excel workbooks, with every cell as text."""

import unicodedata
import warnings
from datetime import datetime, time, timedelta
from pathlib import Path
from zipfile import ZipFile

from kws.base.errors import InputError
from kws.io import limits

SUFFIXES = (".xlsx", ".xlsm")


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


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes:.0f}:{seconds:06.3f}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else unicodedata.normalize("NFC", str(value)).strip()
