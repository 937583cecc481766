"""Small SQLite files of records that change, which threads and processes may share."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from kws.base.errors import InputError

_WAIT = 30.0  # seconds, for another writer


class Database(NamedTuple):
    """A kind of file: what it `holds`, in words, its format's version, and the statements that make it."""

    holds: str
    version: int
    schema: tuple[str, ...]
    mode: int = 0o666

    @contextmanager
    def transaction(self, path: Path, writing: bool = False) -> Iterator[sqlite3.Connection]:
        """Lend the tables as they now are. A reader makes no file, and finds them empty if there is none."""
        try:
            if writing and not path.exists():
                path.touch(self.mode)
            with closing(self._connect(path, writing)) as database:
                yield database
                database.commit()
        except (OSError, sqlite3.OperationalError) as error:
            problem = getattr(error, "strerror", error)
            raise InputError(f"cannot be used ({problem}); make room, or allow it", path) from None
        except sqlite3.DatabaseError as error:
            raise InputError(f"is damaged ({error}); restore it from a backup", path) from None

    def _connect(self, path: Path | None, writing: bool) -> sqlite3.Connection:
        path = path if path and path.exists() else None
        database = sqlite3.connect(path or ":memory:", timeout=_WAIT, isolation_level=None)
        try:
            database.execute("PRAGMA foreign_keys = ON")
            database.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            [version] = database.execute("PRAGMA user_version").fetchone()
            if version > self.version:
                raise InputError(f"has format version {version}; upgrade kws to read it", path)
            if not version and database.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise InputError(f"does not hold {self.holds}; move it away", path)
            if not version and path and not writing:  # its first writer has not finished
                database.close()
                return self._connect(None, writing)
            for statement in () if version else (*self.schema, f"PRAGMA user_version = {self.version}"):
                database.execute(statement)
        except BaseException:
            database.close()
            raise
        return database
