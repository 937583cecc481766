"""The routes by which an admin gives a project its files, builds it and follows the work."""

import os
import string
from dataclasses import asdict
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import Response

from babel_recipes.projects import configuring, dropped
from babel_recipes.projects.jobs import Jobs, Task
from babel_recipes.projects.project import Project
from babel_recipes.projects.time_left import RECIPES, BuildClock
from babel_recipes.reports.outlook import outlook_figures
from babel_recipes.web.answers import json_answer
from babel_recipes.web.requests import FolderRequest, InRecording, Place, ProjectSettings, TaskRequest, Upload
from babel_recipes.web.routing import Visit
from kws.audio.files import find_audio
from kws.base.errors import InputError
from kws.encoder.weights import has_transformers
from kws.index.index import Index
from kws.index.storage import read_manifest
from kws.io.fields import legible

_LISTED = 30  # files that were left out
_ENTRIES = 2000  # of a folder
_TABLES = (".csv", ".tsv", ".xlsx", ".jsonl")
_REPORT_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def _opened(visit: Visit) -> tuple[Project, Jobs]:
    if not (visit.service.project and visit.service.jobs):
        raise HTTPException(404, "this server has an index alone; start `kws app` on a project's folder")
    return visit.service.project, visit.service.jobs


def _idle(visit: Visit, but: Task | None = None) -> Project:
    project, jobs = _opened(visit)
    if (state := jobs.state()) and state.status == "running" and state.task != but:
        raise InputError("the project is still at work; wait for that, or cancel it")
    return project


def status(visit: Visit) -> Response:
    project, jobs = _opened(visit)
    state = jobs.state()  # first, so that a job that is done has left its results
    manifest = read_manifest(project.index) if project.is_indexed else None
    skipped = manifest.skipped if manifest else ()
    current, trial = (project.results(build) for build in (project.work, project.trial))
    return json_answer(
        {
            "folder": legible(str(project.folder)),
            "transcribed": [legible(str(path)) for path in configuring.sources_of(project)],
            "recordings": [legible(str(path)) for path in project.recordings],
            "excluded": [legible(str(path)) for path in project.excluded],
            "recipe": configuring.written_settings(project).get("recipe", "standard"),
            "learns_from_recordings": project.record().learns_from_recordings,
            "has_best": has_transformers(),
            "job": state and asdict(state),
            "built": bool(current),
            "indexed": project.is_indexed,
            "searchable": bool(manifest and manifest.shards),
            "by_example": project.is_by_example,
            "current": current and outlook_figures(current),
            "trial": trial and (outlook_figures(trial) or {}),
            "skipped": len(skipped),
            "skipped_items": [legible(str(item)) for item in skipped[:_LISTED]],
        }
    )


def corpus(visit: Visit) -> Response:
    from babel_recipes.projects.inspection import inspect  # a server that only searches starts sooner without

    facts = inspect(_opened(visit)[0])
    sizes = facts.get("seconds", 0), facts.get("test_seconds", 0)
    return json_answer(facts | {"build_seconds": {r: BuildClock(r, *sizes).seconds_left() for r in RECIPES}})


def add(visit: Visit) -> Response:
    wanted, (project, jobs) = Place.model_validate_json(visit.body), _opened(visit)
    path = project.absolute(os.path.expanduser(wanted.path))  # noqa: PTH111 - pathlib raises on an unknown user
    if not path.exists():
        raise InputError(f"{path} does not exist; choose another")
    if project.folder.is_relative_to(path):
        raise InputError(f"{path} holds the project itself; choose a folder inside it, or beside it")
    try:
        if wanted.to == "metadata":
            return json_answer(_describe(project, path))
        if wanted.to == "transcribed":
            configuring.add_source(_idle(visit, but=Task.INDEX), path)
            if project.is_indexed:
                jobs.index_soon()
        else:
            find_audio([path])
            with project.editing() as record:
                record.recordings = list(dict.fromkeys([*record.recordings, project.relative(path)]))
            jobs.index_soon()
    except InputError as error:
        raise InputError(str(error)) from None  # the user chose the file, so this is no fault of the server
    return json_answer({})


def _describe(project: Project, table: Path) -> dict[str, Any]:
    if not project.is_indexed:
        raise InputError("there are no recordings to describe yet; build a system first")
    report = Index.open(project.index).add_metadata(table)
    return {
        "fields": report.fields,
        "matched": len(report.matched),
        "mismatches": list(map(legible, report.mismatches())),
    }


def remove(visit: Visit) -> Response:
    """Take a place off the project's lists. No file is deleted, and verdicts and corrections stay."""
    wanted, (project, jobs) = Place.model_validate_json(visit.body), _opened(visit)
    path = project.absolute(wanted.path)
    if wanted.to == "excluded":
        with project.editing() as record:
            record.excluded = [each for each in record.excluded if project.absolute(each) != path]
        jobs.index_soon()
        return json_answer({})
    if wanted.to == "transcribed":
        configuring.remove_source(_idle(visit), path)
    else:
        with _idle(visit).editing() as record:
            record.recordings = [each for each in record.recordings if project.absolute(each) != path]
    if project.is_indexed:
        index, kept = Index.open(project.index), [*project.recordings, *configuring.sources_of(project)]
        places = [*(Path(r.path) for r in index.recordings if r.path), *(item.path for item in index.skipped)]
        if gone := [p for p in places if p.is_relative_to(path) and not any(map(p.is_relative_to, kept))]:
            index.remove(gone)
    return json_answer({})


def exclude(visit: Visit) -> Response:
    """Take one recording out of the index, and keep it out."""
    wanted, project = InRecording.model_validate_json(visit.body), _idle(visit)
    recording = visit.latest().recording(wanted.file, wanted.channel)
    with project.editing() as record:
        record.excluded = list(dict.fromkeys([*record.excluded, project.relative(Path(recording.path))]))
    Index.open(project.index).remove(recording.name)
    return json_answer({})


def upload(visit: Visit) -> Response:
    wanted, (project, _) = Upload.of(visit.request), _opened(visit)
    with visit.received(project.folder) as received:
        path, earlier = dropped.keep(project, received, wanted.to, wanted.name)
    places = {"path": path, "earlier": earlier, "folder": project.folder / dropped.DROPPED / wanted.to}
    return json_answer({name: each and project.relative(each) for name, each in places.items()})


def settings(visit: Visit) -> Response:
    wanted = ProjectSettings.model_validate_json(visit.body).model_dump(exclude_unset=True)
    names = {
        "tiers": "corpus.tiers",
        "encoding": "corpus.encoding",
        "letters": "text.letters",
        "case": "text.case",
    }
    project = _idle(visit, but=Task.INDEX)
    if "learns_from_recordings" in wanted:  # not a setting, as the config does not know the recordings
        with project.editing() as record:
            record.learns_from_recordings = wanted.pop("learns_from_recordings")
    configuring.change(project, {names.get(name, name): value or None for name, value in wanted.items()})
    if project.is_indexed and wanted.keys() & {"tiers", "encoding"}:
        _opened(visit)[1].index_soon()
    return json_answer({})


def start(visit: Visit) -> Response:
    task, (project, jobs) = TaskRequest.model_validate_json(visit.body).task, _opened(visit)
    lacking = {
        Task.BUILD: not configuring.sources_of(project) and "transcripts",
        Task.INDEX: not (project.can_index or project.recordings) and "recordings",
        Task.ADOPT: not project.results(project.trial) and "new system",
    }
    if lacking[task]:
        raise InputError(f"the project has no {lacking[task]} yet")
    jobs.start(task)
    return status(visit)


def cancel(visit: Visit) -> Response:
    _opened(visit)[1].cancel()
    return status(visit)


def discard(visit: Visit) -> Response:
    if (project := _idle(visit)).is_half_adopted:
        raise InputError("the new system is half in place; go on with it")
    project.discard_trial()
    return dismiss(visit)


def dismiss(visit: Visit) -> Response:
    _idle(visit)
    _opened(visit)[1].forget()
    return status(visit)


def report(visit: Visit) -> Response:
    if not (path := _opened(visit)[0].work / "report.html").is_file():
        raise HTTPException(404, "there is no report yet; build a system first")
    return Response(
        path.read_bytes(), headers={"Content-Security-Policy": _REPORT_POLICY}, media_type="text/html"
    )


def folders(visit: Visit) -> Response:
    _opened(visit)
    folder = Path(os.path.expanduser(FolderRequest.of(visit.request).path or "~")).absolute()  # noqa: PTH111
    try:
        with os.scandir(folder) as scan:
            entries = sorted((each.name.casefold(), each.name, each.is_dir()) for each in scan)
    except (OSError, ValueError) as error:
        raise InputError(f"{folder} cannot be opened ({getattr(error, 'strerror', error)})") from None
    shown = [(name, is_folder) for _, name, is_folder in entries if not name.startswith(".")]
    listed = [(name, is_folder) for name, is_folder in shown if is_folder or name.lower().endswith(_TABLES)]
    others = [name for name, is_folder in shown if not (is_folder or name.lower().endswith(_TABLES))]
    drives = [f"{letter}:\\" for letter in string.ascii_uppercase * (os.name == "nt")]
    return json_answer(
        {
            "path": legible(str(folder)),
            "parent": legible(str(folder.parent)) if folder.parent != folder else None,
            "entries": [
                {"name": legible(name), "path": legible(str(folder / name)), "folder": is_folder}
                for name, is_folder in listed[:_ENTRIES]
            ],
            "other_files": [legible(name) for name in others[:_ENTRIES]],
            "drives": [drive for drive in drives if Path(drive).exists()],
        }
    )
