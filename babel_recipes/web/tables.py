"""The routes that give a concordance, counts, the word list and a field's values."""

from collections import Counter
from dataclasses import replace
from urllib.parse import urlencode

from starlette.responses import Response

from babel_recipes.web.answers import blaming, json_answer
from babel_recipes.web.downloads import sheet_download
from babel_recipes.web.requests import ConcordanceDownload, CountRequest, FieldRequest, WordRequest
from babel_recipes.web.routing import Visit
from babel_recipes.web.selection import term_facts, to_download, with_wanted_forms
from kws.export.sheets import natural_key
from kws.formats.hit import Hit
from kws.index.storage import reading
from kws.index.subcorpus import cells_of_field, field_named
from kws.io.fields import legible
from kws.io.workbook import Link
from kws.results.concordance import Concordance
from kws.results.counts import Counts, count_fields
from kws.review.marked_hits import with_verdicts

_CLIP_MARGIN = 0.5  # seconds
_MOST_VALUES = 2000


def concordance(visit: Visit) -> Response:
    wanted = ConcordanceDownload.of(visit.request)
    snapshot = visit.latest()
    result = snapshot.search(wanted.q, wanted.where, wanted.file, whole=True, as_of=wanted.as_of).result
    chosen = to_download(snapshot, result, wanted)

    def link(hit: Hit) -> Link:
        span = {"start": max(round(hit.start - _CLIP_MARGIN, 2), 0), "end": round(hit.end + _CLIP_MARGIN, 2)}
        place = urlencode({"file": legible(hit.file), "channel": hit.channel, **span})
        return Link("listen", f"{visit.request.base_url}api/audio?{place}")

    sheet = Concordance.of(snapshot.index, [chosen]).sheet(link)
    return sheet_download(sheet, wanted.q, wanted.format)


def counts(visit: Visit) -> Response:
    wanted = CountRequest.of(visit.request)
    snapshot = visit.latest()
    for name in wanted.by:
        with blaming("by", name):
            count_fields(snapshot.index, name)
    result = snapshot.search(wanted.q, wanted.where, whole=True).result
    kept = with_verdicts([with_wanted_forms(result, wanted)], snapshot.review)
    found = Counts.of(snapshot.part(wanted.where), kept, wanted.by)
    if wanted.format != "json":
        return sheet_download(found.sheet(), wanted.q, wanted.format)
    rows = [row._replace(group=tuple(map(legible, row.group)))._asdict() for row in wanted.page(found.rows)]
    facts = term_facts(snapshot, result, wanted.q)
    return json_answer({**facts, "by": found.by, "rows": rows, "total": len(found.rows)})


def words(visit: Visit) -> Response:
    wanted = WordRequest.of(visit.request)
    found = visit.latest().words(wanted.where, wanted.pattern)
    found = replace(found, rows=[row for row in found.rows if row.new or not wanted.new])
    if wanted.format != "json":
        return sheet_download(found.sheet(), "", wanted.format)
    rows = [row._replace(file=legible(row.file))._asdict() for row in wanted.page(found.rows)]
    new = sum(row.new for row in found.rows)
    return json_answer({"rows": rows, "total": len(found.rows), "new": new, "hours": found.hours})


def values(visit: Visit) -> Response:
    wanted, reader = FieldRequest.of(visit.request), visit.latest().index.reader
    name = field_named(wanted.field, reader.catalogue)
    with reading(reader.folder):
        cells = cells_of_field(reader.catalogue, name).values()
    own = ({part.strip() for cell in each for part in cell.split(";") if part.strip()} for each in cells)
    found = Counter(legible(value) for each in own for value in each or [""])
    commonest = sorted(found.most_common(_MOST_VALUES), key=lambda each: natural_key(each[0]))
    listed = [{"value": value, "recordings": recordings} for value, recordings in commonest]
    return json_answer({"field": name, "values": listed, "total": len(found)})
