"""Where an index's audio now is, and whether it is still what was indexed."""

import os
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path, PureWindowsPath

from kws.base.errors import InputError
from kws.io.store import file_digest
from kws.postings.shard import IndexedRecording

_DIGESTED_BYTES = 256 << 20  # a larger file would keep a listener waiting, so only its length is compared
LENGTH_SLACK = 0.1  # seconds, by which decoders may differ on a length


class AudioGone(InputError):
    """The recording's file cannot be found, or it never had one."""


class AudioChanged(InputError):
    """Other sound is now in the recording's file."""


def audio_of(recording: IndexedRecording) -> Path:
    """Give the file that holds a recording's sound, or raise `AudioGone` or `AudioChanged`."""
    if not recording.path:
        advice = "run `kws index --lattices` again with --audio"
        raise AudioGone(f"{recording.name} was indexed without its audio; {advice}")
    if not file_stamp(recording.path):
        advice = "put it back, or give its new place to `kws relink`"
        raise AudioGone(f"is no longer there; {advice}", recording.path)
    if has_changed(recording):
        advice = "put the earlier file back, or run `kws index` on it"
        raise AudioChanged(f"has changed since it was indexed; {advice}", recording.path)
    return Path(recording.path)


def located(index: Path, recordings: list[IndexedRecording]) -> list[IndexedRecording]:
    """Give the recordings whose audio was moved together with the `index` folder their new paths.

    What moved is the start of the old path, and it has become the index's folder or one above it. So
    `/old/work/audio/a.wav` is looked for as `work/audio/a.wav`, `audio/a.wav` and `a.wav` in each of those.
    """
    proved: set[tuple[tuple[str, ...], Path]] = set()  # one file's content proves a move for all

    @cache
    def moves(old: tuple[str, ...]) -> list[tuple[tuple[str, ...], Path, Path]]:
        ways = ((old[:n], top, top.joinpath(*old[n:])) for n in range(1, len(old) + 1) for top in tops)
        return [way for way in ways if os.path.isdir(way[2])]  # noqa: PTH112

    def found(recording: IndexedRecording) -> Iterator[IndexedRecording]:
        path = recording.path
        old = PureWindowsPath(path) if PureWindowsPath(path).drive else Path(path)
        for start, top, folder in moves(old.parent.parts):
            moved = recording._replace(path=str(folder / old.name))
            if file_stamp(moved.path) and ((start, top) in proved or not has_changed(moved)):
                proved.add((start, top))
                yield moved

    tops = [index, *index.parents]
    return [r if not r.path or file_stamp(r.path) else next(found(r), r) for r in recordings]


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
    from kws.audio.files import audio_info, sound_digest  # a search opens no audio, and starts sooner without

    path = Path(recording.path)
    if not path.is_file():
        return True
    try:
        if path.stat().st_size > _DIGESTED_BYTES:
            return abs(audio_info(path).seconds - recording.seconds) > LENGTH_SLACK
        if file_digest(path) in (recording.digest, recording.retagged):
            return False
        return not recording.sound or sound_digest(path) != recording.sound
    except InputError:
        return True
