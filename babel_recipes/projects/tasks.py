"""A project's long work, over the same calls as the commands. Each task can be killed and run again."""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from babel_recipes.build.system import publish, run_build
from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data
from babel_recipes.data.untranscribed import new_recordings
from babel_recipes.events import activity, warn
from babel_recipes.projects.configuring import change, sources_of, written_settings
from babel_recipes.projects.project import Project
from babel_recipes.runner import claim
from kws.audio.files import find_audio
from kws.base.errors import InputError
from kws.corpus.blocks import except_for, find_recordings
from kws.corpus.channels import AUTO
from kws.corpus.corpus import Recording
from kws.corpus.detect import read_corpus
from kws.export.documents import audio_fault
from kws.index.index import Index
from kws.index.metadata import METADATA
from kws.index.storage import MANIFEST, read_manifest
from kws.io.atomic import clear_drafts, new_folder, write_bytes
from kws.system.embedding import index_audio
from kws.system.manifest import SystemManifest
from kws.system.provenance import Provenance
from kws.system.system import System

_LACKING = (
    'the recording "{name}" has gone from {path} or has changed, so the present index stays in use; put '
    "it back, or remove it on the page Recordings, and go on"
)


def name_corrections(project: Project) -> None:
    """Have a build learn from the project's index, if it has one. Another that the user has named stays."""
    if not (named := sources_of(project, "corrections")) or named == [project.index]:
        change(project, {"corpus.corrections": project.index.name if project.is_indexed else None})


def recordings_to_learn_from(project: Project) -> list[Recording]:
    """List the recordings to search that have no transcript, if the user wants a build to learn from them."""
    if not project.record().learns_from_recordings or (config := load_config(project.config)).recipe == "gmm":
        return []
    data, found = load_data(config), []
    for place in project.recordings:
        with _warning():
            found += find_recordings([place], lambda broken: None)  # the index lists those
    known = [*data.train.recordings, *data.dev.recordings]
    if not (found := new_recordings(except_for(found, project.excluded), known)):
        warn("there is no recording without a transcript to learn from, so only the transcripts are used")
    return found


def build(project: Project, jobs: int | None = None, untranscribed: Sequence[Recording] = ()) -> None:
    """Build the first system into `work`, or a rival into `trial`, with the same test and the corrections."""
    run = partial(run_build, project.config, [], jobs=jobs, untranscribed=[r.path for r in untranscribed])
    if not project.is_built:
        run(project.work)
        return
    if project.is_half_adopted:
        adopt(project, jobs)
    with claim(project.trial):
        (project.trial / "results.json").unlink(missing_ok=True)  # so that an earlier rival is not offered
    run(project.trial, tested_like=project.work)


def index(project: Project, jobs: int | None = None) -> None:
    """Bring the index up to date with the project's recordings, among which are the transcribed ones.

    Before there is a system, the index is one to search by example. The first system's takes its place.
    """
    clear_drafts(project.index)
    if project.is_indexed and not project.is_by_example:
        _index(project, Index.open(project.index).reader.find_system(), project.index, jobs)
    elif not project.is_built:
        _index_by_example(project, jobs)
    elif project.is_indexed:
        _replace_index(project, project.work, jobs)
    else:
        _index(project, project.work, project.index, jobs)


def adopt(project: Project, jobs: int | None = None) -> None:
    """Put the rival in the system's place."""
    if not project.results(project.trial):
        return  # it was killed in its last step
    clear_drafts(project.index)
    if project.is_indexed:
        _replace_index(project, project.trial, jobs)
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


def _replace_index(project: Project, build: Path, jobs: int | None) -> None:
    """The old index is searched until the new one is whole."""
    fingerprint, new = SystemManifest.read(build).fingerprint, project.new_index
    if read_manifest(project.index).system == fingerprint:
        return
    if (new / MANIFEST).exists() and read_manifest(new).system != fingerprint:
        shutil.rmtree(new)
    _index(project, build, new, jobs, Index.open(project.index))
    if (project.index / METADATA).exists():
        shutil.copyfile(project.index / METADATA, new / METADATA)
    with new_folder(project.index) as draft:
        draft.rmdir()
        new.rename(draft)


def _move_cache(source: Path, target: Path) -> None:
    if stages := [each for each in source.iterdir() if each.is_dir()]:
        for outdated in filter(Path.is_dir, list(target.iterdir())):
            shutil.rmtree(outdated)
        for stage in stages:
            stage.rename(target / stage.name)


def _index(project: Project, system: Path, folder: Path, jobs: int | None, old: Index | None = None) -> None:
    """Index the project's recordings, and all that an `old` index holds, as commands may have added to it."""
    audio, reading = _places_to_index(project), written_settings(project).get("corpus", {})
    encoding, tiers = reading.get("encoding"), reading.get("tiers", ())
    tiers = [tiers] if isinstance(tiers, str) else tiers
    excluded = set(map(Path.resolve, project.excluded))
    sources = [*sources_of(project), *sources_of(project, "dev")]
    transcripts = []
    for source in sources:
        with _warning():
            corpus = read_corpus(source, encoding, tiers)
            if own := [each.path for each in corpus.recordings if each.path.resolve() not in excluded]:
                audio += own
                transcripts.append(source)
    chosen = defaultdict(list)  # files whose channels a command chose
    for each in old.recordings if old else ():
        if audio_fault(each):
            raise InputError(_LACKING.format(name=each.name, path=each.path))
        audio.append(Path(each.path))
        if each.channels not in ("", AUTO):
            chosen[each.channels].append(Path(each.path))
    transcripts += _other_transcripts(old, [*sources, *project.recordings]) if old else []
    with activity("index") as progress:
        add = partial(
            System.load(system).index,
            path=folder,
            terms=(old.advance_terms or None) if old else None,
            embeddings=True if old and old.reader.head else None,  # so that named examples are still found
            on_skip=lambda item: None,  # the index lists them
            jobs=jobs,
            progress=progress,
        )
        for channels, paths in chosen.items():
            add(paths, channels=channels, transcripts=False)
        if audio:
            named = list(dict.fromkeys(transcripts))
            add([*dict.fromkeys(audio)], without=excluded, transcripts=named, tiers=tiers, encoding=encoding)


def _index_by_example(project: Project, jobs: int | None) -> None:
    if audio := _places_to_index(project):
        with activity("index") as progress:
            index_audio(
                audio,
                project.index,
                without=project.excluded,
                on_skip=lambda item: None,
                jobs=jobs,
                progress=progress,
            )


def _places_to_index(project: Project) -> list[Path]:
    """List the files and folders that hold audio to index, and note that this has begun."""
    with project.editing() as record:
        record.unindexed = False
    places, excluded = [], set(map(Path.resolve, project.excluded))
    for place in project.recordings:
        with _warning():
            if any(each.resolve() not in excluded for each in find_audio([place])):
                places.append(place)
    return places


@contextmanager
def _warning() -> Iterator[None]:
    """Go on without a place that cannot be read, such as a disk that is not plugged in."""
    try:
        yield
    except InputError as error:
        warn(str(error))


def _other_transcripts(old: Index, known: Sequence[Path]) -> list[Path]:
    given = filter(None, map(old.reader.catalogue.given_transcript, old.reader.keys))
    sources = dict.fromkeys(Path(each.source) for each in given)
    return [each for each in sources if each.exists() and not any(map(each.is_relative_to, known))]
