"""Writing that leaves either the old content or the new, never a part."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kws.errors import InputError


def _beside(path: Path, suffix: str) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}); choose another place", path) from None
    return path.with_name(f".{path.name[:50]}.{os.getpid()}.{suffix}")


def check_writable(path: Path) -> None:
    """Also worth calling before long work whose result goes to `path`."""
    if path.is_dir():
        raise InputError("is a folder; give the name of a file to write", path)
    if not os.access(path if _is_stream(path) else _beside(path, "tmp").parent, os.W_OK):
        raise InputError("cannot be written (permission denied); choose another place", path)


def _is_stream(path: Path) -> bool:
    """A pipe or a device, which must not be replaced."""
    return path.exists() and not path.is_file()


def write_bytes(path: Path, content: bytes) -> None:
    check_writable(path)
    if _is_stream(path):
        path.write_bytes(content)
        return
    path = path.resolve()  # a link stays a link
    draft = _beside(path, "tmp")
    try:
        draft.write_bytes(content)
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yield an empty folder that replaces `path` if the block ends well."""
    path = path.resolve()
    if path.exists() and not path.is_dir():
        raise InputError("is a file; give the name of a folder to write", path)
    draft, old = _beside(path, "tmp"), _beside(path, "old")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    try:
        yield draft
        if path.exists():
            path.rename(old)
        draft.rename(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)
