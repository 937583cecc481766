"""Keeping files that were dropped on the page."""

import filecmp
from itertools import count
from pathlib import Path, PurePosixPath

from babel_recipes.projects.project import Project
from kws.audio.files import is_document
from kws.base.errors import InputError
from kws.io.file_names import safe_stem

REPLACED = "replaced"


def keep(project: Project, received: Path, folder: str, name: str) -> Path:
    """Move a file to `name` below one of the project's folders, and give its place. No file is lost.

    A transcript that comes again has been mended, so the earlier copy is set aside. A recording's
    namesake is more likely another recording, and is refused.
    """
    if not (parts := [safe_stem(part, 250) for part in PurePosixPath(name).parts if part != "/"]):
        raise InputError("the file has no name; give one")
    path = project.folder.joinpath(folder, *parts)
    if path.is_file() and filecmp.cmp(received, path, shallow=False):
        return path
    if any(map(Path.is_file, path.parents)) or (path.exists() and (path.is_dir() or not is_document(path))):
        raise InputError(f'the project has another "{"/".join(parts)}"; rename this one, or drop its folder')
    if path.exists():
        spare = next(
            each for n in count(1) if not (each := project.folder / REPLACED / str(n) / path.name).exists()
        )
        spare.parent.mkdir(parents=True, exist_ok=True)
        path.rename(spare)
    path.parent.mkdir(parents=True, exist_ok=True)
    return received.rename(path)
