"""The hits that a result is made from: those of a search, as listeners have left them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kws.formats.hit import Hit, TermHits, verdict_of
from kws.formats.terms import Term, plain_terms, read_terms
from kws.index.index import Index
from kws.review.marked_hits import likeliest_first, with_verdicts
from kws.review.review import Review
from kws.review.verdicts import Verdicts, chosen_log

Wanted = str | Path | Iterable[Term | str]  # one term, the path of a list, or several terms


def marked_search(index: Index, terms: Wanted, verdicts: Verdicts = True, **options: Any) -> list[TermHits]:
    """Search as `Index.search_terms` does, with the likeliest hits first, each with its verdict.

    A kwlist counts as any other list here, so transcripts are searched too.
    """
    if isinstance(terms, str):
        terms = [terms]
    wanted = list(read_terms(terms) if isinstance(terms, Path) else terms)
    if all(isinstance(term, str) for term in wanted):
        wanted = list(plain_terms(map(str, wanted))) or wanted  # each once
    marks = chosen_log(index.reader.folder, verdicts).read() if verdicts else ()
    results = list(map(likeliest_first, with_named_terms(index, verdicts).search_terms(wanted, **options)))
    return with_verdicts(results, Review(index, marks)) if marks else results


def with_named_terms(index: Index, verdicts: Verdicts) -> Index:
    """Let an index that has no system find terms by their clips and verdicts."""
    if not index.reader.has_no_system:
        return index
    from kws.results.examples import ExampleSearch  # imports numba

    return ExampleSearch(index, verdicts).index


def chance_of(hit: Hit) -> float:
    """Give the probability that a hit is right, now that it may have been listened to."""
    return {"right": 1.0, "wrong": 0.0}.get(verdict_of(hit), hit.probability)
