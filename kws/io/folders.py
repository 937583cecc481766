"""Walking a user's folder."""

import os
from collections.abc import Iterator
from pathlib import Path

DESKTOP_FILES = {".DS_Store", "Thumbs.db", "desktop.ini"}  # left in any folder that a user has looked into


def walk_files(folder: Path, suffixes: tuple[str, ...]) -> Iterator[Path]:
    """Yield the files with these suffixes, following links but passing over hidden names like `._x.wav`."""
    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(files):
            if not name.startswith(".") and name.lower().endswith(suffixes):
                yield Path(parent, name)
