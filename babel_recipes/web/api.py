"""The routes of the page and of its JSON API."""

from collections import Counter
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from babel_recipes.web import accounts, playback, tables
from babel_recipes.web.access.roles import Role
from babel_recipes.web.access.throttle import SignInThrottle
from babel_recipes.web.answers import error_answer, json_answer
from babel_recipes.web.downloads import attachment, hits_download, summary
from babel_recipes.web.requests import AudioRequest, Download, InRecording, Mark, Naming, Search
from babel_recipes.web.routing import GuardedRoute, Visit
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

_STATIC = Path(__file__).with_name("static")
# Not left to the system: some Windows computers call scripts plain text, which a browser then refuses.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def make_app(service: IndexService, is_private: bool = False) -> Starlette:
    """Make the routes. `is_private` says that only this computer can reach them."""
    routes = [
        GuardedRoute("GET", "/static/{name}", lambda visit: _file(visit.request.path_params["name"]), None),
        GuardedRoute("POST", "/api/sign-in", accounts.sign_in, None),
        GuardedRoute("GET", "/", lambda visit: _file("index.html"), Role.GUEST),
        GuardedRoute("GET", "/people", lambda visit: _file("people.html"), Role.GUEST),
        GuardedRoute("POST", "/api/sign-out", accounts.sign_out, Role.GUEST),
        GuardedRoute("POST", "/api/password", accounts.change_password, Role.GUEST),
        GuardedRoute("POST", "/api/token", accounts.token, Role.GUEST),
        GuardedRoute("GET", "/api/index", _about, Role.GUEST),
        GuardedRoute("GET", "/api/search", _search, Role.GUEST),
        GuardedRoute("GET", "/api/audio", _audio, Role.GUEST),
        GuardedRoute("GET", "/api/export", _export, Role.GUEST),
        GuardedRoute("GET", "/api/concordance", tables.concordance, Role.GUEST),
        GuardedRoute("GET", "/api/counts", tables.counts, Role.GUEST),
        GuardedRoute("GET", "/api/words", tables.words, Role.GUEST),
        GuardedRoute("GET", "/api/values", tables.values, Role.GUEST),
        GuardedRoute("GET", "/api/utterances", _utterances, Role.GUEST),
        GuardedRoute("POST", "/api/speakers", _name, Role.EDITOR),
        GuardedRoute("POST", "/api/verdicts", _mark, Role.EDITOR),
        GuardedRoute("GET", "/api/users", accounts.users, Role.ADMIN),
        GuardedRoute("POST", "/api/users/add", accounts.add_user, Role.ADMIN),
        GuardedRoute("POST", "/api/users/change", accounts.change_user, Role.ADMIN),
        GuardedRoute("POST", "/api/users/remove", accounts.remove_user, Role.ADMIN),
        GuardedRoute("GET", "/api/restrictions", accounts.restrictions, Role.ADMIN),
        GuardedRoute("POST", "/api/restrictions/files", accounts.restrict, Role.ADMIN),
        GuardedRoute("POST", "/api/restrictions/column", accounts.follow_column, Role.ADMIN),
    ]
    errors = HTTPException, InputError, ValidationError
    app = Starlette(routes=routes, exception_handlers=dict.fromkeys(errors, _failure))
    app.state.service, app.state.is_private, app.state.throttle = service, is_private, SignInThrottle()
    return app


def _failure(request: Request, error: Exception) -> Response:
    """Give the form for signing in at a page's own address, so that a bookmark is not lost."""
    answer = error_answer(request, error)
    if answer.status_code == 401 and not request.url.path.startswith("/api/"):
        answer = _file("sign-in.html", 401)
        answer.headers["WWW-Authenticate"] = "Bearer"
    return answer


def _file(name: str, status: int = 200) -> Response:
    path = {path.name: path for path in _STATIC.iterdir()}.get(name)
    if path is None or path.suffix not in _TYPES:
        raise HTTPException(404)
    return Response(path.read_bytes(), status, media_type=_TYPES[path.suffix])


def _about(visit: Visit) -> Response:
    with visit.current() as snapshot:
        return json_answer(
            {
                "name": legible(visit.service.folder.resolve().name),
                "recordings": len(snapshot.recordings),
                "seconds": snapshot.index.seconds,
                "fields": field_names(snapshot.index.reader.catalogue),
                "recalibrated": bool(snapshot.index.reader.manifest.correction),
                "right": snapshot.review.count(True),
                "wrong": snapshot.review.count(False),
                "revision": snapshot.revision,
                "user": visit.user.name or None,
                "role": visit.user.role,
            }
        )


def _search(visit: Visit) -> Response:
    wanted = Search.of(visit.request)
    snapshot = visit.latest()
    result, everywhere, best_only = snapshot.search(wanted.q, wanted.where, wanted.file, wanted.all)
    as_of = len(snapshot.verdicts) if wanted.as_of is None else wanted.as_of
    hits, long_shots, files = select_hits(snapshot, result, wanted)
    verdicts = [verdict_on(hit, snapshot.review) for hit in hits]
    records = [
        hit_record(hit, result.term)
        | match_column(hit, result)
        | _speech(snapshot, hit)
        | _listeners(snapshot, hit)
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


def _listeners(snapshot: Snapshot, hit: Hit) -> dict[str, Any]:
    verdict = snapshot.review.on(hit)
    disputed_by = [each.by for each in snapshot.review.against(verdict)] if verdict else []
    return {"marked_by": verdict.by if verdict else "", "disputed_by": disputed_by}


def _audio(visit: Visit) -> Response:
    wanted = AudioRequest.of(visit.request)
    with visit.current() as snapshot:
        recording = _recording(snapshot, wanted)
    return Response(playback.clip(recording, wanted.start, wanted.end), media_type="audio/wav")


def _export(visit: Visit) -> Response:
    wanted = Download.of(visit.request)
    snapshot = visit.latest()
    result = snapshot.search(wanted.q, wanted.where, wanted.file, whole=True).result
    return hits_download(to_download(snapshot, result, wanted), snapshot.index, wanted.format)


def _utterances(visit: Visit) -> Response:
    with visit.current() as snapshot:
        rows, _, faults = utterances(snapshot.review)
    warning = summary("The right hits of some recordings are left out", faults)
    return attachment("utterances.tsv", format_utterances(rows).encode(), warning)


def _mark(visit: Visit) -> Response:
    mark = Mark.model_validate_json(visit.body)
    with visit.current() as snapshot:
        recording = _recording(snapshot, mark)
        if not snapshot.review.normaliser.words(mark.term):
            raise InputError("the term holds no words; give that of the hit")
        if round(mark.end, 3) > round(recording.seconds, 3):
            raise InputError(f"the recording ends at {recording.seconds:g} s; give the times of a hit")
        right = None if mark.verdict is None else mark.verdict == "right"
        place = sound_of(recording), mark.channel, mark.start, mark.end
        visit.service.log.add(Verdict(mark.term, *place, right, mark.file, visit.user.name))
    return json_answer({"verdict": mark.verdict})


def _name(visit: Visit) -> Response:
    naming = Naming.model_validate_json(visit.body)
    with visit.current() as snapshot:
        key, reader = _recording(snapshot, naming)[:2], snapshot.index.reader
        voices = {legible(voice): voice for voice in reader.catalogue.speakers(key).voices}
        name_speakers(reader.only([key]), {voices.get(naming.voice, naming.voice): naming.name})
    return json_answer({"name": " ".join(naming.name.split())})


def _recording(snapshot: Snapshot, wanted: InRecording) -> IndexedRecording:
    if (wanted.file, wanted.channel) not in snapshot.recordings:
        raise HTTPException(
            404, f'the index has no recording "{wanted.file}" with a channel {wanted.channel}'
        )
    return snapshot.recordings[wanted.file, wanted.channel]
