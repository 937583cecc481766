"""The routes of the page and of its JSON API."""

from collections import Counter
from pathlib import Path

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from babel_recipes.web import playback, tables
from babel_recipes.web.answers import error_answer, json_answer
from babel_recipes.web.downloads import attachment, hits_download, summary
from babel_recipes.web.requests import AudioRequest, Download, InRecording, Mark, Naming, Search
from babel_recipes.web.selection import select_hits, term_facts, to_download
from babel_recipes.web.service import IndexService, Snapshot
from kws.base.errors import InputError
from kws.formats.hit import match_column
from kws.formats.hits import Hit, hit_record
from kws.index.naming import name_speakers
from kws.index.storage import reading
from kws.index.subcorpus import field_names
from kws.io.fields import legible
from kws.postings.shard import IndexedRecording
from kws.review.marked_hits import verdict_on
from kws.review.review import sound_of
from kws.review.utterances import format_utterances, utterances
from kws.review.verdicts import Verdict

_BODY_BYTES = 1 << 17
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
        Route("/api/concordance", tables.concordance),
        Route("/api/counts", tables.counts),
        Route("/api/words", tables.words),
        Route("/api/values", tables.values),
        Route("/api/speakers", _name, methods=["POST"]),
        Route("/api/utterances", _utterances),
        Route("/api/verdicts", _mark, methods=["POST"]),
    ]
    errors = HTTPException, InputError, ValidationError
    app = Starlette(routes=routes, exception_handlers=dict.fromkeys(errors, error_answer))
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
        return json_answer(
            {
                "name": legible(service.folder.resolve().name),
                "recordings": len(snapshot.recordings),
                "seconds": snapshot.index.seconds,
                "fields": field_names(snapshot.index.reader.catalogue),
                "recalibrated": bool(snapshot.index.reader.manifest.correction),
                "right": snapshot.review.count(True),
                "wrong": snapshot.review.count(False),
                "revision": revision,
            }
        )


def _search(request: Request) -> Response:
    wanted = Search.of(request)
    snapshot: Snapshot = request.app.state.service.latest()
    result, everywhere, best_only = snapshot.search(wanted.q, wanted.where, wanted.file, wanted.all)
    as_of = len(snapshot.verdicts) if wanted.as_of is None else wanted.as_of
    hits, long_shots, files = select_hits(snapshot, result, wanted)
    verdicts = [verdict_on(hit, snapshot.review) for hit in hits]
    records = [
        hit_record(hit, result.term)
        | match_column(hit, result)
        | _speech(snapshot, hit)
        | {"verdict": verdict}
        for hit, verdict in zip(wanted.page(hits), wanted.page(verdicts), strict=True)
    ]
    if wanted.context:
        for record, context in zip(records, snapshot.contexts(wanted.page(hits)), strict=True):
            record["context"] = {
                part: [w._asdict() for w in words] for part, words in context._asdict().items()
            }
    searched = snapshot.part(wanted.where).reader
    return json_answer(
        {
            **term_facts(snapshot, result, wanted.q),
            "hits": records,
            "total": len(hits),
            "long_shots": long_shots,
            "best_only": best_only,
            "accepted": sum(hit.decision for hit in hits),
            "right": verdicts.count("right"),
            "wrong": verdicts.count("wrong"),
            "as_of": as_of,
            "files": dict(sorted(Counter(files).items())),
            "recordings": None if everywhere else sorted({legible(name) for name, _ in searched.keys}),
        }
    )


def _speech(snapshot: Snapshot, hit: Hit) -> dict[str, str]:
    with reading(snapshot.index.reader.folder):
        speakers = snapshot.index.reader.catalogue.speakers((hit.file, hit.channel))
        voice = speakers.voice_at(hit.start, hit.end, hit.speaker)
    return {"speaker": legible(hit.speaker), "voice": legible(voice), "translation": hit.translation}


def _audio(request: Request) -> Response:
    wanted = AudioRequest.of(request)
    with request.app.state.service.current() as snapshot:
        recording = _recording(snapshot, wanted)
    return Response(playback.clip(recording, wanted.start, wanted.end), media_type="audio/wav")


def _export(request: Request) -> Response:
    wanted = Download.of(request)
    snapshot = request.app.state.service.latest()
    result = snapshot.search(wanted.q, wanted.where, wanted.file, whole=True).result
    return hits_download(to_download(snapshot, result, wanted), snapshot.index, wanted.format)


def _utterances(request: Request) -> Response:
    with request.app.state.service.current() as snapshot:
        rows, _, faults = utterances(snapshot.review)
    warning = summary("The right hits of some recordings are left out", faults)
    return attachment("utterances.tsv", format_utterances(rows).encode(), warning)


async def _body(request: Request, what: str) -> bytes:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, f"send the {what} as application/json")  # which a form cannot
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _BODY_BYTES:
            raise HTTPException(413, f"the body is too long; send one {what}")
    return body


async def _mark(request: Request) -> Response:
    mark = Mark.model_validate_json(await _body(request, "verdict"))
    await run_in_threadpool(_save, request.app.state.service, mark)
    return json_answer({"verdict": mark.verdict})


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


async def _name(request: Request) -> Response:
    naming = Naming.model_validate_json(await _body(request, "name"))
    await run_in_threadpool(_save_name, request.app.state.service, naming)
    return json_answer({"name": " ".join(naming.name.split())})


def _save_name(service: IndexService, naming: Naming) -> None:
    with service.current() as snapshot:
        key, reader = _recording(snapshot, naming)[:2], snapshot.index.reader
        voices = {legible(voice): voice for voice in reader.catalogue.speakers(key).voices}
        name_speakers(reader.only([key]), {voices.get(naming.voice, naming.voice): naming.name})


def _recording(snapshot: Snapshot, wanted: InRecording) -> IndexedRecording:
    if (wanted.file, wanted.channel) not in snapshot.recordings:
        raise HTTPException(
            404, f'the index has no recording "{wanted.file}" with a channel {wanted.channel}'
        )
    return snapshot.recordings[wanted.file, wanted.channel]
