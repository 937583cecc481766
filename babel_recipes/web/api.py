"""The routes of the page and of its JSON API."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from babel_recipes.web import playback
from babel_recipes.web.downloads import attachment, hits_download, summary
from babel_recipes.web.requests import AudioRequest, Download, HitSelection, Mark, Search
from babel_recipes.web.service import IndexService, Snapshot
from kws.base.errors import InputError
from kws.formats.hit import match_column
from kws.formats.hits import Hit, TermHits, hit_record
from kws.io.fields import legible
from kws.postings.shard import IndexedRecording
from kws.review.marked_hits import verdict_on, with_verdicts
from kws.review.review import sound_of
from kws.review.utterances import format_utterances, utterances
from kws.review.verdicts import Verdict

_VERDICT_BYTES = 1 << 17
_STATIC = Path(__file__).with_name("static")
# Not left to the system: some Windows computers call scripts plain text, which a browser then refuses.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def make_app(service: IndexService) -> Starlette:
    routes = [
        Route("/", _static),
        Route("/static/{name}", _static),
        Route("/api/index", _about),
        Route("/api/search", _search),
        Route("/api/audio", _audio),
        Route("/api/export", _export),
        Route("/api/utterances", _utterances),
        Route("/api/verdicts", _mark, methods=["POST"]),
    ]
    errors = HTTPException, InputError, ValidationError
    app = Starlette(routes=routes, exception_handlers=dict.fromkeys(errors, _error))
    app.state.service = service
    return app


def _static(request: Request) -> Response:
    path = {path.name: path for path in _STATIC.iterdir()}.get(request.path_params.get("name", "index.html"))
    if path is None or path.suffix not in _TYPES:
        raise HTTPException(404)
    return FileResponse(path, media_type=_TYPES[path.suffix])


def _about(request: Request) -> Response:
    service: IndexService = request.app.state.service
    revision = service.revision  # taken first, so that a change from now on is not missed
    with service.current() as snapshot:
        return _json(
            {
                "name": legible(service.folder.resolve().name),
                "recordings": len(snapshot.recordings),
                "seconds": snapshot.index.seconds,
                "recalibrated": bool(snapshot.index.reader.manifest.correction),
                "right": snapshot.review.count(True),
                "wrong": snapshot.review.count(False),
                "revision": revision,
            }
        )


def _search(request: Request) -> Response:
    wanted = Search.model_validate(dict(request.query_params))
    snapshot = request.app.state.service.latest()
    result, everywhere, best_only = snapshot.search(wanted.q, wanted.file, wanted.all)
    hits = _selected(result, wanted)
    verdicts = [verdict_on(hit, snapshot.review) for hit in hits]
    records = []
    for hit, verdict in list(zip(hits, verdicts, strict=True))[wanted.offset :][: wanted.limit or None]:
        record = hit_record(hit, result.term) | match_column(hit, result) | {"verdict": verdict}
        if wanted.context:
            parts = snapshot.context(hit)._asdict().items()
            record["context"] = {part: [word._asdict() for word in words] for part, words in parts}
        records.append(record)
    return _json(
        {
            "term": result.term.text,
            "hits": records,
            "total": len(hits),
            "best_only": best_only,
            "accepted": sum(hit.decision for hit in hits),
            "right": verdicts.count("right"),
            "wrong": verdicts.count("wrong"),
            "files": dict(sorted(Counter(legible(hit.file) for hit in result.hits).items())),
            "recordings": None if everywhere else sorted({name for name, _ in snapshot.recordings}),
            "unsearchable": result.unsearchable,
            "unknown_words": result.unknown_words,
            "searched_as": result.searched_as,
            **({"forms": [form._asdict() for form in result.forms]} if result.is_pattern else {}),
            "pronunciations": snapshot.glossary.pronunciations(wanted.q),
            "near_spellings": snapshot.glossary.near_spellings(wanted.q),
            "terms_known_in_advance": result.in_advance,
        }
    )


def _audio(request: Request) -> Response:
    wanted = AudioRequest.model_validate(dict(request.query_params))
    with request.app.state.service.current() as snapshot:
        recording = _recording(snapshot, wanted)
    return Response(playback.clip(recording, wanted.start, wanted.end), media_type="audio/wav")


def _export(request: Request) -> Response:
    wanted = Download.model_validate(dict(request.query_params))
    snapshot = request.app.state.service.latest()
    result = snapshot.search(wanted.q, wanted.file, whole=True).result
    if not (hits := _selected(result, wanted)):
        raise InputError("there are no such hits to download; change the term or the filters")
    if wanted.verdict and not (hits := [h for h in hits if verdict_on(h, snapshot.review) == wanted.verdict]):
        option = "“Only those marked right”" if wanted.verdict == "right" else "verdict=wrong"
        raise InputError(
            f"there are no such hits to download, as none is marked {wanted.verdict}; turn off {option}"
        )
    [reviewed] = with_verdicts([replace(result, hits=tuple(hits))], snapshot.review)
    return hits_download(reviewed, snapshot.index, wanted.format)


def _utterances(request: Request) -> Response:
    with request.app.state.service.current() as snapshot:
        rows, _, faults = utterances(snapshot.review)
    warning = summary("The right hits of some recordings are left out", faults)
    return attachment("utterances.tsv", format_utterances(rows).encode(), warning)


async def _mark(request: Request) -> Response:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "send the verdict as application/json")  # which a form cannot
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _VERDICT_BYTES:
            raise HTTPException(413, "the body is too long; send one verdict")
    mark = Mark.model_validate_json(body)
    await run_in_threadpool(_save, request.app.state.service, mark)
    return _json({"verdict": mark.verdict})


def _save(service: IndexService, mark: Mark) -> None:
    with service.current() as snapshot:
        recording = _recording(snapshot, mark)
        if not snapshot.review.normaliser.words(mark.term):
            raise InputError("the term holds no words; give that of the hit")
        if round(mark.end, 3) > round(recording.seconds, 3):
            raise InputError(f"the recording ends at {recording.seconds:g} s; give the times of a hit")
        right = None if mark.verdict is None else mark.verdict == "right"
        service.log.add(
            Verdict(mark.term, sound_of(recording), mark.channel, mark.start, mark.end, right, mark.file)
        )


def _selected(result: TermHits, wanted: HitSelection) -> list[Hit]:
    likely = (hit for hit in result.hits if hit.probability >= wanted.min_probability)
    return [hit for hit in likely if not wanted.file or legible(hit.file) == wanted.file]


def _recording(snapshot: Snapshot, wanted: AudioRequest) -> IndexedRecording:
    if (wanted.file, wanted.channel) not in snapshot.recordings:
        raise HTTPException(
            404, f'the index has no recording "{wanted.file}" with a channel {wanted.channel}'
        )
    return snapshot.recordings[wanted.file, wanted.channel]


def _json(content: Any, status: int = 200) -> Response:
    return Response(json.dumps(content), status, media_type="application/json")


def _error(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _json({"error": legible(error.detail)}, error.status_code)
    if isinstance(error, ValidationError):
        faults = (": ".join([*map(str, fault["loc"]), fault["msg"]]) for fault in error.errors())
        return _json({"error": "; ".join(faults)}, 400)
    # An error that names a file is the server's trouble, and no fault of the request.
    return _json({"error": legible(str(error))}, 500 if getattr(error, "path", None) else 400)
