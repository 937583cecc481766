"""The routes of the page and of its JSON API."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.responses import Response

from babel_recipes.web import (
    accounts,
    by_example,
    correcting,
    pages,
    playback,
    project_routes,
    saved_searches,
    tables,
    term_lists,
)
from babel_recipes.web.access.roles import Role
from babel_recipes.web.access.throttle import SignInThrottle
from babel_recipes.web.answers import json_answer
from babel_recipes.web.downloads import attachment, hits_download, summary
from babel_recipes.web.requests import AudioRequest, Download, InRecording, Mark, Naming, Search
from babel_recipes.web.routing import GuardedRoute, Visit
from babel_recipes.web.selection import select_hits, term_facts, to_download
from babel_recipes.web.service import IndexService, Snapshot
from kws.base.errors import InputError
from kws.formats.hit import match_column
from kws.formats.hits import Hit, hit_record
from kws.index.naming import name_speakers
from kws.index.storage import MANIFEST, NO_SYSTEM, read_manifest, reading
from kws.index.subcorpus import field_names
from kws.io.fields import legible
from kws.review.marked_hits import verdict_on
from kws.review.review import sound_of
from kws.review.utterances import format_utterances, utterances
from kws.review.verdicts import Verdict

_LIST_BYTES, _CLIP_BYTES = 16 << 20, 64 << 20


def make_app(service: IndexService, is_private: bool = False, has_home: bool = False) -> Starlette:
    """Make the routes. `is_private` says that only this computer can reach them.

    `has_home` says that they lie below a page that lists projects.
    """
    guest, editor, admin = Role.GUEST, Role.EDITOR, Role.ADMIN
    routes = [
        GuardedRoute("GET", "/static/{name}", pages.static, None),
        GuardedRoute("POST", "/api/sign-in", accounts.sign_in, None),
        GuardedRoute("GET", "/", pages.search_page, guest),
        GuardedRoute("GET", "/recordings", pages.page("recordings"), guest),
        GuardedRoute("GET", "/recording", pages.recording_page, guest),
        GuardedRoute("GET", "/list", pages.page("list"), guest),
        GuardedRoute("GET", "/example", pages.page("example"), guest),
        GuardedRoute("GET", "/improve", pages.page("improve"), guest),
        GuardedRoute("GET", "/project", pages.page("project"), guest),
        GuardedRoute("GET", "/people", pages.page("people"), guest),
        GuardedRoute("POST", "/api/sign-out", accounts.sign_out, guest),
        GuardedRoute("POST", "/api/password", accounts.change_password, guest),
        GuardedRoute("POST", "/api/token", accounts.token, guest),
        GuardedRoute("GET", "/api/session", partial(_session, has_home), guest),
        GuardedRoute("GET", "/api/index", _about, guest),
        GuardedRoute("GET", "/api/search", _search, guest),
        GuardedRoute("GET", "/api/audio", _audio, guest),
        GuardedRoute("GET", "/api/sound", _sound, guest),
        GuardedRoute("GET", "/api/export", _export, guest),
        GuardedRoute("GET", "/api/concordance", tables.concordance, guest),
        GuardedRoute("GET", "/api/counts", tables.counts, guest),
        GuardedRoute("GET", "/api/words", tables.words, guest),
        GuardedRoute("GET", "/api/values", tables.values, guest),
        GuardedRoute("GET", "/api/utterances", _utterances, guest),
        GuardedRoute("GET", "/api/searches", saved_searches.searches, guest),
        GuardedRoute("POST", "/api/searches", saved_searches.save_search, guest),
        GuardedRoute("POST", "/api/terms", term_lists.read_list, guest, file_bytes=_LIST_BYTES),
        GuardedRoute("POST", "/api/batch", term_lists.batch, guest),
        GuardedRoute("POST", "/api/batch/export", term_lists.batch_download, guest),
        GuardedRoute("GET", "/api/examples", by_example.names, guest),
        GuardedRoute("GET", "/api/examples/recurring", by_example.recurring, guest),
        GuardedRoute("POST", "/api/examples/clip", by_example.add_clip, guest, file_bytes=_CLIP_BYTES),
        GuardedRoute("POST", "/api/examples/search", by_example.search, guest),
        GuardedRoute("POST", "/api/examples/name", by_example.name, editor),
        GuardedRoute("GET", "/api/recordings", correcting.recordings, guest),
        GuardedRoute("GET", "/api/lines", correcting.lines, guest),
        GuardedRoute("GET", "/api/transcript", correcting.transcript, guest),
        GuardedRoute("POST", "/api/lines", correcting.save_lines, editor),
        GuardedRoute("GET", "/api/queue", correcting.queue, editor),
        GuardedRoute("POST", "/api/speakers", _name, editor),
        GuardedRoute("POST", "/api/verdicts", _mark, editor),
        GuardedRoute("GET", "/api/users", accounts.users, admin),
        GuardedRoute("POST", "/api/users/add", accounts.add_user, admin),
        GuardedRoute("POST", "/api/users/change", accounts.change_user, admin),
        GuardedRoute("POST", "/api/users/remove", accounts.remove_user, admin),
        GuardedRoute("GET", "/api/restrictions", accounts.restrictions, admin),
        GuardedRoute("POST", "/api/restrictions/files", accounts.restrict, admin),
        GuardedRoute("POST", "/api/restrictions/column", accounts.follow_column, admin),
        GuardedRoute("GET", "/report", project_routes.report, admin),
        GuardedRoute("GET", "/api/folders", project_routes.folders, admin),
        GuardedRoute("GET", "/api/project", project_routes.status, admin),
        GuardedRoute("GET", "/api/project/corpus", project_routes.corpus, admin),
        GuardedRoute("POST", "/api/project/add", project_routes.add, admin),
        GuardedRoute("POST", "/api/project/remove", project_routes.remove, admin),
        GuardedRoute("POST", "/api/project/upload", project_routes.upload, admin, file_bytes=math.inf),
        GuardedRoute("POST", "/api/project/settings", project_routes.settings, admin),
        GuardedRoute("POST", "/api/project/start", project_routes.start, admin),
        GuardedRoute("POST", "/api/project/cancel", project_routes.cancel, admin),
        GuardedRoute("POST", "/api/project/exclude", project_routes.exclude, admin),
        GuardedRoute("POST", "/api/project/dismiss", project_routes.dismiss, admin),
        GuardedRoute("POST", "/api/project/discard", project_routes.discard, admin),
    ]
    return app_of(routes, service, is_private)


def app_of(routes: Sequence[GuardedRoute], service: IndexService, is_private: bool) -> Starlette:
    errors = HTTPException, InputError, ValidationError
    app = Starlette(routes=routes, exception_handlers=dict.fromkeys(errors, pages.failure))
    app.state.service, app.state.is_private, app.state.throttle = service, is_private, SignInThrottle()
    return app


def _session(has_home: bool, visit: Visit) -> Response:
    project, folder = visit.service.project, visit.service.folder
    manifest = read_manifest(folder) if (folder / MANIFEST).exists() else None
    return json_answer(
        {
            "name": project.name if project else legible(visit.service.folder.resolve().name),
            "user": visit.user.name or None,
            "role": visit.user.role,
            "project": bool(project),
            "indexed": not project or project.is_indexed,
            "home": has_home,
            "examples": bool(manifest and manifest.head),
            "system": not (manifest and manifest.system == NO_SYSTEM),
        }
    )


def _about(visit: Visit) -> Response:
    with visit.current() as snapshot:
        return json_answer(
            {
                "name": legible(visit.service.folder.resolve().name),
                "recordings": len(snapshot.recordings),
                "seconds": snapshot.index.seconds,
                "fields": field_names(snapshot.index.reader.catalogue),
                "letters": snapshot.glossary.special_letters,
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
    result, everywhere, best_only = snapshot.search(
        wanted.q, wanted.where, wanted.file, wanted.all, wanted.as_of
    )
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
        recording = snapshot.recording(wanted.file, wanted.channel)
    return Response(playback.clip(recording, wanted.start, wanted.end), media_type="audio/wav")


def _sound(visit: Visit) -> Response:
    wanted = InRecording.of(visit.request)
    return playback.whole(
        visit.latest().recording(wanted.file, wanted.channel), visit.request.headers.get("range")
    )


def _export(visit: Visit) -> Response:
    wanted = Download.of(visit.request)
    snapshot = visit.latest()
    result = snapshot.search(wanted.q, wanted.where, wanted.file, whole=True, as_of=wanted.as_of).result
    return hits_download(to_download(snapshot, result, wanted), snapshot.index, wanted.format)


def _utterances(visit: Visit) -> Response:
    with visit.current() as snapshot:
        rows, _, faults = utterances(snapshot.review)
    warning = summary("The right hits of some recordings are left out", faults)
    return attachment("utterances.tsv", format_utterances(rows).encode(), warning)


def _mark(visit: Visit) -> Response:
    mark = Mark.model_validate_json(visit.body)
    with visit.current() as snapshot:
        recording = snapshot.recording(mark.file, mark.channel)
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
        key, reader = snapshot.recording(naming.file, naming.channel)[:2], snapshot.index.reader
        voices = {legible(voice): voice for voice in reader.catalogue.speakers(key).voices}
        name_speakers(reader.only([key]), {voices.get(naming.voice, naming.voice): naming.name})
    return json_answer({"name": " ".join(naming.name.split())})
