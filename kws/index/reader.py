"""The parts of an open index, for the rooms above it. Users get `Index`, which holds one of these."""

import math
import sys
from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import compress
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Self

from kws.base.errors import InputError
from kws.formats.hits import TermHits
from kws.formats.terms import Term
from kws.index.storage import IndexManifest, map_model, map_shard, read_manifest, reading, verify_suspects
from kws.io import store
from kws.postings.packed import PackedShard
from kws.postings.shard import IndexedRecording
from kws.search.recordings import RecordingKey, RecordingSet
from kws.search.searcher import Candidates, Searcher

if TYPE_CHECKING:
    from kws.search.example import Example


@dataclass(frozen=True)
class HitOptions:
    """Which hits are listed and which are accepted, as for `Index.search_terms`."""

    min_probability: float = 0.0
    false_alarm_cost: float | None = None
    limit: int | None = None

    def __post_init__(self) -> None:
        if self.limit is not None and not (isinstance(self.limit, Integral) and self.limit >= 1):
            raise InputError(
                f"the limit must be a whole number of at least 1, or None for all hits; not {self.limit}"
            )
        if not 0 <= self.min_probability <= 1:
            raise InputError(f"the least probability must be from 0 to 1, not {self.min_probability}")
        if self.false_alarm_cost is not None and not 0 < self.false_alarm_cost < math.inf:
            raise InputError(f"the cost of a false alarm must be above 0, not {self.false_alarm_cost}")


class IndexReader:
    """One state of an index. Its files stay mapped, so it answers the same whatever writers do meanwhile.

    `shards` are all of the index, and `searched` is the recordings that a search covers. Use either inside
    `storage.reading`, which reports damage as such.
    """

    def __init__(self, folder: Path, manifest: IndexManifest, shards: Sequence[PackedShard]) -> None:
        self.folder, self.manifest, self.shards = folder, manifest, shards
        self.model = map_model(folder, manifest.model) if manifest.model else None
        self._cover(None)

    def _cover(self, only: Collection[RecordingKey] | None) -> None:
        with reading(self.folder):
            self.searched = RecordingSet(self.shards, only)
        self.seconds = self.searched.seconds
        self.is_large = self.searched.is_large  # then a search with a limit reads only a shortlist
        self.searcher = Searcher(self.manifest.words, self.manifest.normaliser, self.seconds, self.model)

    @classmethod
    def open(cls, folder: Path) -> Self:
        manifest, failed = read_manifest(folder), 0
        while True:
            try:
                shards = {digest: map_shard(folder, digest) for digest in manifest.shards}
                verify_suspects(folder, shards)
                return cls(folder, manifest, list(shards.values()))
            except InputError:  # a writer may just have replaced a shard, and even have put it back since
                tried, manifest = manifest, read_manifest(folder)
                failed = failed + 1 if manifest == tried else 0
                if failed > 1:
                    raise

    @property
    def recordings(self) -> list[IndexedRecording]:
        """Each channel of each file, sorted by name."""
        with reading(self.folder):
            parts = zip(self.searched.shards, self.searched.masks, strict=True)
            return sorted(each for shard, mask in parts for each in compress(shard.recordings, mask))

    @property
    def system_paths(self) -> list[Path]:
        """The places where the system that last added to the index may be."""
        return list(dict.fromkeys((self.folder / path).resolve() for path in self.manifest.system_paths))

    def find_system(self) -> Path:
        """Find the folder of the system that made the index, or raise an `InputError` that says why not.

        Only its fingerprint is read, so this is quick, and a system of any version is found.
        """
        problems = []
        for path in self.system_paths:
            try:
                if (
                    store.read_manifest(path, "system", sys.maxsize).get("fingerprint")
                    == self.manifest.system
                ):
                    return path
                problems.append(f"{path} is now another system")
            except InputError as error:
                problems.append(f"{error.path} {error.problem.partition(';')[0]}")
        raise InputError(
            f"the system that made the index is needed, but {' and '.join(problems) or 'none is recorded'}; "
            "name its folder (--system on the command line)"
        )

    def only(self, recordings: Collection[RecordingKey] | None) -> Self:
        """Make a reader that answers as if the index held just these recordings, or all if None."""
        view = copy(self)
        view._cover(recordings)
        return view

    def uncorrected(self) -> Self:
        """Make a reader that gives the system's own probabilities, as before any recalibration."""
        view = copy(self)
        view.manifest = replace(self.manifest, correction=())
        return view

    def search(self, terms: Sequence[Term], options: HitOptions) -> list[TermHits]:
        """Search for a batch of terms in one pass over the shards, in this process."""
        with reading(self.folder):
            if options.limit and self.is_large:
                found = self.searcher.find_best(terms, self.searched, options.limit)
            else:
                found = self.searcher.find(terms, self.searched)
            return self._decide([each.corrected(self.manifest.correction) for each in found], options)

    def search_examples(self, examples: Sequence["Example"], options: HitOptions) -> list[TermHits]:
        """Search for spoken examples that the index's own system has decoded."""
        from kws.search.example import find_examples  # imports numba

        if self.model is None:
            raise InputError("holds no phone posteriors; index the audio with `kws index`", self.folder)
        with reading(self.folder):
            return self._decide(find_examples(examples, self.searched, self.model), options)

    def _decide(self, found: Sequence[Candidates], options: HitOptions) -> list[TermHits]:
        thresholds, results = (self.model or self.manifest).options, []
        for result in self.searcher.decide(found, thresholds, cost=options.false_alarm_cost):
            hits = tuple(hit for hit in result.hits if hit.probability >= options.min_probability)
            results.append(replace(result, hits=hits[: options.limit], in_advance=bool(self.manifest.terms)))
        return results
