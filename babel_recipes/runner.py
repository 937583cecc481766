"""Cached stages.

A stage is a function of its arguments alone. Its key is a hash of them (settings by value, files and
earlier stages by content) and of the source that the stage and its arguments' classes can reach.
It writes to a temporary folder, which is then renamed.
"""

import dataclasses
import inspect
import shutil
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from functools import cache, partial
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

from filelock import FileLock, Timeout
from pydantic import BaseModel

from babel_recipes.events import StageFinished, activity, check_cancelled, emit
from kws.base.errors import InputError
from kws.base.fingerprint import Sources
from kws.base.parallel import Progress, Workers
from kws.io.atomic import clear_drafts, new_folder, remove_drafts_below, write_bytes
from kws.io.store import file_digest, folder_digests, json_digest, read_json, write_json

Arguments = ParamSpec("Arguments")

_MARK = "stages/README"
_MARK_TEXT = b"Cached stages of kws. The folders here can be deleted.\n"
_LOCK = "stages/.lock"
_OURS = ("stages", "system", "results.json", "skipped.tsv")
_RECORD = "stage.json"
_MEMO = ".code.json"  # of `Sources.digest`


@dataclass(frozen=True)
class Output:
    """A finished stage's folder."""

    folder: Path
    digest: str

    def __truediv__(self, name: str) -> Path:
        return self.folder / name


@dataclass(frozen=True)
class Job:
    """What a running stage works with. None of it may affect the result, beyond rounding."""

    folder: Path
    workers: Workers
    progress: Progress
    device: str
    scratch: Path  # outlives an interrupted run, for checkpoints


class Stopped(Exception):
    """The build has come to a stage that is not wanted."""


@cache
def sources() -> Sources:
    """Read the product's source once, so that an edit during a build is not taken for the code that runs."""
    # Neither the running of a stage nor its reports have any part in its result.
    return Sources(("lm", "lexicon", "kws", "babel_recipes"), ignored=(__name__, "babel_recipes.events"))


class Runner:
    """Runs stages in the folder `work`, and keeps each one's times and folder by its name."""

    def __init__(
        self, work: Path, workers: Workers, unwanted: Collection[str] = (), device: str = "auto"
    ) -> None:
        self.times: dict[str, dict[str, float]] = {}
        self.folders: dict[str, Path] = {}
        self._folder, self._workers, self._unwanted = work / "stages", workers, unwanted
        self._device = device
        workers.between_tasks = check_cancelled
        self._digests: dict[Path, str] = {}
        self._sources = sources()
        self._memo = _read_memo(self._folder / _MEMO, self._sources.version)

    def run(
        self,
        name: str,
        stage: Callable[Concatenate[Job, Arguments], None],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Output:
        """Run `stage`, unless it has run with the same code and arguments and its files are intact."""
        if name.partition(".")[0] in self._unwanted:
            raise Stopped
        check_cancelled()
        key, code = self._key(stage, args, kwargs)
        # The same work may have been done under another name, as when a finished model becomes a seed.
        folder = self._folder / f"{name}-{key[:12]}"
        places = ((each, _intact_record(each)) for each in (folder, *self._folder.glob(f"*-{key[:12]}")))
        folder, record = next((place for place in places if place[1]), (folder, None))
        cached = record is not None
        if record is None:
            began, cpu_began = time.perf_counter(), self._workers.cpu_seconds()
            scratch = folder.with_name(f"{folder.name}.unfinished")
            with new_folder(folder) as draft, activity(name) as progress:
                stage(Job(draft, self._workers, progress, self._device, scratch), *args, **kwargs)
                # New workers and late imports would have run other code than the key stands for.
                if changed := self._sources.changed(code):
                    raise InputError(f"kws was changed while it ran ({min(changed)}); start it again")
                remove_drafts_below(draft)
                record = {
                    "files": folder_digests(draft),
                    "seconds": round(time.perf_counter() - began, 2),
                    "cpu_seconds": round(self._workers.cpu_seconds() - cpu_began, 2),
                }
                write_json(draft / _RECORD, record)
            shutil.rmtree(scratch, ignore_errors=True)
        emit(StageFinished(name, record["seconds"], cached))
        self.times[name] = {"seconds": record["seconds"], "cpu_seconds": record["cpu_seconds"]}
        self.folders[name] = folder
        return Output(folder, json_digest(record["files"]))

    def _key(self, stage: Callable[..., None], *arguments: Any) -> tuple[str, set[Any]]:
        """Give the stage's key, and the classes and functions whose source it covers."""
        code, known = {stage}, len(self._memo)
        plain = self._plain(arguments, code)
        digest = self._sources.digest(code, self._memo)
        if len(self._memo) > known:
            self._folder.mkdir(parents=True, exist_ok=True)
            write_json(self._folder / _MEMO, {self._sources.version: self._memo})
        return json_digest([digest, _name_of(stage), plain]), code

    def _plain(self, value: Any, code: set[Any]) -> Any:
        """Turn an argument into JSON values, and add the classes and functions in it to `code`."""
        if isinstance(value, Enum):
            return [self._plain(type(value), code), value.name]
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, Output):
            return value.digest
        if isinstance(value, Path):
            if value not in self._digests:
                self._digests[value] = file_digest(value)
            return self._digests[value]
        if isinstance(value, type) or (inspect.isfunction(value) and not value.__closure__):
            code.add(value)
            defaults = [getattr(value, name, None) for name in ("__defaults__", "__kwdefaults__")]
            return [_name_of(value), self._plain(defaults, code)]
        if isinstance(value, partial):
            return self._plain((value.func, value.args, value.keywords), code)
        code.add(type(value))
        if isinstance(value, Mapping):
            return {key: self._plain(item, code) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._plain(item, code) for item in value]
        if isinstance(value, BaseModel):
            return [type(value).__name__, self._plain(dict(value), code)]
        if dataclasses.is_dataclass(value):
            fields = {
                each.name: self._plain(getattr(value, each.name), code) for each in dataclasses.fields(value)
            }
            return [type(value).__name__, fields]
        raise TypeError(f"a stage cannot take a {type(value).__name__}, which has no stable hash")


def work_folder(output: Path, chosen: Path | None) -> Path:
    """Choose where to cache the stages that make the folder `output`: beside it, unless the user has."""
    output = output.resolve()
    if chosen and chosen.resolve().is_relative_to(output):
        raise InputError("lies in the output, which is replaced whole; give --work another folder", chosen)
    return chosen or output.parent / f"{output.name}.work"


@contextmanager
def claim(work: Path) -> Iterator[None]:
    """Hold the work folder for one build, and clear away what a killed one left."""
    if work.exists() and not work.is_dir():
        raise InputError("is a file; give a folder for the build", work)
    ours = (work / _MARK).is_file() and (work / _MARK).read_bytes() == _MARK_TEXT
    if not ours:
        for name in _OURS:
            if (work / name).exists():
                raise InputError(
                    "was not made by `kws build`, which would replace it; choose another folder", work / name
                )
    try:
        (work / "stages").mkdir(parents=True, exist_ok=True)
        if not ours:
            write_bytes(work / _MARK, _MARK_TEXT)
        lock = FileLock(work / _LOCK).acquire(blocking=False)
    except Timeout:
        raise InputError("is in use by another build; wait for it, or choose another folder", work) from None
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}); choose another folder", work) from None
    with lock:
        for draft in (*work.glob("stages/.*.tmp"), *work.glob("stages/.*.old")):
            shutil.rmtree(draft, ignore_errors=True)
        for name in (*_OURS[1:], "report.html"):
            clear_drafts(work / name)
        yield


def _name_of(code: Any) -> str:
    """Name a function or class. Lambdas share their name, and are told apart by their place."""
    name = f"{code.__module__}.{code.__qualname__}"
    return f"{name} {list(code.__code__.co_positions())}" if code.__name__ == "<lambda>" else name


def _read_memo(path: Path, version: str) -> dict[str, str]:
    try:
        return dict(read_json(path)[version])
    except (InputError, KeyError, TypeError, ValueError):
        return {}


def _intact_record(folder: Path) -> dict[str, Any] | None:
    """Read a stage's record, unless it or any of the stage's files is missing or changed."""
    try:
        record = read_json(folder / _RECORD)
        files = {name: digest for name, digest in folder_digests(folder).items() if name != _RECORD}
        return record if record["files"] == files and {"seconds", "cpu_seconds"} <= record.keys() else None
    except (InputError, KeyError, TypeError):
        return None
