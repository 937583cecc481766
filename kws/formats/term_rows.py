"""Which part of each row of a word list is the term, as people lay such lists out."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path

from kws.base.errors import InputError
from kws.io.spreadsheet import from_cell
from kws.io.table import TableRow, as_heading, has_columns, read_rows

_COLUMNS = {"term": ("term", "keyword", "kwtext", "query"), "id": ("term_id", "kwid", "id")}
_WIDE_COLUMNS = _COLUMNS | {"term": (*_COLUMNS["term"], "terms", "word", "headword", "lexeme", "lx", "form")}
_GLOSS_HEADING = re.compile(
    r"glos+[ae]?s?|meaning|translation|traducción|tradução|traduction|significado"
    r"|english|spanish|french|español|castellano|français|português",
    re.IGNORECASE,
)
_ID_HEADING = re.compile(r"id|n[or°º]\.?|#|KW.*", re.IGNORECASE)
_TABLE_NAME = re.compile(r"\.[ct]sv(\.gz)?$", re.IGNORECASE)
_WITH_ID = re.compile(r"\s*(KW[\w-]*\d)[\s,;]+(\S.*)")  # as in Kaldi's keywords.txt
_NUMBER = re.compile(r"(\d+[.)]?|[A-Za-z]+[-_]?0\d+)?")
_COMMENTS = re.compile(r'(?:(?:"?# |sep=).*\n)+')
_BULLET = re.compile(r"\s*(\d+[.)]|[•*–-]) +(?=\S)")
_NOT_BLANK = re.compile(r"^.*?[^\s,;].*", re.MULTILINE)  # a spreadsheet's empty row keeps its separators
# What may stand between a term and its gloss in a plain list, with the share of the lines that must have it.
_BEFORE_GLOSS = {" = ": 0.5, " - ": 0.5, " – ": 0.5, " — ": 0.5, " | ": 0.5, ";": 1, ": ": 1, ",": 1, "  ": 1}
_CLOSING = {" (": ")", " ‘": "’", " '": "'", " “": "”", ' "': '"'}
_SAMPLE = 1000  # lines that are enough to tell a list's layout

TermRow = tuple[int | None, str, str, Mapping[str, str]]  # line, id (or ""), text and the other columns


def workbook_rows(path: Path) -> Iterator[TermRow]:
    return _headed_rows(read_rows(path, _WIDE_COLUMNS, ["term"]))


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, with their numbers, lazily so that a limit stops the reading."""
    line, at = 1, 0
    for found in _NOT_BLANK.finditer(text):
        line, at = line + text.count("\n", at, found.start()), found.start()
        yield from ((line, part) for part in found[0].splitlines())


def text_rows(text: str, path: Path, encoding: str | None) -> Iterator[TermRow]:
    if re.match(r"\s*\\(_sh|lx) ", text):  # a Toolbox dictionary
        return ((line, "", row[4:], {}) for line, row in _lines(text) if row.startswith("\\lx "))
    is_table = bool(_TABLE_NAME.search(path.name))
    title, text = _titled(text, is_table)
    separator = _separator(text, is_table)
    # A term may be called "word", so that is a heading only beside other columns.
    has_several = separator is not None and any(separator in row.rstrip(",; \t") for _, row in _top(text))
    columns = _WIDE_COLUMNS if has_several else _COLUMNS
    if (is_table or has_several) and has_columns(path, columns, ["term"], encoding):
        rows = read_rows(path, columns, ["term"], encoding)
        above = [row for line, row in _lines(text) if not rows or line < rows[0].line]
        if not has_several and len(above) > 2:
            raise InputError(f"has several rows above {above[-1]!r}; put the header on the first line", path)
        # Lower in a table, "word" or "term" is a gloss.
        if not has_several or not any(str(separator) in row.rstrip(",; \t") for row in above[:-1]):
            return _headed_rows(rows)
    if has_several and (heading := _beside_gloss(text, str(separator), path)):
        advice = "if that is wrong, begin with a header that calls their column term"
        warnings.warn(f"{path}: the terms are taken from below {heading!r}; {advice}", stacklevel=3)
        return _headed_rows(read_rows(path, {"term": (as_heading(heading),)}, ["term"], encoding))
    if title:
        warnings.warn(f"{path}: {title!r} is taken for a title; if it is a term, move it down", stacklevel=3)
    return _bare_rows(text, path, separator)


def _beside_gloss(text: str, separator: str, path: Path) -> str:
    """Find the heading of the terms in a header such as `Kichwa,English`, or give ""."""
    line, row = next(_lines(text))
    cells = _cells(row, separator, path, line) if separator in "\t,;" else []
    others = (cell for cell in cells if not _GLOSS_HEADING.fullmatch(cell))
    words = (cell for cell in others if not _NUMBER.fullmatch(cell) and not _ID_HEADING.fullmatch(cell))
    return next(words, "") if any(map(_GLOSS_HEADING.fullmatch, cells)) else ""


def _titled(text: str, is_table: bool) -> tuple[str, str]:
    """Part a list from the comments or the title above it. The lines keep their numbers."""
    if comments := _COMMENTS.match(text):
        return comments[0].strip().split("\n")[0], "\n" * comments[0].count("\n") + text[comments.end() :]
    top = list(_top(text))
    if len(top) < 3:
        return "", text
    (line, row), rest = top[0], [row.strip() for _, row in top[1:]]
    title, body = row.strip(",; \t"), text.replace(row, "", 1)
    separator = _separator(body, is_table)
    is_row = (separator and separator in title) or _WITH_ID.fullmatch(title)
    if is_row or as_heading(title) in _COLUMNS["term"]:
        return "", text
    terms = [row.split(separator)[0] for row in rest] if separator else rest
    is_capital = title[:1].isupper() and sum(term[:1].isupper() for term in terms) < len(terms) / 2
    is_long = not title.islower() and len(title.split()) > max(len(term.split()) for term in terms)
    if separator and all(separator in row.rstrip(",;") for row in rest):  # it alone has no gloss
        is_title = is_capital or is_long
    else:
        is_apart = top[1][0] > line + 1 and top[-1][0] - top[1][0] == len(rest) - 1
        has_colon = title.endswith(":") and not any(":" in term for term in terms)
        is_title = (is_capital and has_colon) or (is_apart and (is_long or (is_capital and " " in title)))
    return (title, body) if is_title else ("", text)


def _headed_rows(rows: Iterable[TableRow]) -> Iterator[TermRow]:
    for row in rows:
        others = {
            name: from_cell(cell) for name, cell in row.cells.items() if name not in row.headings.values()
        }
        yield row.line, row.named.get("id", ""), row.named.get("term", ""), others


def _top(text: str) -> Iterator[tuple[int, str]]:
    return islice(_lines(text), _SAMPLE)


def _separator(text: str, is_table: bool) -> str | None:
    """Find what parts the columns. In a plain list, any but a tab must be on most lines, or all."""
    rows = [row.rstrip() for _, row in _top(text)]
    if all(map(_WITH_ID.fullmatch, rows)):
        rows = [_WITH_ID.sub(r"\2", row) for row in rows]
        if not is_table and not all("\t" in row for row in rows):
            return None  # in Kaldi's list, any space parts a term's words
    # A cell of a CSV file may hold a stray tab.
    tabs, commas = (sum(bool(re.search(marks, row.strip())) for row in rows) for marks in ("\t", "[,;]"))
    if tabs and not (is_table and 2 * tabs < len(rows) <= commas):
        return "\t"
    if is_table:
        bare = [re.sub(r'"[^"]*"', "", row) for row in rows]
        return max(",;", key=lambda separator: sum(separator in row for row in bare))
    rows = [row.strip() for row in rows]
    for opening, closing in _CLOSING.items():
        if sum(opening in row and row.endswith(closing) for row in rows) > max(1, 0.8 * len(rows)):
            return opening
    for separator, share in _BEFORE_GLOSS.items():
        count = sum(separator in row.rstrip(",;") for row in rows)
        if count >= share * len(rows) and (
            count > 1 or (count == len(rows) and separator not in (": ", ",", "  "))
        ):
            return separator
    return None


def _bare_rows(text: str, path: Path, separator: str | None) -> Iterator[TermRow]:
    """Read rows with no header: the term comes first, or after an id or a row number."""
    has_ids = all(_WITH_ID.fullmatch(row) for _, row in _lines(text))
    cut = (_cells(row, separator, path, line) for line, row in _top(text))
    is_numbered = all(_NUMBER.fullmatch(cells[0]) and any(cells[1:]) for cells in cut)
    has_bullets = not is_numbered and all(_BULLET.match(row) for _, row in _top(text))
    for line, row in _lines(text):
        row = row[bullet.end() :] if has_bullets and (bullet := _BULLET.match(row)) else row
        kwid, rest = found.groups() if has_ids and (found := _WITH_ID.fullmatch(row)) else ("", row)
        cells = dict(enumerate(_cells(rest, separator, path, line), 1 + has_ids))
        term = cells.pop(1 + has_ids + is_numbered, "")
        yield line, kwid, term, {f"column {number}": cell for number, cell in cells.items() if cell}


def _cells(row: str, separator: str | None, path: Path, line: int) -> list[str]:
    if separator is None:
        return [row]
    if len(separator) > 1:
        term, _, gloss = row.strip().partition(separator)
        return [term.strip(), gloss.removesuffix(_CLOSING.get(separator, "")).strip()]
    try:
        [cells] = csv.reader([row.rstrip()], delimiter=separator, skipinitialspace=True, strict=True)
    except csv.Error as error:
        if separator != "\t":
            raise InputError(f"the row cannot be read ({error}); close each quote", path, line) from None
        cells = row.split(separator)  # programs do not quote between tabs
    return [cell.strip() for cell in cells]
