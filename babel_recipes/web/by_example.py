"""The routes that search by spoken example, name a query, and list what recurs."""

from pathlib import Path
from typing import Any

from starlette.responses import Response

from babel_recipes.web.answers import json_answer
from babel_recipes.web.requests import AudioRequest, ExampleQuery, InPart, NamedQuery, Upload
from babel_recipes.web.routing import Visit
from babel_recipes.web.service import Snapshot
from kws.base.errors import InputError
from kws.formats.hit import Hit
from kws.io.fields import legible
from kws.postings.coincidence import coincide
from kws.review.review import Review
from kws.search.searcher import Place

_LISTED, _OF_A_GROUP = 30, 5  # hits


def add_clip(visit: Visit) -> Response:
    from kws.recogniser.clips import trimmed_wav

    with visit.received() as path:
        try:
            clip = trimmed_wav(path)
        except InputError as error:
            raise InputError(f"{Upload.of(visit.request).name}: {error.problem}") from None
    return json_answer({"clip": visit.service.clips.add(clip)})


def search(visit: Visit) -> Response:
    wanted, snapshot = ExampleQuery.model_validate_json(visit.body), visit.latest()
    right, wrong = _examples(visit, snapshot, wanted)
    [result] = snapshot.examples(wanted.where).search({"query": right}, wrong={"query": wrong})
    marked = *wanted.right, *wanted.wrong
    hits = [
        hit
        for hit in result.hits
        if not any(
            (x.file, x.channel) == (legible(hit.file), hit.channel) and coincide(x, hit) for x in marked
        )
    ]
    return json_answer({"hits": list(map(_record, hits[:_LISTED])), "likely": sum(h.decision for h in hits)})


def name(visit: Visit) -> Response:
    wanted, snapshot = NamedQuery.model_validate_json(visit.body), visit.latest()
    right, wrong = _examples(visit, snapshot, wanted)
    examples = snapshot.examples(()).reviewed(Review(snapshot.index), visit.service.log)
    return json_answer({"name": examples.name(wanted.name, right, wrong=wrong, by=visit.user.name)})


def names(visit: Visit) -> Response:
    with visit.current() as snapshot:
        counts = snapshot.examples(()).reviewed(snapshot.review).names
    return json_answer({"names": [{"name": name, "examples": count} for name, count in counts.items()]})


def recurring(visit: Visit) -> Response:
    groups = visit.latest().recurring(InPart.of(visit.request).where)
    return json_answer(
        {"groups": [{"size": len(x.hits), "hits": list(map(_record, x.hits[:_OF_A_GROUP]))} for x in groups]}
    )


def _examples(
    visit: Visit, snapshot: Snapshot, wanted: ExampleQuery
) -> tuple[list[Path | Place], list[Place]]:
    def place(span: AudioRequest) -> Place:
        return snapshot.recording(span.file, span.channel).name, span.channel, span.start, span.end

    if not (wanted.clips or wanted.right):
        raise InputError("the query has no example; record, drop or choose one")
    clips = map(visit.service.clips.path, wanted.clips)
    return [*clips, *map(place, wanted.right)], list(map(place, wanted.wrong))


def _record(hit: Hit) -> dict[str, Any]:
    where = {"file": legible(hit.file), "channel": hit.channel, "start": hit.start, "end": hit.end}
    return where | {"probability": hit.probability, "speaker": legible(hit.speaker)}
