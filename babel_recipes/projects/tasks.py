"""A project's long work, over the same calls as the commands. Each task can be killed and run again."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from babel_recipes.build.system import publish, run_build
from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import add_dev, read_train
from babel_recipes.events import activity, warn
from babel_recipes.projects.configuring import change
from babel_recipes.projects.project import Project
from babel_recipes.runner import claim
from kws.audio.files import find_audio
from kws.base.errors import InputError
from kws.export.documents import audio_fault
from kws.index.index import Index
from kws.index.metadata import METADATA
from kws.index.storage import MANIFEST, read_manifest
from kws.io.atomic import clear_drafts, new_folder, write_bytes
from kws.system.manifest import SystemManifest
from kws.system.provenance import Provenance
from kws.system.system import System


def build(project: Project, jobs: int | None = None) -> None:
    """Build the first system into `work`, or a rival into `trial`, with the same test and the corrections."""
    if not project.is_built:
        run_build(project.config, [], project.work, jobs=jobs)
        return
    if project.is_half_adopted:
        adopt(project, jobs)
    change(project, {"corpus.corrections": project.index.name if project.is_indexed else None})
    with claim(project.trial):
        (project.trial / "results.json").unlink(missing_ok=True)  # so that an earlier rival is not offered
    run_build(project.config, [], project.trial, jobs=jobs, tested_like=project.work)


def index(project: Project, jobs: int | None = None) -> None:
    """Bring the index up to date with the project's recordings, among which are the transcribed ones."""
    system = Index.open(project.index).reader.find_system() if project.is_indexed else project.work
    _index(project, system, project.index, jobs)


def adopt(project: Project, jobs: int | None = None) -> None:
    """Put the rival in the system's place. The old index is searched until the new one is whole."""
    if not project.results(project.trial):
        return  # it was killed in its last step
    fingerprint, new = SystemManifest.read(project.trial).fingerprint, project.new_index
    clear_drafts(project.index)
    if project.is_indexed and read_manifest(project.index).system != fingerprint:
        if (new / MANIFEST).exists() and read_manifest(new).system != fingerprint:
            shutil.rmtree(new)
        _index(project, project.trial, new, jobs, Index.open(project.index))
        if (project.index / METADATA).exists():
            shutil.copyfile(project.index / METADATA, new / METADATA)
        with new_folder(project.index) as draft:
            draft.rmdir()
            new.rename(draft)
    with claim(project.work):
        publish(project.trial / "system", project.work / "system", Provenance.read(project.trial / "system"))
        for name in ("results.json", "report.html", "skipped.tsv"):
            if (project.trial / name).exists():
                write_bytes(project.work / name, (project.trial / name).read_bytes())
            else:
                (project.work / name).unlink(missing_ok=True)
        _move_cache(project.trial / "stages", project.work / "stages")
    _index(project, project.work, project.index, jobs)  # which only notes where the system now is
    project.discard_trial()


def _move_cache(source: Path, target: Path) -> None:
    if stages := [each for each in source.iterdir() if each.is_dir()]:
        for outdated in filter(Path.is_dir, list(target.iterdir())):
            shutil.rmtree(outdated)
        for stage in stages:
            stage.rename(target / stage.name)


def _index(project: Project, system: Path, folder: Path, jobs: int | None, old: Index | None = None) -> None:
    """Index the project's recordings, and all that an `old` index holds, as commands may have added to it."""
    with project.editing() as record:
        record.unindexed = False
    config = load_config(project.config, ["corpus.corrections="])
    data = add_dev(config, read_train(config))
    audio = [*dict.fromkeys(r.path for each in (data.train, data.dev) for r in each.recordings)]
    for place in project.recordings:
        try:
            find_audio([place])
            audio.append(place)
        except InputError as error:
            warn(str(error))
    transcripts = [*config.corpus.sources, *([config.corpus.dev] if config.corpus.dev else [])]
    if old:
        if fault := next(filter(None, map(audio_fault, old.recordings)), None):
            raise InputError(f"a new index would lack a recording, so the old one stays: {fault}")
        audio += dict.fromkeys(Path(each.path) for each in old.recordings)
        transcripts += _other_transcripts(old, [*transcripts, *project.recordings])
    with activity("index") as progress:
        System.load(system).index(
            audio,
            folder,
            terms=(old.advance_terms or None) if old else None,
            transcripts=list(dict.fromkeys(transcripts)),
            tiers=config.corpus.tiers,
            encoding=config.corpus.encoding,
            on_skip=lambda item: None,  # the index lists them
            jobs=jobs,
            progress=progress,
        )


def _other_transcripts(old: Index, known: Sequence[Path]) -> list[Path]:
    given = filter(None, map(old.reader.catalogue.given_transcript, old.reader.keys))
    sources = dict.fromkeys(Path(each.source) for each in given)
    return [each for each in sources if each.exists() and not any(map(each.is_relative_to, known))]
