"""The hits that a result is made from: those of a search, as listeners have left them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kws.base.errors import InputError
from kws.formats.hit import Hit, TermHits, verdict_of
from kws.formats.terms import Term, plain_terms, read_terms
from kws.index.index import Index
from kws.review.marked_hits import likeliest_first, with_verdicts
from kws.review.review import Review
from kws.review.verdicts import VerdictLog, verdict_file

Wanted = str | Path | Iterable[Term | str]  # one term, the path of a list, or several terms
Verdicts = bool | Path | str  # whether to follow the marks beside the index, or another file of them


def marked_search(index: Index, terms: Wanted, verdicts: Verdicts = True, **options: Any) -> list[TermHits]:
    """Search as `Index.search_terms` does, with the likeliest hits first, each with its verdict.

    A kwlist counts as any other list here, so transcripts are searched too.
    """
    if isinstance(terms, str):
        terms = [terms]
    wanted = list(read_terms(terms) if isinstance(terms, Path) else terms)
    if all(isinstance(term, str) for term in wanted):
        wanted = list(plain_terms(map(str, wanted))) or wanted  # each once
    path = verdict_file(index.reader.folder) if isinstance(verdicts, bool) else Path(verdicts)
    if not isinstance(verdicts, bool) and not path.exists():
        raise InputError("does not exist; give the file in which `kws serve` saved verdicts", path)
    marks = VerdictLog(path).read() if verdicts else ()
    results = list(map(likeliest_first, index.search_terms(wanted, **options)))
    return with_verdicts(results, Review(index, marks)) if marks else results


def chance_of(hit: Hit) -> float:
    """Give the probability that a hit is right, now that it may have been listened to."""
    return {"right": 1.0, "wrong": 0.0}.get(verdict_of(hit), hit.probability)
