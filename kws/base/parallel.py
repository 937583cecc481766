"""Heavy work is a map over shards. This runs that map on local processes."""

import operator
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from functools import partial, reduce
from itertools import islice
from pathlib import Path
from types import TracebackType
from typing import Self, TypeVar

import loky
from threadpoolctl import threadpool_limits

from kws.base.processes import ProcessPool, keep_freed_memory

Item = TypeVar("Item")
Result = TypeVar("Result")

# A function that is told the steps done and their total.
Progress = Callable[[float, float], None]

_WATCH_SECONDS = 0.5  # between looks at whether the workers still live


def no_progress(done: float, total: float) -> None:
    """Ignore progress, for callers who show none."""


class Additive:
    """A base for dataclasses of statistics, whose fields add up over shards."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(operator.add, vars(self).values(), vars(other).values()))


class Workers:
    """A pool of `jobs` processes (default: one a core), started on first use. One job needs no pool."""

    remote = False

    def __init__(self, jobs: int | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise ValueError(f"jobs must be at least 1, not {jobs}")
        self.jobs: int = jobs or loky.cpu_count()
        self.between_tasks: Callable[[], None] = lambda: None  # may raise, to stop a map
        self._pool: ProcessPool | None = None
        self._worker_seconds: dict[int, float] = {}

    def __enter__(self) -> Self:
        self._limits = threadpool_limits(1)
        keep_freed_memory()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._limits.restore_original_limits()
        self._stop(kill=error is not None)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield results in the items' order, so that sums do not depend on the number of jobs."""
        if self.jobs == 1:
            for item in items:
                self.between_tasks()
                yield function(item)
            return
        if self._pool is None:
            self._pool = ProcessPool(self.jobs)
        submit = partial(self._pool.submit, _timed, function)
        try:
            yield from (self._collect(each) for each in _ahead(map(submit, items), 4 * self.jobs))
        except (Exception, KeyboardInterrupt):
            # Else the other tasks would go on writing into folders that the caller is about to clear.
            self._stop(kill=True)
            raise

    def run(
        self, function: Callable[[Item], Result], items: Iterable[Item], progress: Progress = no_progress
    ) -> list[Result]:
        """Return all the results of `map`, and report progress after each."""
        items = list(items)
        results = []
        for result in self.map(function, items):
            results.append(result)
            try:
                progress(len(results), len(items))
            except BaseException:  # as when it cancels; see `map`
                self._stop(kill=True)
                raise
        return results

    def sum(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Result:
        """Add up the results of `map`. There must be at least one item."""
        return reduce(operator.add, self.map(function, items))

    def cpu_seconds(self) -> float:
        """Return the CPU time that this process and its workers have used so far."""
        return time.process_time() + sum(self._worker_seconds.values())

    def _stop(self, kill: bool) -> None:
        if self._pool is not None:
            self._pool.close(kill)
            self._pool = None

    def _collect(self, future: Future[tuple[Result, int, float]]) -> Result:
        self.between_tasks()
        while not wait([future], _WATCH_SECONDS).done:
            self.between_tasks()
            if self._pool and self._pool.has_dead_worker:
                raise BrokenExecutor("a worker process died")
        result, worker, seconds = future.result()
        self._worker_seconds[worker] = max(seconds, self._worker_seconds.get(worker, 0.0))
        return result


def workers_for(jobs: int | None, cluster: str | None, shared: Sequence[Path]) -> Workers:
    """Return local workers, or those of the Dask scheduler at `cluster`, which must all see `shared`."""
    if cluster is None:
        return Workers(jobs)
    from kws.base.cluster import ClusterWorkers

    return ClusterWorkers(cluster, shared, jobs)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Map over threads, in order, for compiled work that frees the interpreter.

    The caller's thread draws the items. It also does the first, so that what all need is loaded once.
    """
    items = iter(items)
    yield from (function(item) for item in islice(items, 1 if threads > 1 else None))
    pool = ThreadPoolExecutor(threads)
    try:
        yield from (
            each.result() for each in _ahead((pool.submit(function, item) for item in items), threads)
        )
    finally:
        pool.shutdown(cancel_futures=True)


def _ahead(futures: Iterable[Item], count: int) -> Iterator[Item]:
    """Yield the futures in order, drawing at most `count` early so that results do not pile up in memory."""
    pending: deque[Item] = deque()
    for future in futures:
        pending.append(future)
        if len(pending) > count:
            yield pending.popleft()
    while pending:
        yield pending.popleft()


def _timed(function: Callable[[Item], Result], item: Item) -> tuple[Result, int, float]:
    return function(item), os.getpid(), time.process_time()
