"""Whether the audio that an index points to is still what was indexed."""

import os
from functools import lru_cache
from pathlib import Path

from kws.audio.files import audio_info
from kws.io.store import file_digest
from kws.postings.shard import IndexedRecording

_DIGESTED_BYTES = 256 << 20  # a larger file would keep a listener waiting, so only its length is compared
_SLACK = 0.1  # seconds, by which decoders may differ on a length


def file_stamp(path: Path | str) -> str:
    """Make a text that changes when the file does, and is empty if there is no file."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return ""
    return f"{status.st_ino:x}-{status.st_size:x}-{status.st_mtime_ns:x}-{status.st_ctime_ns:x}"


def has_changed(recording: IndexedRecording) -> bool:
    """Tell whether other audio is now at the recording's path. A file that is only absent has not changed."""
    stamp = file_stamp(recording.path)
    return bool(stamp) and _differs(recording, stamp)


@lru_cache(maxsize=1024)
def _differs(recording: IndexedRecording, stamp: str) -> bool:
    path = Path(recording.path)
    if not path.is_file():
        return True
    if path.stat().st_size <= _DIGESTED_BYTES:
        return file_digest(path) != recording.digest
    return abs(audio_info(path).seconds - recording.seconds) > _SLACK
