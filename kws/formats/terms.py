"""Lists of terms to search for: NIST's kwlist XML, or a term a line."""

import hashlib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field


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
