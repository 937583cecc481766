import threading
import time
import warnings
from functools import partial
from pathlib import Path

import pytest

from babel_recipes.events import (
    ActivityAdvanced,
    ActivityEnded,
    ActivityStarted,
    Cancelled,
    Noted,
    StageFinished,
    Warned,
    activity,
    listening,
    note,
)
from babel_recipes.runner import Runner, claim
from kws.base.parallel import Workers


def count(job, steps):
    note("counting")
    job.workers.run(abs, range(steps), job.progress)


def run(work, stage, *arguments, jobs=1):
    with claim(work), Workers(jobs) as workers:
        return Runner(work, workers).run(stage.__name__, stage, *arguments)


def test_a_listener_hears_a_stage_and_nothing_is_printed(tmp_path, capfd):
    with listening((first := []).append):
        run(tmp_path, count, 2)
    with listening((second := []).append):
        run(tmp_path, count, 2)
    seconds = first[-1].seconds
    assert first == [
        *(
            ActivityStarted("count"),
            Noted("counting"),
            ActivityAdvanced("count", 1, 2),
            ActivityAdvanced("count", 2, 2),
        ),
        *(ActivityEnded("count"), StageFinished("count", seconds, cached=False)),
    ]
    assert second == [StageFinished("count", seconds, cached=True)]
    assert capfd.readouterr() == ("", "")


def test_a_warning_of_the_library_reaches_each_job():
    for _ in range(2):
        with listening((heard := []).append):
            warnings.warn("odd audio", stacklevel=1)
        assert heard == [Warned("odd audio")]


def test_jobs_in_two_threads_have_a_listener_each():
    heard, both = {"a": [], "b": []}, threading.Barrier(2)

    def job(name):
        with listening(heard[name].append):
            both.wait()
            note(name)
            both.wait()

    threads = [threading.Thread(target=job, args=[name]) for name in heard]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert heard == {"a": [Noted("a")], "b": [Noted("b")]}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_map_that_reports_no_progress_is_cancelled_between_tasks(tmp_path, jobs):
    cancel, marks = threading.Event(), [tmp_path / f"{number}.mark" for number in range(100)]

    def mark(job):
        for _ in job.workers.map(Path.touch, marks):
            cancel.set()

    with listening((heard := []).append, cancel), pytest.raises(Cancelled):
        run(tmp_path / "work", mark, jobs=jobs)
    assert marks[0].exists() and not marks[-1].exists()
    assert heard == [ActivityStarted("mark"), ActivityEnded("mark")]
    assert not [path for path in (tmp_path / "work/stages").iterdir() if path.is_dir()]


def test_cancelling_at_a_report_of_progress_ends_the_workers():
    cancel = threading.Event()
    with (
        listening(lambda event: isinstance(event, ActivityAdvanced) and cancel.set(), cancel),
        Workers(2) as workers,
    ):
        with pytest.raises(Cancelled), activity("sleep") as progress:
            workers.run(time.sleep, [0, 600, 600], progress)
        assert workers.run(abs, [-1]) == [1]  # it would wait behind the sleepers


def test_a_cancelled_build_goes_on_from_its_finished_stages(tmp_path):
    cancel, heard = threading.Event(), []

    def build():
        return [run(tmp_path, count, steps) for steps in (1, 5)]

    def cancel_at(wanted, event):
        if event == wanted:
            cancel.set()

    with listening(partial(cancel_at, ActivityAdvanced("count", 2, 5)), cancel), pytest.raises(Cancelled):
        build()
    with listening(heard.append):
        build()
    assert [event.cached for event in heard if isinstance(event, StageFinished)] == [True, False]
