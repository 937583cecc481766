"""The SQLite file that holds an index's users and restrictions."""

from pathlib import Path

from kws.io.database import Database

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
)
transaction = Database("the users of an index", 1, _SCHEMA, mode=0o600).transaction


def users_file(index: Path) -> Path:
    """Name the file beside the index, not in it: to index with another system is to delete the folder."""
    return Path(f"{index.resolve()}.users.sqlite")
