"""The map over shards, on a Dask cluster whose machines share a file system.

A task whose worker dies runs again elsewhere, so every task must give the same result a second time.
"""

import os
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from threadpoolctl import threadpool_limits

from kws.base.errors import InputError
from kws.base.parallel import Item, Result, Workers
from kws.base.processes import ONE_THREAD, keep_freed_memory

_CONNECT_SECONDS = 15
_AHEAD, _LEAST_AHEAD = 4, 64  # tasks a thread, and in all, as more workers may join at any time


class ClusterWorkers(Workers):
    """The workers of a Dask scheduler. `jobs` is still the cores of this machine, where networks train."""

    remote = True

    def __init__(self, address: str, shared: Sequence[Path], jobs: int | None = None) -> None:
        """Every worker must see the paths in `shared`; the first is a folder to write in."""
        super().__init__(jobs)
        self._address, self._shared, self._seconds = address, shared, 0.0

    def __enter__(self) -> Self:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('a cluster needs Dask; install it with pip install "kws[cluster]"') from None
        try:
            self._client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            problem = f"no Dask scheduler answers at {self._address} ({error})"
            raise InputError(f"{problem}; start one with `dask scheduler`, and give its address") from None
        try:
            self._check_workers()
        except BaseException:
            self._client.close()
            raise
        return super().__enter__()

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        ahead = max(_LEAST_AHEAD, _AHEAD * sum(self._client.nthreads().values()))
        pending: deque[Any] = deque()
        try:
            for item in items:
                # In one opaque object, as Dask would look into lists and tuples for tasks of its own.
                pending.append(self._client.submit(_Task(function, item), pure=False))
                if len(pending) > ahead:
                    yield self._result(pending.popleft())
            while pending:
                yield self._result(pending.popleft())
        finally:
            if pending:
                with suppress(OSError, CancelledError):
                    self._client.cancel(list(pending))

    def cpu_seconds(self) -> float:
        return time.process_time() + self._seconds

    def _stop(self, kill: bool) -> None:
        self._client.close()

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        self.between_tasks()
        try:
            result, seconds = future.result()
        except KilledWorker:
            raise BrokenExecutor("one task killed several workers") from None
        except CancelledError:
            raise ConnectionError(
                f"the scheduler at {self._address} is gone; run the command again"
            ) from None
        self._seconds += seconds
        return result

    def _check_workers(self) -> None:
        """Check the version of kws and the shared paths on each worker, waiting for one if there is none."""
        self._client.wait_for_workers(1)
        with tempfile.NamedTemporaryFile(dir=self._shared[0], prefix=".cluster.", suffix=".0.tmp") as probe:
            paths = [Path(probe.name).absolute(), *(path.absolute() for path in self._shared[1:])]
            answers = self._client.run(_inspect, paths, on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, BaseException) or answer[0] != version("kws"):
                found = answer if isinstance(answer, BaseException) else f"it has {answer[0]}"
                raise InputError(
                    f"the worker {worker} lacks kws {version('kws')} ({found}); install it there"
                )
            if answer[1]:
                missing = self._shared[paths.index(answer[1][0])]
                raise InputError(
                    f"is not seen by the worker {worker}; keep it on a shared file system", missing
                )


class _Task:
    __name__ = "kws"  # in Dask's dashboard

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self._function, self._item = function, item

    def __call__(self) -> tuple[Any, float]:
        os.environ.update(ONE_THREAD)  # for libraries that the task loads
        _limit_threads(len(sys.modules))
        began = time.thread_time()
        return self._function(self._item), time.thread_time() - began


@cache
def _limit_threads(modules: int) -> None:
    """Limit every library to one thread, again whenever more `modules` may have brought new pools."""
    keep_freed_memory()
    threadpool_limits(1)
    if "torch" in sys.modules:
        sys.modules["torch"].set_num_threads(1)


def _inspect(paths: Sequence[Path]) -> tuple[str, list[Path]]:
    return version("kws"), [path for path in paths if not path.exists()]
