"""A system's folder, and its `system.json`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from kws.corpus.tags import TagFilters
from kws.io.store import read_sealed, write_sealed
from kws.recogniser.ensemble import Tuning
from lexicon.normalise import Normaliser

VERSION = 2
_FIRST_RULES = {"case", "letters", "split"}  # a system with no other rules of spelling is of version 1


def recogniser_folder(system: Path, number: int) -> Path:
    return system / "recognisers" / str(number)


def search_folder(system: Path) -> Path:
    return system / "search"


def save_system(
    folder: Path,
    recognisers: int,
    normaliser: Normaliser,
    tags: TagFilters,
    tuning: Tuning,
    spellings: Mapping[str, str],
    heard: Sequence[str],
) -> None:
    """Make a system of a folder that holds its recognisers. `spellings` has words as people write them."""
    settings = {"text": normaliser.to_json(), "tags": asdict(tags), "tuning": asdict(tuning)}
    write_sealed(
        folder,
        "system",
        1 if settings["text"].keys() <= _FIRST_RULES else VERSION,
        {"recognisers": recognisers, **settings, "spellings": dict(spellings), "heard": list(heard)},
    )


@dataclass(frozen=True)
class SystemManifest:
    """What `system.json` says."""

    recognisers: tuple[Path, ...]
    search: Path
    fingerprint: str
    normaliser: Normaliser
    tags: TagFilters
    tuning: Tuning
    spellings: Mapping[str, str]
    heard: Sequence[str]  # `marks_of` the training speech

    @property
    def folder(self) -> Path:
        return self.search.parent

    @classmethod
    def read(cls, path: Path | str) -> "SystemManifest":
        folder = Path(path)
        if (folder / "system" / "system.json").is_file():
            folder /= "system"  # the build's folder is as good a name for it
        manifest = read_sealed(folder, "system", VERSION)
        return cls(
            tuple(recogniser_folder(folder.absolute(), number) for number in range(manifest["recognisers"])),
            search_folder(folder.absolute()),
            manifest["fingerprint"],
            Normaliser(**manifest["text"]),
            TagFilters.from_json(manifest["tags"]),
            Tuning.from_json(manifest["tuning"]),
            manifest["spellings"],
            manifest["heard"],
        )
