"""An index's users, and the passwords, sessions and tokens by which they are known."""

import hashlib
import secrets
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from babel_recipes.web.access.database import transaction, users_file
from babel_recipes.web.access.passwords import hash_password, is_password
from babel_recipes.web.access.roles import Role
from kws.base.errors import InputError
from kws.index.conditions import folded, nearest
from kws.io.fields import legible

SESSION_SECONDS = 12 * 3600
LONGEST_NAME = 64
_JOINERS = str.maketrans("", "", "\u200c\u200d")  # invisible, but part of Persian and Indic spelling


class User(NamedTuple):
    name: str
    role: Role
    has_token: bool = False

    @property
    def key(self) -> str:
        return user_key(self.name)


OWNER = User("", Role.ADMIN)  # whoever sits at the computer, while the index has no users


def user_key(name: str) -> str:
    return folded(legible(name))


class UserStore:
    """Each call reads the file anew, so a change by `kws users` holds from a server's next request.

    With `keep_admin`, a change that would leave no admin is refused.
    """

    def __init__(self, index: Path, keep_admin: bool = False) -> None:
        self.path, self._keep_admin = users_file(index), keep_admin

    def all(self) -> list[User]:
        with transaction(self.path) as database:
            return _select(database, "TRUE")

    def named(self, name: str) -> User:
        with transaction(self.path) as database:
            return user_named(database, name)

    def check_new(self, name: str) -> None:
        """Refuse a name as `add` would, before a password is asked for."""
        with transaction(self.path) as database:
            _new_name(database, name)

    def add(self, name: str, role: Role, password: str) -> User:
        hashed = hash_password(password)
        with self._changing() as database:
            user = User(_new_name(database, name), role)
            database.execute(
                "INSERT INTO users VALUES (?, ?, ?, ?, NULL)", (user.key, user.name, role, hashed)
            )
        return user

    def change(self, name: str, role: Role | None = None, password: str | None = None) -> None:
        """Change a role or a password. A new password ends the user's sessions, and revokes their token."""
        hashed = None if password is None else hash_password(password)
        with self._changing(role is not None) as database:
            key = user_named(database, name).key
            if role:
                database.execute("UPDATE users SET role = ? WHERE key = ?", (role, key))
            if hashed:
                database.execute("UPDATE users SET password = ?, token = NULL WHERE key = ?", (hashed, key))
                database.execute("DELETE FROM sessions WHERE key = ?", (key,))

    def remove(self, name: str) -> None:
        with self._changing() as database:
            database.execute("DELETE FROM users WHERE key = ?", (user_named(database, name).key,))

    @contextmanager
    def _changing(self, roles: bool = True) -> Iterator[Connection]:
        with transaction(self.path, writing=True) as database:
            yield database
            if roles and self._keep_admin and not _select(database, "role = ?", Role.ADMIN):
                raise InputError("that would leave no admin; make someone an admin first")

    def sign_in(self, name: str, password: str) -> str | None:
        """Begin a session and give its secret, if the password is right."""
        if not (hashed := self._checked_hash(name, password)):
            return None
        secret, now = secrets.token_urlsafe(), time.time()
        with transaction(self.path, writing=True) as database:
            database.execute("DELETE FROM sessions WHERE expires <= ?", (now,))
            # The password may have been changed while it was checked.
            begun = database.execute(
                "INSERT INTO sessions SELECT ?, key, ? FROM users WHERE password = ?",
                (_digest(secret), now + SESSION_SECONDS, hashed),
            )
            return secret if begun.rowcount else None

    def has_password(self, name: str, password: str) -> bool:
        return bool(self._checked_hash(name, password))

    def _checked_hash(self, name: str, password: str) -> str | None:
        with transaction(self.path) as database:
            row = database.execute("SELECT password FROM users WHERE key = ?", (user_key(name),)).fetchone()
        return row[0] if is_password(password, row and row[0]) else None

    def sign_out(self, secret: str) -> None:
        with transaction(self.path, writing=True) as database:
            database.execute("DELETE FROM sessions WHERE digest = ?", (_digest(secret),))

    def of_session(self, secret: str) -> User | None:
        with transaction(self.path) as database:
            live = "key IN (SELECT key FROM sessions WHERE digest = ? AND expires > ?)"
            return next(iter(_select(database, live, _digest(secret), time.time())), None)

    def new_token(self, name: str) -> str:
        """Make the token by which a program acts as this user, in place of any earlier one."""
        self._set_token(name, _digest(token := f"kws_{secrets.token_urlsafe()}"))
        return token

    def revoke_token(self, name: str) -> None:
        self._set_token(name, None)

    def _set_token(self, name: str, digest: str | None) -> None:
        with transaction(self.path, writing=True) as database:
            database.execute(
                "UPDATE users SET token = ? WHERE key = ?", (digest, user_named(database, name).key)
            )

    def of_token(self, token: str) -> User | None:
        with transaction(self.path) as database:
            return next(iter(_select(database, "token = ?", _digest(token))), None)


def user_named(database: Connection, name: str) -> User:
    if found := _select(database, "key = ?", user_key(name)):
        return found[0]
    names = [user.name for user in _select(database, "TRUE")]
    advice = f"the nearest are {nearest(name, names)}" if names else "add one with `kws users add`"
    raise InputError(f'the index has no user "{name}"; {advice}')


def _select(database: Connection, condition: str, *values: object) -> list[User]:
    rows = database.execute(f"SELECT name, role, token FROM users WHERE {condition} ORDER BY key", values)
    return [User(name, Role(role), bool(token)) for name, role, token in rows]


def _new_name(database: Connection, text: str) -> str:
    name = unicodedata.normalize("NFC", " ".join(text.split()))
    visible = name.translate(_JOINERS)
    # Commas and semicolons part the names in a cell of the metadata.
    if not visible or len(name) > LONGEST_NAME or not visible.isprintable() or {",", ";"} & set(name):
        raise InputError(f"a user's name needs 1 to {LONGEST_NAME} visible characters, and no , or ;")
    if taken := _select(database, "key = ?", user_key(name)):
        raise InputError(
            f'there is already a user "{taken[0].name}"; change that one, or choose another name'
        )
    return name


def _digest(secret: str) -> str:
    """A secret is 256 random bits, so a quick hash is enough."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
