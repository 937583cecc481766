"""The SQLite file that holds an index's users and restrictions."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from kws.base.errors import InputError

VERSION = 1
_WAIT = 30.0  # seconds, for another writer
# A `key` is a user's name without regard to case. Of a session or a token only the SHA-256 is kept.
_SCHEMA = (
    "CREATE TABLE users (key TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL,"
    " password TEXT NOT NULL, token TEXT UNIQUE)",
    "CREATE TABLE sessions (digest TEXT PRIMARY KEY,"
    " key TEXT NOT NULL REFERENCES users ON DELETE CASCADE, expires REAL NOT NULL)",
    "CREATE TABLE restrictions (id INTEGER PRIMARY KEY,"
    " file TEXT NOT NULL, sound TEXT NOT NULL, digest TEXT NOT NULL)",
    "CREATE TABLE listeners (id INTEGER NOT NULL REFERENCES restrictions ON DELETE CASCADE,"
    " key TEXT NOT NULL REFERENCES users ON DELETE CASCADE, PRIMARY KEY (id, key))",
    "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    f"PRAGMA user_version = {VERSION}",
)


def users_file(index: Path) -> Path:
    """Name the file beside the index, not in it: to index with another system is to delete the folder."""
    return Path(f"{index.resolve()}.users.sqlite")


@contextmanager
def transaction(path: Path, writing: bool = False) -> Iterator[sqlite3.Connection]:
    """Lend the tables as they now are. A reader makes no file, and finds them empty if there is none."""
    try:
        if writing and not path.exists():
            path.touch(0o600)
        with closing(_connect(path, writing)) as database:
            yield database
            database.commit()
    except (OSError, sqlite3.OperationalError) as error:
        problem = getattr(error, "strerror", error)
        raise InputError(f"cannot be used ({problem}); make room, or allow it", path) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"is damaged ({error}); restore it from a backup", path) from None


def _connect(path: Path | None, writing: bool) -> sqlite3.Connection:
    path = path if path and path.exists() else None
    database = sqlite3.connect(path or ":memory:", timeout=_WAIT, isolation_level=None)
    try:
        database.execute("PRAGMA foreign_keys = ON")
        database.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
        [version] = database.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise InputError(f"has format version {version}; upgrade kws to read it", path)
        if not version and database.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise InputError("does not hold the users of an index; move it away", path)
        if not version and path and not writing:  # its first writer has not finished
            database.close()
            return _connect(None, writing)
        for statement in () if version else _SCHEMA:
            database.execute(statement)
    except BaseException:
        database.close()
        raise
    return database
