"""Tables that a spreadsheet opens as they are: in Unicode, with no text taken for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from kws.io.fields import legible

# A spreadsheet runs such a cell unless ' comes first. Earlier quotes count, so that one can be taken off.
_FORMULA = re.compile(r"'*[=+\-@\s]")
_ERROR = re.compile(
    r"#(NAME\?|¿NOMBRE\?|NOME?\?|NAAM\?|ИМЯ\?|N/[AD]|(VALUE|VALEUR|¡?VALOR|WERT|ЗНАЧ|¡?REF|DIV/0|NUM|NULL"
    r"|ERROR|SPILL)!)|Err:5\d\d"
)


def is_error(cell: str) -> bool:
    """Say whether a cell holds a spreadsheet's error, as when it took `-ka` or `=ni` for a formula."""
    return bool(_ERROR.fullmatch(cell))


def as_cell(value: object) -> object:
    """Guard text that a spreadsheet would run. Pass numbers as numbers, since the text "-1" is guarded."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def from_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def format_table(header: Sequence[str], rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    """Write CSV, or TSV with a tab for `delimiter`. None is an empty cell."""
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows(map(as_cell, row) for row in (header, *rows))
    return "\ufeff" + legible(out.getvalue())  # without the mark, Excel assumes a legacy code page
