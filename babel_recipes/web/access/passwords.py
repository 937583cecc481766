"""Hashing and checking passwords, with Argon2id."""

import unicodedata
from threading import Semaphore

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from kws.base.errors import InputError

SHORTEST, LONGEST = 8, 1000  # characters
_HASHER = PasswordHasher()
_AT_ONCE = Semaphore(2)  # each hash takes 64 MiB


def hash_password(password: str) -> str:
    if not SHORTEST <= len(password) <= LONGEST:
        raise InputError(
            f"a password needs {SHORTEST} to {LONGEST:,} characters; a few words make a good one"
        )
    with _AT_ONCE:
        return _HASHER.hash(_as_bytes(password))


def is_password(password: str, hashed: str | None) -> bool:
    """Check a password. Without a hash it takes as long, so that the time does not show who is a user."""
    with _AT_ONCE:
        if hashed is None:
            _HASHER.hash(_as_bytes(password))
            return False
        try:
            return _HASHER.verify(hashed, _as_bytes(password))
        except (VerificationError, InvalidHashError):
            return False


def _as_bytes(password: str) -> bytes:
    """Keyboards differ in whether an accent is a character of its own."""
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
