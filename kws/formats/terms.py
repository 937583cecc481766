"""Lists of terms to search for: NIST's kwlist XML, a term a line, or a table with a column of terms."""

import hashlib
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from kws.base.errors import InputError
from kws.formats.term_rows import TermRow, text_rows, workbook_rows
from kws.io import limits, workbook
from kws.io.atomic import write_text
from kws.io.fields import legible
from kws.io.xml_files import Element, XmlReader, format_xml, new_element, read_xml_text


@dataclass(frozen=True)
class Term:
    id: str
    text: str
    attributes: Mapping[str, str] = field(default_factory=dict, hash=False)
    columns: Mapping[str, str] = field(default_factory=dict, compare=False)  # the rest of its row in a table
    literal: bool = field(default=False, compare=False)  # then it is never read as a pattern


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
        terms = TermList(_terms(workbook_rows(path), path), name=path.name)
    # A plain list may begin with a tag such as <hes>.
    elif path.suffix.lower() == ".xml" or re.match(r"\s*<(\?xml|!|kws?list\b|ecf\b)", text):
        terms = _kwlist(text, path)
    else:
        terms = TermList(_terms(text_rows(text, path, encoding), path), name=path.name)
    if not terms:
        raise InputError("holds no terms; give a kwlist, or a text file with a term on each line", path)
    return terms


def _terms(rows: Iterable[TermRow], path: Path | None) -> tuple[Term, ...]:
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
        _add(terms, Term(kwid, text, attributes, literal=True), path, xml.line(kw))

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
