"""Paths that are written into files, and so may be read on another computer."""

import os
from pathlib import PurePath


def relative_or_absolute(path: PurePath, folder: PurePath) -> str:
    """Give the way from `folder` to `path`, with forward slashes, which every system reads.

    On Windows no relative path leads to another drive, so there `path` is given whole.
    """
    try:
        return type(path)(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return path.as_posix()
