"""The routes that read a list of terms, and search for many at once."""

from dataclasses import replace

from starlette.responses import Response

from babel_recipes.web.answers import json_answer
from babel_recipes.web.downloads import attachment, sheet_download
from babel_recipes.web.requests import Batch, BatchDownload, Upload
from babel_recipes.web.routing import Visit
from babel_recipes.web.selection import LONG_SHOT
from babel_recipes.web.service import Snapshot
from kws.base.errors import InputError
from kws.formats.hits import TermHits, format_csv
from kws.formats.terms import plain_terms, read_terms
from kws.results.concordance import Concordance
from kws.review.marked_hits import likeliest_first, verdict_on, with_verdicts


def read_list(visit: Visit) -> Response:
    with visit.received() as path:
        try:
            terms = read_terms(path)
        except InputError as error:
            place = Upload.of(visit.request).name + (f":{error.line}" if error.line else "")
            raise InputError(f"{place}: {error.problem}") from None
    return json_answer({"terms": [term.text for term in terms]})


def _searched(snapshot: Snapshot, wanted: Batch) -> list[TermHits]:
    """Give each term's hits, less the long shots that nobody has marked right."""
    results = snapshot.named(wanted.where).search_terms(plain_terms(wanted.terms), jobs=1)
    return [
        replace(
            each,
            hits=tuple(
                hit
                for hit in likeliest_first(each).hits
                if hit.probability >= LONG_SHOT or verdict_on(hit, snapshot.review) == "right"
            ),
        )
        for each in with_verdicts(results, snapshot.review)
    ]


def batch(visit: Visit) -> Response:
    rows = [
        {
            "term": each.term.text,
            "likely": sum(hit.decision for hit in each.hits),
            "doubtful": sum(not hit.decision for hit in each.hits),
            "unsearchable": each.unsearchable,
        }
        for each in _searched(visit.latest(), Batch.model_validate_json(visit.body))
    ]
    return json_answer({"rows": rows})


def batch_download(visit: Visit) -> Response:
    wanted, snapshot = BatchDownload.model_validate_json(visit.body), visit.latest()
    results = _searched(snapshot, wanted)
    if wanted.format == "csv":
        return attachment("hits.csv", format_csv(results).encode())
    return sheet_download(Concordance.of(snapshot.index, results).sheet(), "", wanted.format)
