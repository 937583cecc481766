"""Searching for a list of terms: in batches, in parts of the recordings, and in several processes."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import lru_cache, partial, reduce
from pathlib import Path
from typing import TYPE_CHECKING

from kws.base.errors import InputError
from kws.formats.hits import TermHits
from kws.formats.terms import Term
from kws.index.reader import HitOptions, IndexReader
from kws.index.storage import IndexManifest, map_shard
from kws.index.subcorpus import SpeechChoice
from kws.search.methods.kernels import is_worth_compiling
from kws.search.recordings import RecordingKey
from kws.search.searcher import Candidates

if TYPE_CHECKING:
    from kws.base.parallel import Progress

# Terms. A small index stays unpacked, but each part of a large one is unpacked anew for each batch.
_BATCH, _LARGE_BATCH = 100, 1000
_PART_SECONDS = 4 * 3600.0
_PARALLEL_FROM = 1500 * 3600.0  # terms times seconds of audio: enough work to pay for the processes

_Part = frozenset[RecordingKey] | None  # None is all that the reader covers
_Task = tuple[Sequence[Term], _Part]
# All that a reader is made again from.
_State = tuple[Path, IndexManifest, frozenset[RecordingKey] | None, SpeechChoice]


def search_list(
    reader: IndexReader,
    terms: Sequence[Term],
    options: HitOptions,
    jobs: int | None,
    cluster: str | None,
    progress: "Progress | None",
) -> list[TermHits]:
    if reader.has_no_system:
        return _spoken(reader, terms, options, progress)
    in_parts, results = reader.is_large and not options.limit, list[TermHits]()
    size, parts = (_LARGE_BATCH, list(_parts(reader))) if in_parts else (_BATCH, [None])
    batches = [terms[first : first + size] for first in range(0, len(terms), size)]
    tasks = [(batch, part) for batch in batches for part in parts]
    settings = options.limit, is_worth_compiling(len(terms), reader.seconds)
    with ExitStack() as stack:
        answers: Iterable[list[Candidates] | None] = [None] * len(tasks)
        if cluster or (jobs != 1 and len(tasks) > 1 and len(terms) * reader.seconds > _PARALLEL_FROM):
            from kws.base.parallel import workers_for

            state = reader.folder.absolute(), reader.manifest, reader.searched.only, reader.choice
            workers = stack.enter_context(workers_for(jobs, cluster, [state[0]]))
            answers = workers.map(partial(_find_in_worker, state, *settings), tasks)
        found: list[list[Candidates]] = []
        for (batch, part), answer in zip(tasks, answers, strict=True):
            found.append(answer or reader.find(batch, *settings, part))
            if len(found) == len(parts):
                joined = [reduce(Candidates.joined, own) for own in zip(*found, strict=True)]
                results, found = results + reader.decide(joined, options), []
            if progress:
                progress(len(results) + len(batch) * len(found) // len(parts), len(terms))
    return results


def _spoken(
    reader: IndexReader, terms: Sequence[Term], options: HitOptions, progress: "Progress | None"
) -> list[TermHits]:
    """Search an index that has no system. That is quick enough for one process."""
    results: list[TermHits] = []
    for first in range(0, len(terms), _BATCH):
        results += reader.listed(reader.find_spoken(terms[first : first + _BATCH]), options)
        if progress:
            progress(len(results), len(terms))
    return results


def _parts(reader: IndexReader) -> Iterator[_Part]:
    """Group the recordings as they lie on disk."""
    part, seconds = list[RecordingKey](), 0.0
    for shard, mask in zip(reader.searched.shards, reader.searched.masks, strict=True):
        for number in mask.nonzero()[0].tolist():
            if seconds >= _PART_SECONDS:
                yield frozenset(part)
                part, seconds = [], 0.0
            part.append(shard.stored[number][:2])
            seconds += shard.seconds[number]
    yield frozenset(part)


@lru_cache(maxsize=1)
def _reopened(state: _State) -> IndexReader:
    folder, manifest, only, choice = state
    reader = IndexReader(folder, manifest, [map_shard(folder, digest) for digest in manifest.shards])
    return reader.narrowed(only, choice)


def _find_in_worker(state: _State, limit: int | None, compiled: bool, task: _Task) -> list[Candidates] | None:
    """Returns None if a writer has replaced a shard, which only the caller still has."""
    try:
        reader = _reopened(state)
    except InputError:
        return None
    return reader.find(task[0], limit, compiled, task[1])
