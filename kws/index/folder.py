"""The right to write in an index's folder, which one writer has at a time."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock, Timeout

from kws.base.errors import InputError
from kws.index import storage

_LOCK = ".index.lock"
_SCRATCH = ".index.scratch-"
_QUIET_SECONDS = 2.0  # a shorter wait is not worth a word


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for other writers. The folder is made if need be, and a thread may nest these blocks.

    The lock ends with its process, so a killed writer leaves none behind.
    """
    try:
        _refuse_other_folders(folder)  # before the lock file is put there
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.resolve() / _LOCK, is_singleton=True)
        try:
            held = lock.acquire(timeout=_QUIET_SECONDS)
        except Timeout:
            warnings.warn(f"{folder} has another writer; waiting for it to finish", stacklevel=3)
            held = lock.acquire()
        with held:
            yield
    except (PermissionError, NotADirectoryError) as error:
        raise InputError(f"cannot be written ({error.strerror}); choose another place", folder) from None


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """Make a temporary folder in an index whose lock the caller holds.

    The next writer deletes it if this one is killed, or if Windows keeps a file that a worker has open.
    """
    for left in folder.glob(f"{_SCRATCH}*"):
        shutil.rmtree(left, ignore_errors=True)
    with TemporaryDirectory(prefix=_SCRATCH, dir=folder, ignore_cleanup_errors=True) as scratch:
        yield Path(scratch).absolute()


def _refuse_other_folders(folder: Path) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError("is a file; give a new folder, an empty one or a kws index", folder)
    # Listed first: another writer may be making the index, and its manifest precedes its other files.
    names = [path.name for path in folder.iterdir()]
    if (folder / storage.MANIFEST).exists():
        storage.read_manifest(folder)
    elif not all(name == _LOCK or name.startswith(_SCRATCH) or storage.is_draft(name) for name in names):
        raise InputError("is not a kws index and is not empty; give a new folder or an empty one", folder)
