"""The process that does a project's job: `python -m babel_recipes.projects.worker FOLDER JOBS`."""

import os
import sys
import threading
import time
import traceback
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from babel_recipes.events import (
    ActivityAdvanced,
    ActivityStarted,
    Cancelled,
    Event,
    StageFinished,
    Warned,
    listening,
)
from babel_recipes.projects.jobs import JobFiles, JobState, Task
from babel_recipes.projects.project import Project
from babel_recipes.projects.time_left import BuildClock
from babel_recipes.reports.plain_names import stage_title
from kws.base.errors import InputError, first_line
from kws.io.fields import legible

_TICK = 0.5  # seconds between reports
_GRACE = 2.0  # seconds for a cancelled job to end by itself
_WARNINGS = 20
INDEXING = "Listening to your recordings"


class Reporter:
    """Listens to a job, and keeps its record up to date."""

    def __init__(self, files: JobFiles, task: Task) -> None:
        self._files, self._state, self._lock = files, JobState(task), threading.RLock()
        self.cancel = threading.Event()
        self.clock: BuildClock | None = None
        self._first = (0.0, 0.0)  # when a pass of indexing began, and its share then

    def __call__(self, event: Event) -> None:
        state, clock = self._state, self.clock
        if isinstance(event, Warned):
            self.update(warnings=[*dict.fromkeys([*state.warnings, legible(event.message)])][:_WARNINGS])
        elif isinstance(event, ActivityStarted) and event.title == "index":
            self.clock, self._first = None, (time.monotonic(), 0.0)
            self.update(step=INDEXING, share=0.0, seconds_left=None)
        elif isinstance(event, ActivityStarted) and (title := stage_title(event.title)) != event.title:
            self.update(step=title)
        elif isinstance(event, StageFinished) and clock:
            clock.finished(event.name, event.cached)
        elif isinstance(event, ActivityAdvanced) and event.title == "index" and event.total:
            self._indexed(event.done / event.total)

    def _indexed(self, share: float) -> None:
        if share < self._state.share:  # the transcripts have a pass of their own
            self._first = time.monotonic(), share
        since, before = self._first
        left = (time.monotonic() - since) * (1 - share) / (share - before) if share > before else None
        self.update(share=share, seconds_left=left)

    def update(self, **changes: Any) -> None:
        with self._lock:
            if self._state.status == "running":
                self._state = replace(self._state, **changes)
                if "status" in changes:
                    self._files.write(self._state)

    def watch(self) -> None:
        """Report until the job ends. Some stages look for a cancel seldom, and all can be killed."""
        while self._state.status == "running":
            with self._lock:
                if clock := self.clock:
                    self.update(share=clock.share(), seconds_left=clock.seconds_left())
                self._files.write(self._state)
            if self._files.cancel.exists():
                self.cancel.set()
                time.sleep(_GRACE)
                self.update(status="cancelled")
                os._exit(0)
            time.sleep(_TICK)


def _work(project: Project, task: Task, jobs: int | None, reporter: Reporter) -> None:
    from babel_recipes.projects import tasks  # slow, so the job can be cancelled meanwhile

    if task is Task.BUILD:
        tasks.name_corrections(project)
        more = tasks.recordings_to_learn_from(project)
        reporter.clock = BuildClock.for_config(project.config, jobs, sum(each.seconds for each in more))
        tasks.build(project, jobs, more)
    elif task is Task.ADOPT:
        tasks.adopt(project, jobs)
    owed = task is Task.INDEX or not project.is_indexed or project.is_by_example
    while owed or project.record().unindexed:
        reporter.update(task=Task.INDEX)
        tasks.index(project, jobs)
        owed = False


def main(folder: Path, jobs: int | None) -> None:
    files = JobFiles(project := Project(folder))
    with files.lock:
        if not (state := files.read()) or state.status != "running":
            return
        reporter = Reporter(files, state.task)
        threading.Thread(target=reporter.watch, daemon=True).start()
        try:
            with listening(reporter, reporter.cancel):
                _work(project, state.task, jobs, reporter)
            reporter.update(status="done")
        except Cancelled:
            reporter.update(status="cancelled")
        except (InputError, OSError) as error:
            reporter.update(status="failed", error=legible(str(error)))
        except (BrokenExecutor, MemoryError):
            reporter.update(status="failed", error="the computer ran out of memory; close other programs")
        except Exception as error:
            traceback.print_exc()
            reporter.update(status="failed", error=f"kws has a fault ({first_line(error)}); see {files.log}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) or None)
