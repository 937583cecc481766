"""The clips that visitors are searching with. They are kept only while the server runs."""

import secrets
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock

from starlette.exceptions import HTTPException

_MOST = 200  # of at most a third of a megabyte each


class HeldClips:
    def __init__(self) -> None:
        self._folder: TemporaryDirectory[str] | None = None
        self._paths: dict[str, Path] = {}  # the oldest first
        self._lock = Lock()

    def add(self, wav: bytes) -> str:
        """Keep a clip, and give a key to it that nobody else can guess."""
        with self._lock:
            self._folder = self._folder or TemporaryDirectory(prefix="kws-clips-")
            key = secrets.token_hex(16)
            self._paths[key] = Path(self._folder.name, f"{key}.wav")
            self._paths[key].write_bytes(wav)
            if len(self._paths) > _MOST:
                self._paths.pop(next(iter(self._paths))).unlink()
            return key

    def path(self, key: str) -> Path:
        if (path := self._paths.get(key)) is None:
            raise HTTPException(404, "the server no longer has that clip; remove it, and add it again")
        return path
