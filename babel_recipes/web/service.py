"""An index and its verdicts, as they are on disk at each request."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from threading import Lock

from kws.formats.hits import Hit, TermHits
from kws.index.concordance import Concordance, Context
from kws.index.glossary import Glossary
from kws.index.index import Index
from kws.index.originals import file_stamp
from kws.index.storage import MANIFEST, reading
from kws.io.fields import legible
from kws.review.review import Review
from kws.review.verdicts import Verdict, VerdictLog

_BEST_HITS = 500  # of a term, in a large index
_REMEMBERED_TERMS = 16  # so that paging, filtering and downloading do not search again


class Snapshot:
    """One state of the index, and all that is derived from it."""

    def __init__(self, folder: Path) -> None:
        self.index = index = Index.open(folder)
        self.glossary = Glossary(index)
        self.recordings = {(legible(r.name), r.channel): r for r in index.recordings}  # as hits name them
        self._concordance = Concordance(index.reader.shards, self.glossary.written)
        self.review = Review(index)
        self._reviewed: tuple[Verdict, ...] = ()

        @lru_cache(_REMEMBERED_TERMS)
        def search(text: str) -> TermHits:
            return index.search_terms([text], limit=_BEST_HITS if index.reader.is_large else None)[0]

        self.search = search

    def context(self, hit: Hit) -> Context:
        with reading(self.index.reader.folder):
            return self._concordance.around(hit)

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

    def _catch_up(self) -> None:
        if (stamp := file_stamp(self.folder / MANIFEST)) != self._stamp:
            self._snapshot, self._stamp, self._log_stamp = Snapshot(self.folder), stamp, None
        if (stamp := file_stamp(self.log.path)) != self._log_stamp:
            self._snapshot.catch_up(self.log.read())
            self._log_stamp = stamp
