"""Running a project's long work in a process of its own, which a page can follow, cancel and resume.

All that is known of a job is in the project's folder, so a new server takes over from one that was killed.
"""

import subprocess
import sys
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from threading import RLock

from filelock import FileLock, Timeout

from babel_recipes.projects.project import Project
from kws.base.errors import InputError
from kws.io.store import read_json, write_json

_DIED = "the work stopped by itself, perhaps for lack of memory; close other programs, and go on"


class Task(StrEnum):
    BUILD = "build"
    INDEX = "index"
    ADOPT = "adopt"


@dataclass(frozen=True)
class JobState:
    task: Task
    status: str = "running"  # or "done", "cancelled" or "failed"
    step: str = ""  # in plain words
    share: float = 0.0
    seconds_left: float | None = None
    error: str = ""
    warnings: list[str] = field(default_factory=list)


def _is_over(state: JobState) -> bool:
    return state.status == "done" or (state.task, state.status) == (Task.BUILD, "cancelled")


class JobFiles:
    def __init__(self, project: Project) -> None:
        folder = project.folder / ".job"
        self._state, self.log, self.cancel = folder / "state.json", folder / "log.txt", folder / "cancel"
        self.lock = FileLock(folder / "lock")  # which the worker holds for as long as it lives

    def read(self) -> JobState | None:
        """A damaged record is as good as none, since every task can be run again."""
        try:
            stored = read_json(self._state)
            return JobState(**stored | {"task": Task(stored["task"])})
        except (InputError, KeyError, TypeError, ValueError):
            return None

    def write(self, state: JobState) -> None:
        write_json(self._state, asdict(state))


class Jobs:
    """A project's one job. `jobs` is the processes that it may use."""

    def __init__(self, project: Project, jobs: int | None = None) -> None:
        self._project, self._files, self._jobs = project, JobFiles(project), jobs
        self._worker: subprocess.Popen[bytes] | None = None
        self._lock = RLock()

    def state(self) -> JobState | None:
        """Say how the job stands. One that was cut off goes on, and so does indexing that is owed."""
        with self._lock:
            if self._is_running() or not (state := self._files.read()):
                return self._files.read()
            if state.status == "running" and self._worker:
                self._files.write(replace(state, status="failed", error=_DIED))
            elif state.status == "running" and self._files.cancel.exists():
                self._files.write(replace(state, status="cancelled"))
            elif state.status == "running":
                self.start(state.task)
            elif _is_over(state) and self._project.can_index and self._project.record().unindexed:
                self.start(Task.INDEX)
            return self._files.read()

    def start(self, task: Task) -> None:
        with self._lock:
            if self._is_running():
                raise InputError("the project is still at work; wait for that, or cancel it")
            self._files.write(JobState(task))
            self._files.cancel.unlink(missing_ok=True)
            # -P keeps the current folder's files from being imported.
            command = sys.executable, "-P", "-m", "babel_recipes.projects.worker", self._project.folder
            with self._files.log.open("wb") as log:
                self._worker = subprocess.Popen(
                    [*command, str(self._jobs or 0)],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,  # so that it outlives a closed terminal
                )

    def index_soon(self) -> None:
        """Index the recordings now, or once there is a way to and the present job is over."""
        with self._lock:
            with self._project.editing() as record:
                record.unindexed = True
            if self._project.can_index and not self._is_running():
                self.start(Task.INDEX)

    def cancel(self) -> None:
        if self._is_running():
            self._files.cancel.touch()

    def forget(self) -> None:
        """Drop the record of a job that the user no longer wants to go on with."""
        self._files.write(JobState(Task.INDEX, "done"))

    def suspend(self) -> None:
        """End the worker, and leave its job for the next server."""
        with self._lock:
            if worker := self._worker:
                worker.terminate()
                worker.wait()

    def _is_running(self) -> bool:
        if self._worker and self._worker.poll() is None:
            # It may only be letting go of its memory.
            if (state := self._files.read()) and state.status == "running":
                return True
            self._worker.wait()
        if not Path(self._files.lock.lock_file).exists():
            return False
        try:
            with self._files.lock.acquire(blocking=False):
                return False
        except Timeout:
            return True
