"""Changing a small file that other threads and processes may change too."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kws.base.errors import InputError
from kws.io.atomic import check_writable, clear_drafts


@contextmanager
def editing_alone(path: Path) -> Iterator[None]:
    """Wait for the file's other editors, so that it can be read and written again with nothing lost."""
    from filelock import FileLock  # a search only reads, and starts sooner without

    check_writable(path)
    try:
        with FileLock(path.with_name(f".{path.name}.lock")):
            clear_drafts(path)
            yield
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}); make room, or allow it", path) from None
