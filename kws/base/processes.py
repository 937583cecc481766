"""A pool of local processes that can be killed at any moment, and that ends with its parent."""

import atexit
import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from multiprocessing.queues import SimpleQueue
from typing import Any, TypeVar

import loky
from loky.backend.context import LokyContext
from loky.backend.utils import kill_process_tree

Result = TypeVar("Result")

# A shard has one core. Threads inside it would fight the other shards, and change sums' order.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# loky would take a model that a worker keeps for a leak, restart the worker, and warn of it.
_NO_LEAKS = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
_GRACE_SECONDS = 0.5  # for loky to notice by itself that its workers are dead


class ProcessPool:
    """`jobs` fresh interpreters with one thread each, which start with the first task."""

    def __init__(self, jobs: int) -> None:
        self._context = _RecordingContext()
        # Nothing is ever sent. Every system closes this end when its process dies, and the workers see that.
        self._lifeline = multiprocessing.Pipe(duplex=False)
        self._executor = loky.ProcessPoolExecutor(
            jobs,
            context=self._context,
            initializer=_start_worker,
            initargs=(self._lifeline[0],),
            env=ONE_THREAD | _NO_LEAKS,
        )

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        with _ctrl_c_held():  # any task may start workers
            return self._executor.submit(function, *arguments)

    @property
    def has_dead_worker(self) -> bool:
        return any(worker.exitcode for worker in self._context.workers)

    def close(self, kill: bool = False) -> None:
        """Wait until the workers have ended: after their tasks, or with `kill` at once."""
        # If a worker dies half way through sending a result, loky waits for the rest until the queue closes.
        rescue = threading.Timer(_GRACE_SECONDS, self._context.close_result_queue)
        if kill:
            for worker in self._context.workers:
                if worker.is_alive():
                    with suppress(ProcessLookupError):
                        kill_process_tree(worker)
            rescue.start()
        self._executor.shutdown(kill_workers=kill)
        rescue.cancel()
        for end in self._lifeline:
            end.close()


class _RecordingContext(LokyContext):
    """A multiprocessing context that remembers the workers it starts, and the queue that they answer on."""

    def __init__(self) -> None:
        self.workers: list[BaseProcess] = []
        self._result_queue: Any = None

    def Process(self, *, args: tuple[Any, ...], **options: Any) -> BaseProcess:
        if self._result_queue is None:
            (self._result_queue,) = (each for each in args if isinstance(each, SimpleQueue))
            # Closing it wakes loky's thread, which closes it too, and must not begin before we have ended.
            self._result_queue.close = partial(_under_lock, threading.Lock(), self._result_queue.close)
        self.workers.append(super().Process(args=args, **options))
        return self.workers[-1]

    def close_result_queue(self) -> None:
        if self._result_queue is not None:
            self._result_queue.close()


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Put off Ctrl-C in this thread. Processes that it starts meanwhile never get it, even while they import.

    A terminal sends it to every process, but the parent alone should stop, and then end the workers.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it would let the signal through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _under_lock(lock: threading.Lock, function: Callable[[], None]) -> None:
    with lock:
        function()


def keep_freed_memory() -> None:
    """Stop glibc from returning large blocks to the kernel at once, as faulting them in again is slow."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt:
        mallopt(-1, 256 << 20)  # M_TRIM_THRESHOLD
        mallopt(-3, 32 << 20)  # M_MMAP_THRESHOLD, at its highest


def _start_worker(lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # for Windows, which cannot hold it
    keep_freed_memory()
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()
    atexit.register(gc.freeze)  # else the parent waits a second while the libraries' objects are collected


def _exit_with_parent(lifeline: Connection) -> None:
    """End this worker when its parent dies, so that it does not go on writing into the parent's folders."""
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)
