"""Results as a table to save: CSV, or an Excel workbook."""

import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from kws.base.errors import InputError
from kws.export.own_files import OwnFiles
from kws.index.conditions import folded
from kws.io.spreadsheet import format_table
from kws.io.table import as_heading
from kws.io.workbook import Link, format_workbook

_KINDS = ("csv", "xlsx")
_VERDICTS = {"verdict": ("right", "wrong")}


def check_sheet(path: Path) -> str:
    """Tell a table's kind from its name, and refuse if a file of the user's is in the way."""
    if (kind := path.suffix.lower().removeprefix(".")) not in _KINDS:
        raise InputError("the name of a table gives its format; end it with .csv or .xlsx", path)
    OwnFiles(path.parent).check([path.name])
    return kind


@dataclass(frozen=True)
class Sheet:
    """A table. Each row has its cells by column, as text, numbers or None.

    A cell may also be a `Path` or a `Link`. In a workbook, that opens what it names.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Mapping[str, object]]
    right_aligned: Collection[str] = field(default=(), repr=False)

    def format(self, kind: str, folder: Path | None = None) -> bytes:
        """Make the bytes of a "csv" or "xlsx" file. Links to files below its `folder` move with it."""
        if kind not in _KINDS:
            raise InputError(f'there is no format "{kind}" for a table; choose csv or xlsx')
        cells = [[row.get(name) for name in self.columns] for row in self.rows]
        if kind == "csv":
            return format_table(self.columns, (map(_plain, row) for row in cells)).encode()
        linked = [[_link(c, folder) if isinstance(c, Path) else c for c in row] for row in cells]
        return format_workbook(self.title, self.columns, linked, self.right_aligned, _VERDICTS)

    def write(self, path: Path | str) -> None:
        """Write a .csv or .xlsx file. It replaces only one that kws wrote and that is unchanged."""
        path = Path(path)
        OwnFiles(path.parent).write(path.name, self.format(check_sheet(path), path.parent.absolute()))


def distinct_columns(names: Iterable[str], taken: Iterable[str], prefix: str) -> dict[str, str]:
    """Give each of the user's columns a heading, with `prefix` before one that the table has already."""
    used, headings = set(map(as_heading, taken)), {}
    for name in dict.fromkeys(names):
        heading = name
        while as_heading(heading) in used:
            heading = prefix + heading
        headings[name] = heading
        used.add(as_heading(heading))
    return headings


def natural_key(text: str) -> tuple[list[tuple[str, float]], str]:
    """Order texts as a dictionary does, by letters before accents and capitals, and with 9 before 10."""
    bare = "".join(c for c in unicodedata.normalize("NFD", folded(text)) if not unicodedata.combining(c))
    runs = re.findall(r"(\D*)(\d*)", bare)
    return [(letters, float(digits or -1)) for letters, digits in runs], folded(text)


def _plain(cell: object) -> object:
    return cell.target if isinstance(cell, Link) else str(cell) if isinstance(cell, Path) else cell


def _link(path: Path, folder: Path | None) -> Link:
    near = path.relative_to(folder) if folder and path.is_relative_to(folder) else path
    return Link(str(near), near.as_uri() if near.is_absolute() else quote(os.fsencode(near.as_posix())))
