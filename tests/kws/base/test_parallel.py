import os
import select
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor
from functools import partial
from itertools import count, islice
from types import SimpleNamespace

import numpy as np
import pytest

from kws.base import processes
from kws.base.errors import InputError
from kws.base.parallel import Workers, in_threads

PATIENCE = 60  # seconds; reached only when a test fails


@pytest.fixture(scope="module")
def two():
    with Workers(2) as workers:
        yield workers


def wait_for(path):
    deadline = time.monotonic() + PATIENCE
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    return path.exists()


def first_ends_last(folder, item):
    if item == 0:
        assert wait_for(folder / "2")
    (folder / str(item)).touch()
    return item


def product_sum(seed):
    matrix = np.random.default_rng(seed).normal(size=(200, 200)).astype(np.float32)
    return float((matrix @ matrix).sum())


def refuse_two(item):
    if item == 2:
        raise InputError("is bad; mend it", "list.txt", 7)
    return item


def fail_beside_a_long_task(folder, item):
    if item == 0:
        wait_for(folder / "pid")
        raise ValueError("no good")
    (folder / "draft").write_text(str(os.getpid()))
    (folder / "draft").rename(folder / "pid")
    time.sleep(PATIENCE)


def test_results_come_in_order_whichever_ends_first(two, tmp_path):
    assert two.run(partial(first_ends_last, tmp_path), range(30)) == list(range(30))


def test_threads_keep_the_order_draw_only_as_needed_and_pass_errors_on(tmp_path):
    items = count(-1)
    assert list(islice(in_threads(partial(first_ends_last, tmp_path), items, 2), 9)) == list(range(-1, 8))
    assert next(items) < 13
    with pytest.raises(InputError, match="mend it"):
        list(in_threads(refuse_two, range(5), 2))


def test_one_job_equals_two(two):
    with Workers(1) as one:
        assert one.run(product_sum, range(6)) == two.run(product_sum, range(6))
        assert one.run(product_sum, []) == two.run(product_sum, []) == []


def test_items_are_drawn_only_as_needed(two):
    items = count()
    assert next(two.map(abs, items)) == 0
    assert next(items) < 20


def test_progress_counts_the_results(two):
    steps = []
    two.run(abs, iter([1, 2, 3]), lambda *step: steps.append(step))
    assert steps == [(1, 3), (2, 3), (3, 3)]


def test_cpu_time_includes_the_workers(two):
    (in_worker,) = two.run(lambda _: time.process_time(), [0])
    own = time.process_time()
    assert two.cpu_seconds() >= own + in_worker


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_error_in_a_worker_arrives_whole(jobs):
    with pytest.raises(InputError) as caught, Workers(jobs) as workers:
        workers.run(refuse_two, range(5))
    assert str(caught.value) == "list.txt:7: is bad; mend it"


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_task_that_runs_off_an_iterator_does_not_end_the_results_silently(jobs):
    with pytest.raises(RuntimeError, match="StopIteration"), Workers(jobs) as workers:
        workers.run(next, [iter([1]), iter([])])
    with pytest.raises(RuntimeError, match="StopIteration"):
        list(in_threads(next, [iter([1]), iter([])], jobs))


def test_an_error_stops_the_other_tasks_before_the_caller_cleans_up(tmp_path):
    with Workers(2) as workers:
        with pytest.raises(ValueError, match="no good"):
            workers.run(partial(fail_beside_a_long_task, tmp_path), range(2))
        with pytest.raises(ProcessLookupError):
            os.kill(int((tmp_path / "pid").read_text()), 0)  # signal 0 only asks whether it lives


def test_a_dead_worker_is_an_error_and_the_next_map_starts_afresh():
    with Workers(2) as workers:
        with pytest.raises(BrokenExecutor):
            workers.run(os._exit, [1, 1, 1])
        assert workers.run(abs, [-1, -2]) == [1, 2]


@pytest.mark.parametrize("as_on_windows", [False, True])
def test_workers_end_with_a_parent_that_dies(as_on_windows, tmp_path, monkeypatch):
    if as_on_windows:  # where an orphan keeps the number of its parent
        (tmp_path / "sitecustomize.py").write_text("import os; os.getppid = lambda first=os.getppid(): first")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    script = "import os; from kws.base.parallel import *; w = Workers(2); w.run(abs, [1, 2]); os._exit(7)"
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        assert parent.wait(PATIENCE) == 7
        # The workers hold the pipe open for as long as they live.
        assert select.select([parent.stdout], [], [], PATIENCE)[0]
        assert parent.stdout.read() == b""


def keep_memory(size):
    sys.kept = np.ones(size, np.uint8)
    time.sleep(1.1)  # loky looks at most once a second
    return os.getpid()


def test_a_worker_that_keeps_a_large_model_lives_on():
    with Workers(2) as workers:
        assert len(set(workers.run(keep_memory, [1, 1, 4 * 10**8, 1, 1]))) <= 2


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_map_can_be_stopped_between_tasks(jobs):
    def stop():
        raise InterruptedError

    with pytest.raises(InterruptedError), Workers(jobs) as workers:
        workers.between_tasks = stop
        workers.run(time.sleep, [10 * PATIENCE])


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_only_linux_is_asked_for_its_allocator(platform, monkeypatch):
    monkeypatch.setattr(processes, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(processes, "ctypes", None)  # on Windows, CDLL(None) is an error
    with Workers(1) as workers:
        assert workers.run(abs, [-1]) == [1]


def test_jobs_must_be_positive():
    with pytest.raises(ValueError, match="at least 1"):
        Workers(0)


def test_a_worker_that_dies_while_it_sends_its_result_is_an_error_too():
    script = """
import os
from concurrent.futures import BrokenExecutor
from multiprocessing.connection import Connection
from kws.base.parallel import Workers

def die_while_sending(_):
    Connection._send = lambda pipe, content: (os.write(pipe.fileno(), content[:9]), os._exit(9))

try:
    with Workers(2) as workers:
        workers.run(die_while_sending, [1])
except BrokenExecutor:
    print("error")
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=PATIENCE, check=True)
    assert (ended.stdout, ended.stderr) == (b"error\n", b"")
