"""Finding the audio files that a corpus lists."""

# ruff: noqa: PTH110, PTH111, PTH112, PTH113 - pathlib raises on overlong names and unknown users; os.path does not
import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path


def real_folder(path: Path) -> Path:
    """Absolute, with its folders resolved. A linked file keeps its name, by which references know it."""
    if os.path.isdir(path):
        return path.resolve()
    return Path(os.path.realpath(path.parent), path.name)


def locate_audio(names: Iterable[str], listing: Path) -> dict[str, Path]:
    """The absolute path of each audio file that `listing` names.

    Relative paths start at the listing's folder or an ancestor. One start serves them all, the one that
    finds most, so that a missing file is not mistaken for its namesake further up.
    """
    names = list(dict.fromkeys(names))
    sample = names[:: len(names) // 200 + 1]
    starts = [*listing.absolute().parents, *listing.resolve().parents]
    start = max(starts, key=lambda folder: sum(os.path.isfile(_spelt(folder, name)) for name in sample))
    return {name: real_folder(_spelt(start, name)) for name in names}


def _spelt(folder: Path, name: str) -> Path:
    """Allow for Windows separators, and for the decomposed names of files made on macOS."""
    name = os.path.expanduser(name)
    slashed = name.replace("\\", "/")
    for spelling in (name, slashed, unicodedata.normalize("NFD", slashed)):
        if os.path.exists(folder / spelling):
            return folder / spelling
    return folder / name
