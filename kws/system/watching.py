"""Indexing what arrives in a folder, and searching it for a standing list of terms."""

import math
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from kws.audio.files import is_document
from kws.base.errors import InputError
from kws.base.parallel import Progress, no_progress
from kws.corpus.corpus import Skipped
from kws.corpus.skipped import NoUsableAudio
from kws.export.hit_log import HitLog
from kws.export.sheets import Sheet
from kws.formats.hit import Hit, TermHits
from kws.formats.terms import read_terms
from kws.formats.transcripts import KINDS
from kws.index.catalogue import catalogue_stamp
from kws.index.conditions import FieldCondition
from kws.index.index import Index
from kws.index.originals import file_stamp
from kws.index.reader import HitOptions, IndexReader
from kws.index.storage import MANIFEST
from kws.io.folders import walk_files
from kws.io.store import json_digest
from kws.postings.shard import IndexedRecording
from kws.results.concordance import Concordance

if TYPE_CHECKING:
    from kws.system.system import System

SETTLE_SECONDS = 10.0
_LOOK_SECONDS = 2.0  # between looks at a small folder
_IDLE = 10  # times as long as a look takes, so that a large folder costs little
# What browsers and programs that copy call a file until it is whole.
_UNFINISHED = (".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp", ".temp", ".!qb")


@dataclass
class Arrivals:
    """What one look at the folder led to."""

    indexed: list[Path] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    hits: list[Hit] = field(default_factory=list)  # those that were appended to the table
    waiting: list[Path] = field(default_factory=list)  # files that may still be being written
    notes: list[str] = field(default_factory=list)


def hit_table(index: Path) -> Path:
    """Name the table that lies beside an index, where it outlasts a rebuild."""
    return Path(f"{os.path.abspath(index)}.hits.csv")  # noqa: PTH100


def watch(
    system: "System",
    folder: Path | str,
    index: Path | str,
    terms: Path | str,
    *,
    hits: Path | str | None = None,
    where: str | Sequence[str] = (),
    min_probability: float = 0.5,
    settle: float = SETTLE_SECONDS,
    once: bool = False,
    stop: threading.Event | None = None,
    channels: str | int | None = None,
    fast: bool = False,
    encoding: str | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> Iterator[Arrivals]:
    """Index what arrives below `folder`, and append new hits of the list `terms` to the CSV table `hits`.

    A file is taken once it and its transcripts have not changed for `settle` seconds. Only hits that meet
    the conditions `where` are appended. This is a generator, which yields after each look at the folder,
    until any thread sets `stop`; with `once`, it ends when what is now there has had time to settle.
    """
    folder, index, terms, stop = Path(folder), Path(index), Path(terms), stop or threading.Event()
    table = Path(hits) if hits else hit_table(index)
    HitOptions(min_probability)
    conditions = list(map(FieldCondition.parse, [where] if isinstance(where, str) else where))
    if not 0 <= settle < math.inf:
        raise InputError(f"a file cannot be given {settle} seconds to settle; give a number such as 10")
    if not folder.is_dir():
        raise InputError("is not a folder; give the one in which recordings arrive", folder)
    if table.resolve() == terms.resolve():
        raise InputError("is the list of terms; give the table of hits another name", table)
    if index.resolve() in table.resolve().parents:
        raise InputError("lies inside the index; put the table beside it", table)
    read_terms(terms, encoding)

    def add(files: Sequence[Path], on_skip: Callable[[Skipped], None]) -> None:
        system.index(
            files,
            index,
            channels=channels,
            fast=fast,
            encoding=encoding,
            on_skip=on_skip,
            jobs=jobs,
            progress=progress,
        )

    with HitLog.open(table) as log:
        inbox = Inbox(folder, index, log, settle)
        standing = _StandingSearch(folder, index, terms, log, conditions, min_probability, encoding, jobs)
        if once:
            inbox.look()
            stop.wait(settle if inbox.waiting else 0)
        trouble = ""
        while not stop.is_set():
            began, arrivals = time.monotonic(), Arrivals()
            ready = inbox.look()
            pause = max(min(_LOOK_SECONDS, settle) or 0.1, _IDLE * (time.monotonic() - began))
            if ready:
                inbox.take(ready, add, arrivals)
            try:
                standing.catch_up(arrivals)
                trouble = ""
            except InputError as error:  # the list is being edited, or a spreadsheet has the table open
                if once:
                    raise
                if str(error) != trouble:
                    arrivals.notes.append(f"{error} (no hit is lost, as this is tried again)")
                trouble = str(error)
            arrivals.waiting = inbox.waiting
            yield arrivals
            if once:
                return
            stop.wait(pause)


class Inbox:
    """The files of a folder that are new or changed, and which of them have stopped changing."""

    def __init__(self, folder: Path, index: Path, log: HitLog, settle: float) -> None:
        self._folder, self._index, self._log, self._settle = folder.absolute(), index.resolve(), log, settle
        held = {r.path for r in Index.open(index).recordings} if (index / MANIFEST).exists() else set()
        # What the index lacks is tried again after a restart: it may have been made anew.
        self._done = log.stamps = {path: stamp for path, stamp in log.stamps.items() if path in held}
        self._changed: dict[Path, tuple[str, float]] = {}  # each file's stamp, and since when it has had it

    @property
    def waiting(self) -> list[Path]:
        return list(self._changed)

    def look(self, now: float | None = None) -> list[Path]:
        """List the files that are ready. Only this process's clock counts, as a file server's may differ."""
        now, changed = time.monotonic() if now is None else now, {}
        files = {path: file_stamp(path) for path in walk_files(self._folder, ("",))}
        transcripts: dict[tuple[Path, str], str] = defaultdict(str)
        for path, stamp in files.items():
            transcripts[_namesakes(path)] += f" {stamp}" if path.suffix.lower() in KINDS else ""
        for path, own in files.items():
            stamp = own + transcripts[_namesakes(path)]
            if own and self._done.get(str(path)) != stamp and self._may_be_audio(path):
                earlier = self._changed.get(path)
                changed[path] = earlier if earlier and earlier[0] == stamp else (stamp, now)
        self._changed = changed
        return [path for path, (_, since) in changed.items() if now - since >= self._settle]

    def take(self, ready: Sequence[Path], add: Callable[..., None], arrivals: Arrivals) -> None:
        """Index files by calling `add`. One that is broken is tried again only when it has changed."""
        try:
            add(ready, arrivals.skipped.append)
        except NoUsableAudio as error:
            arrivals.skipped += error.items
        except InputError:
            if all(map(file_stamp, ready)):
                raise
            return  # a file was moved away meanwhile; the next look has the others
        broken = {item.path for item in arrivals.skipped}
        arrivals.indexed = [path for path in ready if path not in broken]
        self._done.update((str(path), self._changed.pop(path)[0]) for path in ready)
        self._log.save()

    def _may_be_audio(self, path: Path) -> bool:
        if path.name.lower().endswith(_UNFINISHED) or is_document(path):
            return False
        with suppress(OSError):
            return path.stat().st_size > 0 and self._index not in path.resolve().parents
        return False


def _namesakes(path: Path) -> tuple[Path, str]:
    """Give what `story.wav`, `story.eaf` and `story.wav.annotations.eaf` have in common."""
    return path.parent, path.name.partition(".")[0].casefold()


@dataclass
class _StandingSearch:
    folder: Path
    index: Path
    terms: Path
    log: HitLog
    conditions: Sequence[FieldCondition]
    min_probability: float
    encoding: str | None
    jobs: int | None
    stamps: tuple[str, ...] = ()  # of the index, the list and the metadata, when all had been searched
    told: set[str] = field(default_factory=set)

    def catch_up(self, arrivals: Arrivals) -> None:
        """Search each of the folder's recordings for the terms that it has not been searched for."""
        stamps = file_stamp(self.index / MANIFEST), file_stamp(self.terms), catalogue_stamp(self.index)
        if stamps == self.stamps or not stamps[0]:
            return
        terms, reader = read_terms(self.terms, self.encoding), Index.open(self.index).reader
        reader = reader.where(self.conditions) if self.conditions else reader
        groups: dict[frozenset[str], dict[IndexedRecording, str]] = defaultdict(dict)
        for recording in filter(self._is_watched, reader.recordings):
            scope = self._scope(reader, recording)
            groups[self.log.searched_for(recording, scope)][recording] = scope
        for searched, scopes in groups.items():
            # As a plain list, even a kwlist's terms are decided by their probabilities.
            if wanted := list({term.text: term for term in terms if term.text not in searched}.values()):
                part = Index(reader.only([recording[:2] for recording in scopes]))
                results = part.search_terms(wanted, min_probability=self.min_probability, jobs=self.jobs)
                arrivals.hits += self.log.append(results, scopes, partial(_as_concordance, part))
                failed = (
                    f'"{r.term.text}" cannot be searched: {r.unsearchable}' for r in results if r.unsearchable
                )
                arrivals.notes += (new := [note for note in failed if note not in self.told])
                self.told.update(new)
        self.stamps = stamps

    def _is_watched(self, recording: IndexedRecording) -> bool:
        path = Path(recording.path)
        return path.is_relative_to(self.folder.absolute()) or (
            bool(recording.path) and path.parent.resolve().is_relative_to(self.folder.resolve())
        )

    def _scope(self, reader: IndexReader, recording: IndexedRecording) -> str:
        """Sum up what, beside the terms and the sound, decides which hits a recording has."""
        transcript = reader.catalogue.transcript(recording[:2])
        speech = None if reader.choice.takes_all else [turn[:2] for turn in reader.turns(recording[:2])]
        heard_by = reader.manifest.system, reader.manifest.correction, recording.fast
        return json_digest([self.min_probability, heard_by, transcript and transcript.digest, speech])[:16]


def _as_concordance(index: Index, results: Sequence[TermHits]) -> Sheet:
    return Concordance.of(index, results).sorted("file").sheet()
