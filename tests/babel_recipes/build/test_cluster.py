"""`--cluster`, with a real scheduler and two worker processes on loopback."""

import json
import subprocess
import sys
import threading
import time
from functools import partial

import pytest

from kws.base.cluster import ClusterWorkers
from kws.base.errors import InputError
from kws.base.parallel import Workers
from kws.io.store import folder_digests, read_json
from tests.babel_recipes.command_line import kws, setting

pytest.importorskip("distributed")


def wait_for(condition):
    end = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, and a function that starts a worker."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    shared = "--scheduler-file", folder / "scheduler.json", "--host", "127.0.0.1", "--no-dashboard"
    shared += "--dashboard-address", "127.0.0.1:0"

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *shared]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
        return processes[-1]

    try:
        start("scheduler", "--port", "0")
        worker = partial(start, "worker", "--nthreads", "1", "--no-nanny", "--local-directory", folder)
        worker()
        wait_for(lambda: shared[1].exists() and shared[1].read_text().endswith("}"))
        yield json.loads(shared[1].read_text())["address"], worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_build_and_an_index_equal_the_local_ones_though_a_worker_is_killed(
    cluster, graphemic, tour, tmp_path
):
    address, victim, work = cluster[0], cluster[1](), tmp_path / "work"

    def kill_in_a_pass():
        wait_for(lambda: any(work.glob("stages/.mono-*/next-shard-*")))
        victim.kill()

    killer = threading.Thread(target=kill_in_a_pass, daemon=True)
    killer.start()
    options = "--recipe", "gmm", "--cluster", address, "--until", "tri", *setting("lexicon.kind=graphemic")
    kws("build", graphemic.parent / "lang.toml", "-o", work, *options)
    assert victim.wait(1) < 0
    (stage,) = work.glob("stages/tri-*")
    assert (
        read_json(stage / "stage.json")["files"]
        == read_json(graphemic / f"stages/{stage.name}/stage.json")["files"]
    )

    for name, where in (("here", ("--jobs", 1)), ("there", ("--cluster", address))):
        kws("index", graphemic, tour.calls[0], "-o", tmp_path / name, *where)
    assert folder_digests(tmp_path / "here") == folder_digests(tmp_path / "there")


def test_every_task_of_gmm_training_can_run_twice(graphemic, tmp_path, monkeypatch):
    def twice(self, function, items):
        return ([function(item), function(item)][1] for item in items)

    work = tmp_path / "work"
    for stage in (graphemic / "stages").iterdir():
        if not stage.name.startswith(("normalise", "sat", ".")):
            (work / "stages").mkdir(parents=True, exist_ok=True)
            (work / "stages" / stage.name).symlink_to(stage)
    monkeypatch.setattr(Workers, "map", twice)
    options = "--recipe", "gmm", "--until", "sat", *setting("lexicon.kind=graphemic")
    assert kws("build", graphemic.parent / "lang.toml", "-o", work, *options).stages_run() == {
        "normalise",
        "sat",
    }
    (stage,) = work.glob("stages/sat-*")
    assert (
        read_json(stage / "stage.json")["files"]
        == read_json(graphemic / f"stages/{stage.name}/stage.json")["files"]
    )


def test_results_come_in_order_and_errors_come_back(cluster, tmp_path):
    with ClusterWorkers(cluster[0], [tmp_path]) as workers:
        assert workers.run(len, [(len, "ab") * n for n in range(70)]) == list(range(0, 140, 2))
        with pytest.raises(InputError, match="missing or damaged") as error:
            workers.run(read_json, [tmp_path / "none"])
    assert error.value.path == tmp_path / "none" and not list(tmp_path.iterdir())


def test_a_folder_that_a_worker_lacks_or_a_bad_address_is_refused(cluster, tmp_path):
    with (
        pytest.raises(InputError, match="shared file system"),
        ClusterWorkers(cluster[0], [tmp_path, tmp_path / "x"]),
    ):
        pass
    with pytest.raises(InputError, match="no Dask scheduler"), ClusterWorkers("nothing://", [tmp_path]):
        pass
