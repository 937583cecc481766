"""A system's `about.json`: its language, how it was made and how it scored.

It lies outside the fingerprint, so a rebuild that gives the same models still goes with their indexes.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from kws.base.errors import InputError
from kws.corpus.development import DevSet
from kws.io.store import check_replaceable, folder_digests, read_manifest, write_manifest
from kws.system.manifest import VERSION

ABOUT_FILE = "about.json"
_KIND, _VERSION = "about", 1

Record = TypeVar("Record", "Provenance", DevSet)


@dataclass(frozen=True)
class Provenance:
    language: str | None = None
    recipe: str | None = None
    built_by: str = field(default_factory=lambda: f"kws {version('kws')}")
    scores: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # of each model, and of "final"
    tested_on: DevSet | None = None
    method: str | None = None  # a paragraph

    @classmethod
    def read(cls, system: Path) -> "Provenance | None":
        """Give None for a system that has no such record."""
        if not (system / ABOUT_FILE).exists():
            return None
        stored = read_manifest(system, _KIND, _VERSION)
        try:
            tested_on = stored["tested_on"] and from_json(DevSet, stored["tested_on"])
            return from_json(cls, stored | {"tested_on": tested_on})
        except (KeyError, TypeError):
            raise InputError("is damaged; restore it, or delete it", system / ABOUT_FILE) from None

    def write(self, system: Path) -> None:
        write_manifest(system, _KIND, _VERSION, asdict(self))


def from_json(kind: type[Record], stored: Mapping[str, Any]) -> Record:
    """Read a record, passing over any field that a later version has added."""
    return kind(**{each.name: stored[each.name] for each in fields(kind)})


def figures_of(systems: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, float]]:
    """Keep the numbers of each system's scores, without their tables and weights."""
    return {
        name: {key: value for key, value in scores.items() if isinstance(value, int | float)}
        for name, scores in systems.items()
    }


def check_system_replaceable(folder: Path) -> None:
    """Refuse to overwrite anything but an empty folder, or a system that holds nothing of the user's."""
    try:
        check_replaceable(folder, "system")
    except InputError as error:
        if error.path != folder / ABOUT_FILE:
            raise
        own = {ABOUT_FILE, "system.json", *read_manifest(folder, "system", VERSION)["files"]}
        if others := folder_digests(folder).keys() - own:
            raise InputError(error.problem, folder / min(others)) from None
