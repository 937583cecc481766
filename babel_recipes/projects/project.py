"""A project's folder. Its parts have the names that the manual gives them, so the commands can use it too."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from kws.base.errors import InputError
from kws.corpus.readers.paths import real_folder, relative_path
from kws.index.storage import MANIFEST, NO_SYSTEM
from kws.io.atomic import is_vacant
from kws.io.fields import legible
from kws.io.file_names import safe_stem
from kws.io.locking import editing_alone
from kws.io.store import read_json, read_manifest, write_manifest

VERSION = 1
_KIND, _CONFIG = "project", "lang.toml"


@dataclass
class ProjectRecord:
    """What `project.json` holds."""

    name: str
    recordings: list[str] = field(default_factory=list)  # files and folders to index, from the project's
    unindexed: bool = False  # whether they have changed since indexing last began
    excluded: list[str] = field(default_factory=list)  # files that are not to be indexed all the same
    learns_from_recordings: bool = False  # whether a build learns from those that have no transcript


_RECORD = TypeAdapter(ProjectRecord)


class Project:
    def __init__(self, folder: Path) -> None:
        self.folder = folder = folder.resolve()
        self.config, self.index = folder / _CONFIG, folder / "index"
        self.work = folder / "work"  # the build that is in use
        self.trial = folder / "trial"  # a later one, until the user takes it or discards it
        self.new_index = folder / ".index.new"  # of that one, until it is whole

    @classmethod
    def at(cls, folder: Path) -> Self | None:
        return cls(folder) if any((folder / name).is_file() for name in (f"{_KIND}.json", _CONFIG)) else None

    @classmethod
    def create(cls, home: Path, name: str) -> Self:
        if not (name := " ".join(name.split())):
            raise InputError("a project needs a name, such as that of its language")
        folder = home / safe_stem(name.replace("%", "_"), 100)
        if not is_vacant(folder):
            raise InputError(f'there is already a folder "{folder.name}"; choose another name')
        write_manifest(folder, _KIND, VERSION, asdict(ProjectRecord(name)))
        return cls(folder)

    def record(self) -> ProjectRecord:
        if not (path := self.folder / f"{_KIND}.json").exists():
            return ProjectRecord(legible(self.folder.name))
        stored = read_manifest(self.folder, _KIND, VERSION)
        try:
            return _RECORD.validate_python(stored)
        except ValidationError:
            raise InputError("is damaged; delete it, and add the recordings again", path) from None

    @property
    def name(self) -> str:
        try:
            return self.record().name
        except InputError:  # the project's own page says what is wrong
            return legible(self.folder.name)

    @contextmanager
    def editing(self) -> Iterator[ProjectRecord]:
        with editing_alone(self.folder / f"{_KIND}.json"):
            yield (record := self.record())
            write_manifest(self.folder, _KIND, VERSION, asdict(record))

    def relative(self, path: Path) -> str:
        return relative_path(real_folder(path), self.folder)

    def absolute(self, path: str) -> Path:
        return real_folder(self.folder / path)

    @property
    def recordings(self) -> list[Path]:
        return list(map(self.absolute, self.record().recordings))

    @property
    def excluded(self) -> list[Path]:
        return list(map(self.absolute, self.record().excluded))

    @property
    def is_built(self) -> bool:
        return self.results(self.work) is not None

    @property
    def is_indexed(self) -> bool:
        return (self.index / MANIFEST).is_file()

    @property
    def is_by_example(self) -> bool:
        """Whether it has an index that no system made."""
        return self.is_indexed and read_json(self.index / MANIFEST).get("system") == NO_SYSTEM

    @property
    def can_index(self) -> bool:
        """Whether new recordings are indexed as they come."""
        return self.is_built or self.is_indexed

    @staticmethod
    def results(build: Path) -> dict[str, Any] | None:
        """Read the results of `work` or `trial`, if that build has finished."""
        finished = (build / "results.json").is_file() and (build / "system/system.json").is_file()
        return read_json(build / "results.json") if finished else None

    @property
    def is_half_adopted(self) -> bool:
        """Whether the index is already the rival's, though the system in `work` is not."""
        if not (self.is_indexed and self.is_built and self.results(self.trial)):
            return False
        own, rival = (
            read_json(each / "system/system.json")["fingerprint"] for each in (self.work, self.trial)
        )
        return bool(own != rival == read_json(self.index / MANIFEST)["system"])

    def discard_trial(self) -> None:
        """Delete what a build put into `trial`, and any index that was begun with it, and nothing else."""
        shutil.rmtree(self.new_index, ignore_errors=True)
        if (self.trial / "stages/README").is_file():
            for name in ("results.json", "report.html", "skipped.tsv"):
                (self.trial / name).unlink(missing_ok=True)
            for name in ("system", "stages"):
                shutil.rmtree(self.trial / name, ignore_errors=True)
            if is_vacant(self.trial):
                shutil.rmtree(self.trial)


def projects_in(home: Path) -> list[Project]:
    return [project for folder in sorted(home.glob("[!.]*")) if (project := Project.at(folder))]
