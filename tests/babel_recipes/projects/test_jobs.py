"""Following a job whose process has gone, and the time left. The app's own test runs real ones."""

import pytest

from babel_recipes.projects.jobs import JobFiles, Jobs, JobState, Task
from babel_recipes.projects.project import Project
from babel_recipes.projects.time_left import BuildClock
from kws.base.errors import InputError


class Worker:
    """Stands in for a process, which lives until `code` is set."""

    code = None

    def poll(self):
        return self.code

    wait = poll


@pytest.fixture
def project(tmp_path):
    return Project.create(tmp_path, "Kichwa")


@pytest.fixture
def workers(monkeypatch):
    started = []
    monkeypatch.setattr("subprocess.Popen", lambda *given, **options: started.append(Worker()) or started[-1])
    return started


def test_a_job_that_was_cut_off_goes_on_but_one_that_dies_does_not_loop(project, workers):
    JobFiles(project).write(JobState(Task.BUILD, share=0.5))
    jobs = Jobs(project)
    assert jobs.state().status == jobs.state().status == "running" and len(workers) == 1
    with pytest.raises(InputError, match="still at work"):
        jobs.start(Task.INDEX)
    workers[0].code = -9
    assert "memory" in jobs.state().error and len(workers) == 1


def test_a_new_server_follows_and_cancels_a_worker_that_outlived_the_last(project, workers):
    (files := JobFiles(project)).write(JobState(Task.BUILD))
    jobs = Jobs(project)
    with files.lock:
        assert jobs.state().status == "running"
        jobs.cancel()
    assert jobs.state().status == "cancelled" and not workers


@pytest.mark.parametrize("status", ["done", "cancelled"])
def test_recordings_that_came_as_a_job_ended_are_indexed(project, workers, monkeypatch, status):
    monkeypatch.setattr(Project, "is_built", True)
    (jobs := Jobs(project)).start(Task.BUILD)
    jobs.index_soon()
    JobFiles(project).write(JobState(Task.BUILD, status))
    workers[0].code = 0
    assert jobs.state() == JobState(Task.INDEX) and len(workers) == 2


def test_the_time_left_follows_a_slow_computer_and_not_cached_stages():
    now = [0.0]
    fresh, cached = (BuildClock("best", 1200, 120, now=lambda: now[0]) for _ in range(2))
    expected = fresh.seconds_left()
    cached.finished("encoder", cached=True)
    ahead = cached.seconds_left()
    assert cached.share() == pytest.approx(1 - ahead / expected) and 0 < ahead < expected
    now[0] = 3 * (expected - ahead)
    fresh.finished("encoder", cached=False)
    assert 2.5 * ahead < fresh.seconds_left() <= 3 * ahead
    now[0] += 1e6  # a late phase neither ends the count nor turns it back
    assert fresh.seconds_left() > 0 and fresh.share() < 1
