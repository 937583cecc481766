"""An index on disk, open for searching."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Self

from kws.base.errors import InputError
from kws.corpus.corpus import Skipped
from kws.formats.hits import Hit, TermHits
from kws.formats.terms import Term, plain_terms, read_terms
from kws.index.storage import IndexManifest, map_model, map_shard, read_manifest, reading, verify_suspects
from kws.postings.arrays import release
from kws.postings.packed import PackedShard
from kws.postings.shard import IndexedRecording, IndexShard
from kws.search.decision.threshold import BETA
from kws.search.searcher import Candidates, Searcher
from kws.search.shortlist import Shortlister

if TYPE_CHECKING:
    from kws.base.parallel import Progress
    from kws.search.example import Example

LARGE_SECONDS = 5 * 3600.0  # a smaller index is kept unpacked, and always searched whole
_BATCH, _LARGE_BATCH = 10, 50  # terms; a large index is unpacked anew for each batch
_PARALLEL_FROM = 100 * 3600.0  # terms times seconds of audio: enough work to pay for the processes


@dataclass(frozen=True)
class _Limits:
    min_probability: float
    false_alarm_cost: float
    limit: int | None = None

    def __post_init__(self) -> None:
        if self.limit is not None and not (isinstance(self.limit, Integral) and self.limit >= 1):
            raise InputError(
                f"the limit must be a whole number of at least 1, or None for all hits; not {self.limit}"
            )
        if not 0 <= self.min_probability <= 1:
            raise InputError(f"the least probability must be from 0 to 1, not {self.min_probability}")
        if not 0 < self.false_alarm_cost < math.inf:
            raise InputError(f"the cost of a false alarm must be above 0, not {self.false_alarm_cost}")


class UnsearchableTerm(InputError):
    """The term is empty, or has words that the system cannot pronounce. It is not the same as no hits."""

    def __init__(self, term: str, reason: str, unknown_words: tuple[str, ...] = ()) -> None:
        super().__init__(f'"{term}" cannot be searched: {reason}')
        self.args = (term, reason, unknown_words)  # so that it can pass between processes
        self.unknown_words = unknown_words


class Index:
    """Answers without the audio or the acoustic model, as the index stood when it was opened."""

    def __init__(self, folder: Path, manifest: IndexManifest, shards: Sequence[PackedShard]) -> None:
        self._hold(folder, manifest, shards)

    def _hold(self, folder: Path, manifest: IndexManifest, shards: Sequence[PackedShard]) -> None:
        self._folder, self._manifest = folder, manifest
        self._model = model = map_model(folder, manifest.model) if manifest.model else None
        self._options = (model or manifest).options
        self._shards = shards
        seconds = math.fsum(length for shard in shards for length in shard.seconds.tolist())
        self._searcher = Searcher(manifest.words, manifest.normaliser, seconds, model)
        self._large = seconds > LARGE_SECONDS
        self._shortlister = Shortlister(shards) if self._large else None
        self._kept: list[IndexShard] | None = None

    @classmethod
    def open(cls, path: Path | str) -> Self:
        folder = Path(path)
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

    def remove(self, recordings: Path | str | Iterable[Path | str]) -> list[IndexedRecording]:
        """Take recordings out of the index on disk, with all their channels, and return them.

        Each is a name as hits have it, or else the path of an indexed file or of a folder above some.
        If any matches nothing, none is removed. Afterwards this object answers for the index as it is now.
        """
        from kws.index.editor import IndexEditor

        wanted = [recordings] if isinstance(recordings, Path | str) else recordings
        removed = IndexEditor(self._folder).remove(wanted)
        now = Index.open(self._folder)
        self._hold(now._folder, now._manifest, now._shards)
        return removed

    @property
    def recordings(self) -> list[IndexedRecording]:
        """One for each channel of each file, by name."""
        with reading(self._folder):
            return sorted(recording for shard in self._shards for recording in shard.recordings)

    @property
    def skipped(self) -> list[Skipped]:
        """The files that could not be indexed, as in `skipped.tsv`: each has a `path` and a `reason`."""
        return list(self._manifest.skipped)

    @property
    def seconds(self) -> float:
        """The length of all recordings together."""
        return self._searcher.seconds

    @property
    def advance_terms(self) -> tuple[str, ...]:
        """The terms that were known when the audio was indexed, normalised; usually none."""
        return self._manifest.terms

    @property
    def _system_paths(self) -> list[Path]:
        """Where the system that last added to the index may be."""
        return list(dict.fromkeys((self._folder / path).resolve() for path in self._manifest.system_paths))

    def search(
        self,
        text: str,
        *,
        limit: int | None = None,
        min_probability: float = 0.0,
        false_alarm_cost: float = BETA,
    ) -> list[Hit]:
        """The hits of a word or phrase, best first. Raises `UnsearchableTerm`."""
        [result] = self.search_terms(
            [text], limit=limit, min_probability=min_probability, false_alarm_cost=false_alarm_cost
        )
        if result.unsearchable:
            raise UnsearchableTerm(text, result.unsearchable, result.unknown_words)
        return list(result.hits)

    def search_terms(
        self,
        terms: Iterable[Term | str] | Path,
        *,
        limit: int | None = None,
        min_probability: float = 0.0,
        false_alarm_cost: float = BETA,
        jobs: int | None = None,
        progress: "Progress | None" = None,
    ) -> list[TermHits]:
        """One result for each term, in order. A term that cannot be searched has `unsearchable` set.

        `terms` are texts, or the `Path` of a term list, whose ids `score` then finds in the results.
        With a `limit` on each term's hits, a large index is searched only where they are likeliest.
        Hits below `min_probability` are left out. A higher `false_alarm_cost` accepts fewer hits.
        A long search uses `jobs` processes (default: one a core), and calls `progress(done, total)`.
        """
        if isinstance(terms, str):
            raise TypeError("search_terms takes a list of terms; use search for one")
        terms = read_terms(terms) if isinstance(terms, Path) else terms
        wanted, limits = list(map(_as_term, terms)), _Limits(min_probability, false_alarm_cost, limit)
        size, results = _LARGE_BATCH if self._large and not limit else _BATCH, []
        batches = [wanted[first : first + size] for first in range(0, len(wanted), size)]
        with ExitStack() as stack:
            answers: Iterable[list[TermHits] | None] = [None] * len(batches)
            if jobs != 1 and len(batches) > 1 and len(wanted) * self.seconds > _PARALLEL_FROM:
                from kws.base.parallel import Workers

                task = partial(_search_elsewhere, self._folder.absolute(), self._manifest, limits)
                answers = stack.enter_context(Workers(jobs)).map(task, batches)
            for batch, answer in zip(batches, answers, strict=True):
                results += answer or self._search(batch, limits)
                if progress:
                    progress(len(results), len(wanted))
        return results

    def _search(self, terms: Sequence[Term], limits: _Limits) -> list[TermHits]:
        with reading(self._folder):
            if limits.limit and self._shortlister:
                found = self._searcher.find_best(terms, self._shortlister, limits.limit, self._unpacked())
            else:
                found = self._searcher.find(terms, self._unpacked())
            return self._decided([each.corrected(self._manifest.correction) for each in found], limits)

    def _unpacked(self) -> Iterator[IndexShard]:
        if self._large:
            for shard in self._shards:
                yield from shard.unpacked()
                release(shard.pages.content)
            return
        if self._kept is None:
            self._kept = [part for shard in self._shards for part in shard.unpacked()]
        yield from self._kept

    def _uncorrected(self) -> "Index":
        """With the system's own probabilities."""
        return Index(self._folder, replace(self._manifest, correction=()), self._shards)

    def _search_heard(
        self, examples: Sequence["Example"], *, min_probability: float = 0.0, false_alarm_cost: float = BETA
    ) -> list[TermHits]:
        """The index's part of `System.search_examples`."""
        from kws.search.example import find_examples  # imports numba

        if self._model is None:
            raise InputError("holds no phone posteriors; index the audio with `kws index`", self._folder)
        limits = _Limits(min_probability, false_alarm_cost)
        with reading(self._folder):
            return self._decided(find_examples(examples, self._unpacked(), self._model), limits)

    def _decided(self, found: Sequence[Candidates], limits: _Limits) -> list[TermHits]:
        return [
            replace(
                result,
                hits=tuple(hit for hit in result.hits if hit.probability >= limits.min_probability)[
                    : limits.limit
                ],
                in_advance=bool(self.advance_terms),
            )
            for result in self._searcher.decide(found, self._options, cost=limits.false_alarm_cost)
        ]


@lru_cache(maxsize=1)
def _reopened(folder: Path, manifest: IndexManifest) -> Index:
    return Index(folder, manifest, [map_shard(folder, digest) for digest in manifest.shards])


def _search_elsewhere(
    folder: Path, manifest: IndexManifest, limits: _Limits, terms: Sequence[Term]
) -> list[TermHits] | None:
    """None if a writer has replaced a shard since: only the first process still has it open."""
    try:
        index = _reopened(folder, manifest)
    except InputError:
        return None
    return index._search(terms, limits)


def _as_term(term: Term | str) -> Term:
    return term if isinstance(term, Term) else next(iter(plain_terms([term])), Term("", ""))
