"""Heavy work is a map over shards. This runs that map on local processes."""

import atexit
import ctypes
import gc
import operator
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial, reduce
from itertools import islice
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

import loky
from loky.backend.utils import kill_process_tree
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

# Told the steps done and their total.
Progress = Callable[[float, float], None]

# A shard has one core. Threads inside it would fight the other shards, and change sums' order.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# loky would take a model that a worker keeps for a leak, restart the worker, and warn of it.
_NO_LEAKS = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
_WATCH_SECONDS = 0.5  # between looks at whether the workers, or their parent, still live


def no_progress(done: float, total: float) -> None:
    """The `Progress` of callers who show none."""


class Additive:
    """For a dataclass of statistics, whose fields add up over shards."""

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
        self._pool: loky.ProcessPoolExecutor | None = None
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
            self._pool = loky.ProcessPoolExecutor(
                self.jobs, initializer=_start_worker, initargs=(os.getpid(),), env=ONE_THREAD | _NO_LEAKS
            )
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
        """`map` to the end."""
        items = list(items)
        results = []
        for result in self.map(function, items):
            results.append(result)
            progress(len(results), len(items))
        return results

    def sum(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Result:
        """Of `map`, for at least one item."""
        return reduce(operator.add, self.map(function, items))

    def cpu_seconds(self) -> float:
        """CPU time so far of this process and its workers."""
        return time.process_time() + sum(self._worker_seconds.values())

    def _stop(self, kill: bool) -> None:
        if self._pool is not None:
            if kill:
                _cut_off(self._pool)
            self._pool.shutdown(kill_workers=kill)
            self._pool = None

    def _collect(self, future: Future[tuple[Result, int, float]]) -> Result:
        self.between_tasks()
        while not wait([future], _WATCH_SECONDS).done:
            self.between_tasks()
            if any(worker.exitcode for worker in _processes(self._pool)):
                raise BrokenExecutor("a worker process died")
        result, worker, seconds = future.result()
        self._worker_seconds[worker] = max(seconds, self._worker_seconds.get(worker, 0.0))
        return result


def workers_for(jobs: int | None, cluster: str | None, shared: Sequence[Path]) -> Workers:
    """`cluster` is a Dask scheduler's address, and `shared` as `ClusterWorkers` takes it."""
    if cluster is None:
        return Workers(jobs)
    from kws.base.cluster import ClusterWorkers

    return ClusterWorkers(cluster, shared, jobs)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """`map`, for compiled work that frees the interpreter.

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
    """Draw only so many early, so that results do not pile up in memory."""
    pending: deque[Item] = deque()
    for future in futures:
        pending.append(future)
        if len(pending) > count:
            yield pending.popleft()
    while pending:
        yield pending.popleft()


def _processes(pool: loky.ProcessPoolExecutor) -> list[Any]:
    return list(pool._processes.values())


def _cut_off(pool: loky.ProcessPoolExecutor) -> None:
    """If a worker dies half way through sending a result, the pool waits for the rest for ever.

    It gives up only when nobody can write to its pipe: neither a worker, nor this process.
    """
    for worker in _processes(pool):
        with suppress(ProcessLookupError):
            kill_process_tree(worker)
    with suppress(OSError):  # the pool may be closing it too
        pool._result_queue._writer.close()


def _timed(function: Callable[[Item], Result], item: Item) -> tuple[Result, int, float]:
    return function(item), os.getpid(), time.process_time()


def keep_freed_memory() -> None:
    """glibc returns large blocks to the kernel at once; faulting them in again is slow."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt:
        mallopt(-1, 256 << 20)  # M_TRIM_THRESHOLD
        mallopt(-3, 32 << 20)  # M_MMAP_THRESHOLD, at its highest


def _start_worker(parent: int) -> None:
    keep_freed_memory()
    _exit_with_parent(parent)
    atexit.register(gc.freeze)  # else the parent waits a second while the libraries' objects are collected


def _exit_with_parent(parent: int) -> None:
    """A worker whose parent was killed must not live on, writing into its folders."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
