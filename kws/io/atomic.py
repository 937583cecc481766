"""Writing that leaves either the old content or the new, never a part."""

import ctypes
import os
import re
import shutil
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kws.base.errors import InputError
from kws.io.folders import DESKTOP_FILES

_NAME_LENGTH = 50  # of a draft's name, this much is its target's
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # Linux's
_IN_USE = (5, 32)  # Windows' codes for a file, or a folder with one, that a program has open or mapped
_WAITS = (0.01, 0.05, 0.2, 0.5, 1.0)  # seconds; a virus scanner or another reader soon lets go


def _beside(path: Path, suffix: str) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}); choose another place", path) from None
    return path.with_name(f".{path.name[:_NAME_LENGTH]}.{os.getpid()}.{suffix}")


def draft_target(name: str) -> str | None:
    """Name the file that a draft was to become, cut to 50 characters; None if `name` is no draft's."""
    found = re.fullmatch(r"\.(.+)\.\d+\.(tmp|old)", name, re.DOTALL)
    return found[1] if found else None


def clear_drafts(path: Path) -> None:
    """Undo what killed writers of a file or folder left. The caller knows that none is still at work."""
    path = path.resolve()
    for left in sorted(path.parent.glob(".*")):
        if draft_target(left.name) != path.name[:_NAME_LENGTH]:
            continue
        if left.suffix == ".old" and not path.exists():
            left.rename(path)
        elif left.is_dir():
            shutil.rmtree(left, ignore_errors=True)
        else:
            _discard(left)


def remove_drafts_below(folder: Path) -> None:
    """Delete the drafts of a worker that was killed, and whose task another has finished."""
    for path in folder.rglob(".*.tmp"):
        if draft_target(path.name) and path.is_file():
            _discard(path)


def remove_file(path: Path) -> None:
    """Delete a file, if it exists."""
    _once_released(path, lambda: path.unlink(missing_ok=True))


def _once_released(path: Path, change: Callable[[], object]) -> None:
    """Replace, move or delete `path` by calling `change`, which Windows refuses while `path` is in use."""
    for wait in (0, *_WAITS):
        if wait:
            time.sleep(wait)
        try:
            change()
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
    raise InputError("is open in another program, or is read-only; close it, or write elsewhere", path)


def _discard(draft: Path) -> None:
    """Delete a draft if that can be done. One that stays is hidden, and `clear_drafts` tries again."""
    with suppress(OSError):
        if sys.platform == "win32":
            draft.chmod(stat.S_IWRITE)  # it may have the mode of a read-only target
        draft.unlink()


def check_writable(path: Path) -> None:
    """Refuse a place where no file can be written. Call it also before long work that ends there."""
    if path.is_dir():
        raise InputError("is a folder; give the name of a file to write", path)
    if not os.access(path if _is_stream(path) else _beside(path, "tmp").parent, os.W_OK):
        raise InputError("cannot be written (permission denied); choose another place", path)


def _is_stream(path: Path) -> bool:
    """Say whether `path` is a pipe or a device, which must not be replaced."""
    return path.exists() and not path.is_file()


def write_bytes(path: Path, content: bytes, durable: bool = False) -> None:
    """Replace a file whole. If `durable`, the content is on the disk first, and so outlasts a power cut."""
    check_writable(path)
    if _is_stream(path):
        path.write_bytes(content)
        return
    with new_file(path) as draft:
        draft.write_bytes(content)
        if durable:
            with draft.open("rb+") as file:
                os.fsync(file.fileno())


def write_text(path: Path, text: str, durable: bool = False) -> None:
    write_bytes(path, text.encode(), durable)


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield the place for a file that replaces `path` if the block ends well."""
    path = path.resolve()  # a link stays a link
    draft = _beside(path, "tmp")
    try:
        yield draft
        if path.exists():
            shutil.copymode(path, draft)
        _once_released(path, lambda: draft.replace(path))
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = str(path)  # so that the user learns which disk is full
        raise
    finally:
        _discard(draft)


def is_vacant(folder: Path) -> bool:
    """Say whether a folder is absent, or holds nothing but what Finder or Explorer leaves."""
    return not folder.exists() or (folder.is_dir() and {p.name for p in folder.iterdir()} <= DESKTOP_FILES)


def check_vacant(folder: Path) -> None:
    if not is_vacant(folder):
        raise InputError("exists already, and is not an empty folder; choose a new folder", folder)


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
        if not _exchange(draft, path):
            if path.exists():
                # Should a kill come after this, `clear_drafts` puts the old one back.
                _once_released(path, lambda: path.rename(old))
            _once_released(path, lambda: draft.rename(path))
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, if both exist and the file system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename is None:
        return False
    return not rename(_AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other), _RENAME_EXCHANGE)
