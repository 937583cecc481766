"""Keeping files that were dropped on the page."""

import filecmp
from itertools import count
from pathlib import Path, PurePosixPath

from babel_recipes.projects.project import Project
from kws.audio.files import is_document
from kws.base.errors import InputError
from kws.io.file_names import safe_stem

DROPPED = "dropped"  # a folder of its own, as a user's project may have one called "recordings"
_ARCHIVES = (".zip", ".7z", ".rar", ".tar", ".tgz")


def keep(project: Project, received: Path, folder: str, name: str) -> tuple[Path, Path | None]:
    """Move a file to `name` below one of the project's folders. Gives its place, and any earlier copy's.

    A transcript that comes again has been mended, so the earlier copy is set aside. A recording's
    namesake is more likely another recording, and is refused.
    """
    if not (parts := [safe_stem(part, 250) for part in PurePosixPath(name).parts if part != "/"]):
        raise InputError("the file has no name; give one")
    path, spare = project.folder.joinpath(DROPPED, folder, *parts), None
    if path.suffix.lower() in _ARCHIVES:
        raise InputError("unpack it first, and drop the folder that it holds")
    if path.is_file() and filecmp.cmp(received, path, shallow=False):
        return path, None
    if any(map(Path.is_file, path.parents)) or (path.exists() and (path.is_dir() or not is_document(path))):
        raise InputError(f'the project has another "{"/".join(parts)}"; rename this one, or drop its folder')
    if path.exists():
        spares = (project.folder / DROPPED / "replaced" / str(n) / path.name for n in count(1))
        spare = next(each for each in spares if not each.exists())
        spare.parent.mkdir(parents=True, exist_ok=True)
        path.rename(spare)
    path.parent.mkdir(parents=True, exist_ok=True)
    return received.rename(path), spare
