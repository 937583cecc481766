"""Lists of terms to search for: NIST's kwlist XML, a term a line, or a table with a column of terms."""

import csv
import hashlib
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from kws.base.errors import InputError
from kws.io import limits, workbook
from kws.io.atomic import write_text
from kws.io.fields import legible
from kws.io.spreadsheet import from_cell
from kws.io.table import Row, has_columns, read_rows
from kws.io.xml_files import Element, XmlReader, format_xml, new_element, read_xml_text

_COLUMNS = {"term": ("term", "keyword", "kwtext", "query"), "id": ("term_id", "kwid", "id")}
_WIDE_COLUMNS = _COLUMNS | {"term": (*_COLUMNS["term"], "terms", "word", "headword", "lexeme", "lx", "form")}
_TABLE_NAME = re.compile(r"\.[ct]sv(\.gz)?$", re.IGNORECASE)
_WITH_ID = re.compile(r"\s*(KW[\w-]*\d)[\s,;]+(\S.*)")  # as in Kaldi's keywords.txt
_NOT_BLANK = re.compile(r"^.*?[^\s,;].*", re.MULTILINE)  # a spreadsheet's empty row keeps its separators

_SAMPLE = 1000  # lines that are enough to tell a list's layout

_Row = tuple[int | None, str, str, Mapping[str, str]]  # line, id (or ""), text and the other columns


@dataclass(frozen=True)
class Term:
    id: str
    text: str
    attributes: Mapping[str, str] = field(default_factory=dict, hash=False)
    columns: Mapping[str, str] = field(default_factory=dict, compare=False)  # the rest of its row in a table


@dataclass(frozen=True)
class TermList:
    """The terms of the file `name`. `lowercase` is NIST's `compareNormalize`: scoring ignores case."""

    terms: tuple[Term, ...]
    language: str = ""
    lowercase: bool = True
    name: str = ""
    is_kwlist: bool = field(default=False, compare=False)  # then NIST's rule decides on its hits

    def __iter__(self) -> Iterator[Term]:
        return iter(self.terms)

    def __len__(self) -> int:
        return len(self.terms)


def tidy(text: str) -> str:
    """Put a term's text in NFC, with single spaces."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def plain_id(text: str) -> str:
    """Make an id by hashing the text, so that a hit list still fits once its terms are sorted or extended."""
    return f"KW-{hashlib.sha256(legible(text).encode()).hexdigest()[:12]}"


def plain_terms(texts: Iterable[str], name: str = "") -> TermList:
    """Make a list of terms that came without ids, keeping each once."""
    return TermList(_terms(((None, "", text, {}) for text in texts), None), name=name)


def read_terms(path: Path, encoding: str | None = None) -> TermList:
    """Read a kwlist, a term a line, or a table. `encoding` is for a file in a legacy code page."""
    is_workbook = path.suffix.lower() in workbook.SUFFIXES
    text = "" if is_workbook else read_xml_text(path, encoding, limits.TERM_LIST_BYTES)
    if is_workbook:
        terms = TermList(_terms(_headed_rows(read_rows(path, _WIDE_COLUMNS, ["term"])), path), name=path.name)
    # A plain list may begin with a tag such as <hes>.
    elif path.suffix.lower() == ".xml" or re.match(r"\s*<(\?xml|!|kws?list\b|ecf\b)", text):
        terms = _kwlist(text, path)
    else:
        terms = TermList(_terms(_rows(text, path, encoding), path), name=path.name)
    if not terms:
        raise InputError("holds no terms; give a kwlist, or a text file with a term on each line", path)
    return terms


def _terms(rows: Iterable[_Row], path: Path | None) -> tuple[Term, ...]:
    terms: dict[str, Term] = {}
    termless = []
    for line, kwid, written, columns in rows:
        if text := tidy(written):
            term = Term(kwid or plain_id(text), text, columns=columns)
            if terms.get(term.id) != term:
                _add(terms, term, path, line)
            elif columns:
                terms[term.id] = replace(term, columns=_joined(terms[term.id].columns, columns))
        elif any(columns.values()):
            termless.append(line)
    if terms and termless:
        problem = f"{len(termless):,} row(s) have no term and are left out, the first at line {termless[0]}"
        warnings.warn(f"{path}: {problem}", stacklevel=3)
    return tuple(terms.values())


def _joined(first: Mapping[str, str], second: Mapping[str, str]) -> dict[str, str]:
    """Join the columns of a term's two rows, so that a homonym keeps both its glosses."""
    cells = {name: [*first.get(name, "").split("; "), second.get(name, "")] for name in {**first, **second}}
    return {name: "; ".join(filter(None, dict.fromkeys(values))) for name, values in cells.items()}


def _add(terms: dict[str, Term], term: Term, path: Path | None, line: int | None) -> None:
    if len(term.text) > limits.TERM_CHARACTERS:
        problem = f"the term {term.text[:30]!r}... is over {limits.TERM_CHARACTERS:,} characters, the limit"
        raise InputError(f"{problem}; give a word or a phrase as each term", path, line)
    if term.id in terms:
        raise InputError(f"the id {term.id!r} is used twice; give each term its own", path, line)
    if len(terms) == limits.TERMS:
        raise InputError(f"the list has over {limits.TERMS:,} terms, the limit; split it", path, line)
    terms[term.id] = term


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, with their numbers, lazily so that a limit stops the reading."""
    line, at = 1, 0
    for found in _NOT_BLANK.finditer(text):
        line, at = line + text.count("\n", at, found.start()), found.start()
        yield from ((line, part) for part in found[0].splitlines())


def _rows(text: str, path: Path, encoding: str | None) -> Iterator[_Row]:
    is_table = bool(_TABLE_NAME.search(path.name))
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
    return _bare_rows(text, path, separator)


def _headed_rows(rows: Iterable[Row]) -> Iterator[_Row]:
    for row in rows:
        others = {
            name: from_cell(cell) for name, cell in row.cells.items() if name not in row.headings.values()
        }
        yield row.line, row.named.get("id", ""), row.named.get("term", ""), others


def _top(text: str) -> Iterator[tuple[int, str]]:
    return islice(_lines(text), _SAMPLE)


def _separator(text: str, is_table: bool) -> str | None:
    """Find what parts the columns. In a plain list, any but a tab must be on every line."""
    rows = [row.rstrip() for _, row in _top(text)]
    if all(map(_WITH_ID.fullmatch, rows)):
        rows = [_WITH_ID.sub(r"\2", row) for row in rows]
        if not is_table and not all("\t" in row for row in rows):
            return None  # in Kaldi's list, any space parts a term's words
    if any("\t" in row.strip() for row in rows):
        return "\t"
    if is_table:
        bare = [re.sub(r'"[^"]*"', "", row) for row in rows]
        return max(",;", key=lambda separator: sum(separator in row for row in bare))
    for separator in (";", " = ", " - ", " – ", " — ", ","):
        if all(separator in row.rstrip(",;") for row in rows) and (len(rows) > 1 or separator != ","):
            return separator
    return None


def _bare_rows(text: str, path: Path, separator: str | None) -> Iterator[_Row]:
    """Read rows with no header: the term comes first, or after an id or a row number."""
    has_ids = all(_WITH_ID.fullmatch(row) for _, row in _lines(text))
    cut = (_cells(row, separator, path, line) for line, row in _top(text))
    is_numbered = all(re.fullmatch(r"(\d+\.?)?", cells[0]) and any(cells[1:]) for cells in cut)
    for line, row in _lines(text):
        kwid, rest = found.groups() if has_ids and (found := _WITH_ID.fullmatch(row)) else ("", row)
        cells = dict(enumerate(_cells(rest, separator, path, line), 1 + has_ids))
        term = cells.pop(1 + has_ids + is_numbered, "")
        yield line, kwid, term, {f"column {number}": cell for number, cell in cells.items() if cell}


def _cells(row: str, separator: str | None, path: Path, line: int) -> list[str]:
    if separator is None or len(separator) > 1:
        return [cell.strip() for cell in row.split(separator, 1)] if separator else [row]
    try:
        [cells] = csv.reader([row.rstrip()], delimiter=separator, skipinitialspace=True, strict=True)
    except csv.Error as error:
        if separator != "\t":
            raise InputError(f"the row cannot be read ({error}); close each quote", path, line) from None
        cells = row.split(separator)  # programs do not quote between tabs
    return [cell.strip() for cell in cells]


def _kwlist(text: str, path: Path) -> TermList:
    xml = XmlReader(path)
    terms: dict[str, Term] = {}

    def text_of(parent: Element, tag: str) -> str:
        return tidy(xml.child_text(parent, tag)[0])

    def add_term(kw: Element) -> None:
        xml.require_tag(kw, "kw", "kwlist")
        kwid, text = xml.attribute(kw, "kwid"), text_of(kw, "kwtext")
        if not text:
            raise xml.error(kw, f"the term {kwid!r} has no text; fill in its <kwtext> or remove it")
        attributes = {
            text_of(attr, "name"): text_of(attr, "value")
            for info in kw.iterchildren("kwinfo")
            for attr in xml.children(info, "attr")
        }
        _add(terms, Term(kwid, text, attributes), path, xml.line(kw))

    root = xml.parse(text, "kwlist", add_term)
    case = root.get("compareNormalize", "").strip().lower()
    if case not in ("", "lowercase"):
        raise xml.error(root, f'compareNormalize is {case!r}; write "lowercase" or leave it empty')
    return TermList(tuple(terms.values()), root.get("language", ""), bool(case), path.name, is_kwlist=True)


def write_kwlist(path: Path, terms: TermList, ecf_name: str = "") -> None:
    root = new_element(
        "kwlist",
        ecf_filename=ecf_name,
        version="1",
        language=terms.language,
        encoding="UTF-8",
        compareNormalize="lowercase" if terms.lowercase else "",
    )
    write_text(path, format_xml(root, map(_kw_element, terms), one_line_each=True))


def _kw_element(term: Term) -> Element:
    attributes = [
        new_element("attr", new_element("name", name), new_element("value", value))
        for name, value in term.attributes.items()
    ]
    info = [new_element("kwinfo", *attributes)] if attributes else []
    return new_element("kw", new_element("kwtext", term.text), *info, kwid=term.id)
