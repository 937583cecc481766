"""An index and its verdicts, as they are on disk at each request."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from threading import Lock
from typing import NamedTuple

from kws.formats.hits import Hit, TermHits
from kws.index.context import Context, ContextReader
from kws.index.glossary import Glossary
from kws.index.index import Index
from kws.index.originals import file_stamp
from kws.index.reader import IndexReader
from kws.index.storage import MANIFEST, reading
from kws.io.fields import legible
from kws.review.marked_hits import likeliest_first
from kws.review.review import Review
from kws.review.verdicts import Verdict, VerdictLog
from kws.search.recordings import RecordingKey

_BEST_HITS = 500  # of a term, in a large index
_REMEMBERED_TERMS = 16  # so that paging, filtering and downloading do not search again


class Found(NamedTuple):
    result: TermHits
    everywhere: bool  # whether it has every hit of every recording
    best_only: bool  # whether even the recordings that were asked for may have more


def _search(
    reader: IndexReader, text: str, only: frozenset[RecordingKey] | None, limit: int | None
) -> TermHits:
    index = Index(reader if only is None else reader.only(only))
    return likeliest_first(index.search_terms([text], limit=limit)[0])


class Snapshot:
    """One state of the index, and all that is derived from it."""

    def __init__(self, folder: Path) -> None:
        self.index = index = Index.open(folder)
        self.glossary = Glossary(index)
        self.recordings = {(legible(r.name), r.channel): r for r in index.recordings}  # as hits name them
        self._contexts = ContextReader(index.reader, self.glossary.written)
        self.review = Review(index)
        self._reviewed: tuple[Verdict, ...] = ()
        self._search = lru_cache(_REMEMBERED_TERMS)(partial(_search, index.reader))

    def search(self, text: str, file: str = "", whole: bool = False) -> Found:
        """Search one recording, or all. Unless `whole`, a large index gives only its best hits.

        This needs no lock, so a long search keeps nobody from listening and marking.
        """
        if not self.index.reader.is_large or (whole and not file):
            return Found(self._search(text, None, None), everywhere=True, best_only=False)
        if not file:
            return Found(self._search(text, None, _BEST_HITS), everywhere=False, best_only=True)
        only = frozenset((r.name, r.channel) for (name, _), r in self.recordings.items() if name == file)
        return Found(self._search(text, only, None), everywhere=False, best_only=False)

    def context(self, hit: Hit) -> Context:
        with reading(self.index.reader.folder):
            return self._contexts.around([hit])[0]

    def catch_up(self, verdicts: tuple[Verdict, ...]) -> None:
        if verdicts[: len(self._reviewed)] != self._reviewed:  # the file was edited or replaced
            self.review, self._reviewed = Review(self.index), ()
        self.review.extend(verdicts[len(self._reviewed) :])
        self._reviewed = verdicts


class IndexService:
    def __init__(self, folder: Path, verdicts: Path) -> None:
        self.folder, self.log = folder.absolute(), VerdictLog(verdicts)
        self._lock = Lock()
        self._stamp = file_stamp(folder / MANIFEST)
        self._snapshot = Snapshot(self.folder)
        self._log_stamp: str | None = None
        self._catch_up()

    @property
    def revision(self) -> str:
        """A text that changes when the index or the verdicts do."""
        return f"{file_stamp(self.folder / MANIFEST)}/{file_stamp(self.log.path)}"

    @contextmanager
    def current(self) -> Iterator[Snapshot]:
        """Lend the index and its verdicts as they now are on disk, to one thread at a time."""
        with self._lock:
            self._catch_up()
            yield self._snapshot

    def latest(self) -> Snapshot:
        """Give the index as it now is, to search. Its `review` may change meanwhile, so do not iterate it."""
        with self.current() as snapshot:
            return snapshot

    def _catch_up(self) -> None:
        if (stamp := file_stamp(self.folder / MANIFEST)) != self._stamp:
            self._snapshot, self._stamp, self._log_stamp = Snapshot(self.folder), stamp, None
        if (stamp := file_stamp(self.log.path)) != self._log_stamp:
            self._snapshot.catch_up(self.log.read())
            self._log_stamp = stamp
