"""An index and its verdicts, as they are on disk at each request."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING, NamedTuple, Self

from starlette.exceptions import HTTPException

from babel_recipes.projects.jobs import Jobs
from babel_recipes.projects.project import Project
from babel_recipes.web.access.restrictions import AccessRules, RestrictionStore
from babel_recipes.web.access.roles import Role
from babel_recipes.web.access.users import User, UserStore
from babel_recipes.web.answers import blaming
from babel_recipes.web.held_clips import HeldClips
from kws.base.errors import InputError
from kws.formats.hits import Hit, TermHits
from kws.formats.terms import Term
from kws.index.catalogue import catalogue_stamp
from kws.index.context import Context, ContextReader
from kws.index.glossary import Glossary
from kws.index.index import Index
from kws.index.originals import file_stamp
from kws.index.reader import IndexReader
from kws.index.storage import MANIFEST, reading
from kws.io.fields import legible
from kws.postings.shard import IndexedRecording
from kws.results.concordance import WORDS, Concordance, sort_column
from kws.results.word_list import WordFrequencies, word_list
from kws.review.lines import LineReader
from kws.review.marked_hits import likeliest_first
from kws.review.review import Review
from kws.review.suggestions import ScoredSegment, segments_in
from kws.review.verdicts import Verdict, VerdictLog, verdict_file
from kws.search.recordings import RecordingKey

if TYPE_CHECKING:
    from kws.results.examples import ExampleSearch

_BEST_HITS = 500  # of a term, in a large index
_REMEMBERED_TERMS = 16  # so that paging, filtering and downloading do not search again
_REMEMBERED_PARTS = 4  # each keeps up to five hours of lattices unpacked
_REMEMBERED_VIEWS = 16  # users from whom the same recordings are hidden share one
_REMEMBERED_USERS = 256
_QUEUED_SECONDS = 10 * 3600


class Found(NamedTuple):
    result: TermHits
    everywhere: bool  # whether it has every hit of every recording
    best_only: bool  # whether even the recordings that were asked for may have more


def _part(index: Index, where: tuple[str, ...]) -> Index:
    try:
        return index.where(*where) if where else index
    except InputError:
        for condition in where:
            with blaming("where", condition):
                index.where(condition)
        raise


def _search(
    part: Callable[[tuple[str, ...]], Index], text: str, where: tuple[str, ...], file: str, limit: int | None
) -> TermHits:
    index = part(where)
    if file:
        index = Index(index.reader.only([key for key in index.reader.keys if legible(key[0]) == file]))
    return likeliest_first(index.search_terms([text], limit=limit)[0])


def _examples(part: Callable[[tuple[str, ...]], Index], where: tuple[str, ...]) -> "ExampleSearch":
    from kws.results.examples import ExampleSearch  # imports numba

    return ExampleSearch(part(where), verdicts=False)


def _recurring(
    examples: Callable[[tuple[str, ...]], "ExampleSearch"], where: tuple[str, ...]
) -> list[TermHits]:
    return examples(where).recurring()


def _words(part: Callable[[tuple[str, ...]], Index], where: tuple[str, ...], pattern: str) -> WordFrequencies:
    index = part(where)
    with blaming("pattern", pattern):
        return word_list(index, pattern or None)


def _sorted(index: Index, hits: tuple[Hit, ...], name: str) -> tuple[Hit, ...]:
    words = WORDS if name in ("before", "after") else 0
    return tuple(x.hit for x in Concordance.of(index, [TermHits(Term("", ""), hits)], words).sorted(name))


class Snapshot:
    """One state of the index as some users see it, and all that is derived from that. `stamp` names it."""

    def __init__(self, index: Index, stamp: str) -> None:
        self.index, self._stamp = index, stamp.encode()
        self._revision = hashlib.sha256(self._stamp)
        self._log: tuple[Verdict, ...] = ()
        self.glossary = Glossary(index)
        self.recordings = {(legible(r.name), r.channel): r for r in index.recordings}  # as hits name them
        self._contexts = ContextReader(index.reader, self.glossary.written)
        self.lines = LineReader(index.reader, self.glossary.written)
        self.review = Review(index)
        self.verdicts: tuple[Verdict, ...] = ()  # all that `review` has taken in
        self.part = lru_cache(_REMEMBERED_PARTS)(partial(_part, index))
        self.words = lru_cache(_REMEMBERED_PARTS)(partial(_words, self.part))
        self._search = lru_cache(_REMEMBERED_TERMS)(partial(_search, self.part))
        self.examples = lru_cache(_REMEMBERED_PARTS)(
            partial(_examples, self.part)
        )  # these follow no verdicts
        self.recurring = lru_cache(_REMEMBERED_PARTS)(partial(_recurring, self.examples))
        self._spoken: dict[tuple, TermHits] = {}  # the last search of an index with no system
        self._sorted = lru_cache(_REMEMBERED_TERMS)(partial(_sorted, index))

    def recording(self, file: str, channel: int) -> IndexedRecording:
        if (file, channel) not in self.recordings:
            raise HTTPException(404, f'the index has no recording "{file}" with a channel {channel}')
        return self.recordings[file, channel]

    def search(
        self,
        text: str,
        where: tuple[str, ...] = (),
        file: str = "",
        whole: bool = False,
        as_of: int | None = None,
    ) -> Found:
        """Search one recording of a part, or all. Unless `whole`, a large part gives only its best hits.

        This needs no lock, so a long search keeps nobody from listening and marking.
        With no system, only the verdicts `as_of` sharpen it, so a list holds still while it is marked.
        """
        if self.index.reader.has_no_system:
            examples = self.examples(where).reviewed(self.review_as_of(as_of))
            if (result := self._spoken.get(key := (text, where, examples.stamp(text)))) is None:
                result = likeliest_first(examples.index.search_terms([text])[0])
                self._spoken = {key: result}
            return Found(result, everywhere=True, best_only=False)
        if not self.part(where).reader.is_large or (whole and not file):
            return Found(self._search(text, where, "", None), everywhere=True, best_only=False)
        limit = None if file else _BEST_HITS
        return Found(self._search(text, where, file, limit), everywhere=False, best_only=not file)

    def named(self, where: tuple[str, ...]) -> Index:
        """Give a part in which, if it has no system, terms are found by their examples."""
        if not self.index.reader.has_no_system:
            return self.part(where)
        return self.examples(where).reviewed(self.review).index

    def sorted(self, hits: Sequence[Hit], name: str) -> list[Hit]:
        """Order hits as a concordance does."""
        with blaming("sort", name):
            return list(self._sorted(tuple(hits), sort_column(self.index, name)))

    def contexts(self, hits: Sequence[Hit]) -> list[Context]:
        with reading(self.index.reader.folder):
            return self._contexts.around(hits)

    def review_as_of(self, count: int | None) -> Review:
        """Give the verdicts as they stood after the first so many, or else as they now do."""
        is_now = count is None or count >= len(self.verdicts)
        return self.review if is_now else Review(self.index, self.verdicts[:count])

    @property
    def revision(self) -> str:
        """A text that changes when the index, its metadata, its speakers, corrections or verdicts do."""
        return self._revision.hexdigest()[:32]

    def catch_up(self, log: tuple[Verdict, ...]) -> None:
        if log is self._log:
            return
        hides = bool(self.index.reader.catalogue.hidden)
        verdicts = tuple(filter(self.review.holds, log)) if hides else log
        if verdicts[: len(self.verdicts)] != self.verdicts:  # the file was edited or replaced
            self.review, self.verdicts = Review(self.index), ()
            self._revision = hashlib.sha256(self._stamp)
        self.review.extend(new := verdicts[len(self.verdicts) :])
        self._revision.update("".join(map(ascii, new)).encode())
        self.verdicts, self._log = verdicts, log


def _content_stamp(reader: IndexReader) -> str:
    """Make a text that changes with what a reader shows, and not with the recordings that it hides."""
    catalogue, manifest = reader.catalogue, reader.manifest
    digest = hashlib.sha256(ascii((manifest.system, manifest.correction, catalogue.fields)).encode())
    for recording in catalogue.recordings:
        shard, number = catalogue.places[recording.name, recording.channel]
        digest.update(ascii((recording, catalogue.names.of(recording))).encode())
        digest.update(ascii(catalogue.corrections.get(recording[:2])).encode())
        for _, cell in sorted(shard.cells(number).items()):
            digest.update(cell.tobytes())
    return digest.hexdigest()


def _hidden(whole: Snapshot, rules: AccessRules, user: str) -> frozenset[RecordingKey]:
    with reading(whole.index.reader.folder):
        return rules.hidden_from(whole.index.reader.catalogue, user)


def _without(whole: Snapshot, hidden: frozenset[RecordingKey]) -> Snapshot:
    with reading(whole.index.reader.folder):
        reader = whole.index.reader.hiding(hidden)
        return Snapshot(Index(reader), _content_stamp(reader))


class IndexService:
    """An index with its users and verdicts, and perhaps its `project`, which may have no index yet."""

    def __init__(self, folder: Path, verdicts: Path | None = None) -> None:
        self.folder, self.log = folder.absolute(), VerdictLog(verdicts or verdict_file(folder))
        self.project: Project | None = None
        self.jobs: Jobs | None = None
        self.users, self.restrictions = UserStore(folder, keep_admin=True), RestrictionStore(folder)
        self.clips, self._lock = HeldClips(), Lock()
        self._stamps = ("", "none")  # of the manifest and of the catalogue
        self._log_stamp: str | None = None
        self._segments: dict[tuple[str, IndexedRecording], list[ScoredSegment]] = {}

    @classmethod
    def of_index(cls, folder: Path, verdicts: Path | None = None) -> Self:
        """Open the index now, so that a fault shows at once."""
        service = cls(folder, verdicts)
        service._catch_up()
        return service

    @classmethod
    def of_project(cls, project: Project, jobs: int | None = None) -> Self:
        service = cls(project.index)
        service.project, service.jobs = project, Jobs(project, jobs)
        return service

    def segments(self, snapshot: Snapshot) -> Iterator[ScoredSegment]:
        """Yield the speech that is fit to transcribe. Of a large archive, some recordings stand for all."""
        reader, seconds = snapshot.index.reader, 0.0
        for recording in sorted(snapshot.recordings.values(), key=lambda each: each.digest):
            if seconds >= _QUEUED_SECONDS or not recording.path:
                continue
            if (key := (reader.manifest.system, recording)) not in self._segments:
                place = reader.catalogue.places[recording[:2]]
                self._segments[key] = list(segments_in(*place, snapshot.glossary.written))
            seconds += recording.seconds
            yield from self._segments[key]

    @contextmanager
    def current(self, user: User) -> Iterator[Snapshot]:
        """Lend what a user may see of the index and its verdicts as they now are, to one thread at a time."""
        rules = None if user.role is Role.ADMIN else self.restrictions.rules()
        with self._lock:
            self._catch_up()
            hidden = None if rules is None else self._hidden(rules, user.key)
            snapshot = self._without(hidden) if hidden else self._whole
            snapshot.catch_up(self._verdicts)
            yield snapshot

    def _catch_up(self) -> None:
        stamps = file_stamp(self.folder / MANIFEST), catalogue_stamp(self.folder)
        if self.project and not stamps[0]:
            raise HTTPException(409, "there is nothing to search yet; the project needs a system first")
        if stamps != self._stamps:
            # Each keystroke of a correction changes the catalogue, and must not wait for the shards' check.
            is_same = stamps[0] and stamps[0] == self._stamps[0]
            index = Index(self._whole.index.reader.refreshed()) if is_same else Index.open(self.folder)
            self._whole: Snapshot = Snapshot(index, "/".join(stamps))
            self._stamps = stamps
            self._hidden = lru_cache(_REMEMBERED_USERS)(partial(_hidden, self._whole))
            self._without = lru_cache(_REMEMBERED_VIEWS)(partial(_without, self._whole))
        if (stamp := file_stamp(self.log.path)) != self._log_stamp:
            self._verdicts, self._log_stamp = self.log.read(), stamp
