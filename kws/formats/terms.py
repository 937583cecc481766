"""Lists of terms to search for: NIST's kwlist XML, or a term a line."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from kws.errors import InputError
from kws.formats.atomic import write_text
from kws.formats.xml_tree import Element, escape, parse_xml, read_xml_text, tag


@dataclass(frozen=True)
class Term:
    id: str
    text: str
    attributes: Mapping[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class TermList:
    """`lowercase` is NIST's `compareNormalize`: scoring ignores case. `name` is the list's file name."""

    terms: tuple[Term, ...]
    language: str = ""
    lowercase: bool = True
    name: str = ""

    def __iter__(self) -> Iterator[Term]:
        return iter(self.terms)

    def __len__(self) -> int:
        return len(self.terms)


def tidy(text: str) -> str:
    """A term's text in NFC, with single spaces."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def plain_terms(texts: Iterable[str], name: str = "") -> TermList:
    """Terms that came without ids, each once.

    An id is a hash of the text, so a hit list still fits after its term list is sorted or extended.
    """
    unique = dict.fromkeys(filter(None, map(tidy, texts)))
    terms = (Term(f"KW-{hashlib.sha256(text.encode()).hexdigest()[:12]}", text) for text in unique)
    return TermList(tuple(terms), name=name)


def read_terms(path: Path, encoding: str | None = None) -> TermList:
    """A kwlist or a term a line. `encoding` is for a file in a legacy code page."""
    text = read_xml_text(path, encoding)
    # A plain list may begin with a tag such as <hes>.
    if path.suffix.lower() == ".xml" or re.match(r"\s*<(\?xml|!|kws?list\b|ecf\b)", text):
        terms = _kwlist(parse_xml(text, path, "kwlist"))
    else:
        terms = plain_terms(text.splitlines(), path.name)
    if not terms:
        raise InputError("holds no terms; give a kwlist, or a text file with a term on each line", path)
    return terms


def _kwlist(root: Element) -> TermList:
    terms: dict[str, Term] = {}
    for kw in root.all("kw"):
        kwid, text = kw["kwid"], tidy(kw.one("kwtext").text)
        if kwid in terms:
            raise kw.error(f"the id {kwid!r} is used twice; give each term its own")
        if not text:
            raise kw.error(f"the term {kwid!r} has no text; fill in its <kwtext> or remove it")
        attributes = {
            tidy(attr.one("name").text): tidy(attr.one("value").text)
            for info in kw.children
            if info.name == "kwinfo"
            for attr in info.all("attr")
        }
        terms[kwid] = Term(kwid, text, attributes)
    case = root.attributes.get("compareNormalize", "").strip().lower()
    if case not in ("", "lowercase"):
        raise root.error(f'compareNormalize is {case!r}; write "lowercase" or leave it empty')
    return TermList(tuple(terms.values()), root.attributes.get("language", ""), bool(case), root.path.name)


def write_kwlist(path: Path, terms: TermList, ecf_name: str = "") -> None:
    case = "lowercase" if terms.lowercase else ""
    head = tag(
        "kwlist",
        ecf_filename=ecf_name,
        version="1",
        language=terms.language,
        encoding="UTF-8",
        compareNormalize=case,
    )
    rows = [f"<{head}>"]
    for term in terms:
        attributes = "".join(
            f"<attr><name>{escape(name)}</name><value>{escape(value)}</value></attr>"
            for name, value in term.attributes.items()
        )
        info = f"<kwinfo>{attributes}</kwinfo>" if attributes else ""
        rows.append(f"  <{tag('kw', kwid=term.id)}><kwtext>{escape(term.text)}</kwtext>{info}</kw>")
    write_text(path, "\n".join([*rows, "</kwlist>\n"]))
