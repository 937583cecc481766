"""WAV, FLAC, Ogg and the rest that libsndfile decodes, with the lengths that it would get wrong put right."""

import bisect
import os
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import soundfile

from kws.audio.sound import BLOCK, SAMPLE_BYTES, Sound, check_shape, damaged, plain_sound, within
from kws.base.errors import InputError

_FLAC_FRAMES = 1 << 36  # the most that a FLAC header can count
_OGG_PAGE_BYTES = 65_307  # at most
_VORBIS_PAGE_FRAMES = 1 << 19
_STREAMING_LENGTH = 0x7FFF0000  # programs that write to a pipe give 0, or about 2 or 4 GB


class SequentialFile(soundfile.SoundFile):
    """A file that is read straight on. SoundFile seeks after each read, which fails in a cut FLAC."""

    def seekable(self) -> bool:
        return False

    def read_blocks(self, count: int) -> Iterator[np.ndarray]:
        while count and len(block := self.read(min(BLOCK, count), dtype="float32", always_2d=True)):
            count -= len(block)
            yield block


def open_sndfile(path: Path) -> Sound:
    """Open a file with libsndfile, which raises LibsndfileError if it does not know the format."""
    with _stream(path) as sound:
        rate, channels, frames = sound.samplerate, sound.channels, sound.frames
        kind, subtype, can_seek = sound.format, sound.subtype, soundfile.SoundFile.seekable(sound)
    check_shape(rate, channels, path)
    if kind in ("WAV", "WAVEX", "RF64") and (offset := _unmeasured_data(path)):
        if subtype in SAMPLE_BYTES:
            return plain_sound(path, offset, rate, channels, subtype, "LITTLE")
        if not frames:
            raise damaged("it is compressed, and its header gives no length", path)
    if kind == "FLAC" and (frames > _FLAC_FRAMES or not _holds(path, frames - 1)):
        frames = _flac_frames(path, min(frames, _FLAC_FRAMES))
    if kind == "OGG" and _is_chained(path):
        raise InputError("is several Ogg files joined end to end; convert it to WAV or FLAC", path)
    if frames >= 1 << 62:  # libsndfile's mark of a stream with no length
        with _stream(path) as sound:
            frames = sum(map(len, sound.read_blocks(frames)))

    def blocks(first: int, last: int) -> Iterator[np.ndarray]:
        start = first if can_seek else 0
        if subtype == "VORBIS":  # a seek into the last page lands in the wrong place
            start = max(0, min(start, frames - _VORBIS_PAGE_FRAMES))
        sound, start = _stream_before(path, start)
        with sound:
            yield from within(sound.read_blocks(last - start), start, first, last)

    def packets() -> Iterator[bytes]:
        from kws.audio.container import coded_packets  # PyAV is slow to import

        return coded_packets(path)

    return Sound(rate, channels, frames, blocks, packets if kind == "OGG" else None)


def _stream(path: Path) -> SequentialFile:
    # Given a name, the library would guess a format from its extension. It closes the descriptor.
    # Without O_BINARY, Windows would change line ends in the samples and stop at a Ctrl-Z.
    return SequentialFile(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))


def _stream_before(path: Path, frame: int) -> tuple[SequentialFile, int]:
    """Open a stream at `frame`, or before it where a seek fails near damage, and give its position."""
    step = BLOCK
    while frame > 0:
        sound = _stream(path)
        with suppress(soundfile.LibsndfileError):
            return sound, sound.seek(frame)
        sound.close()
        frame, step = frame - step, 2 * step
    return _stream(path), 0


def _flac_frames(path: Path, claimed: int) -> int:
    """Count the frames of a FLAC file that is cut short: seek as far as can be, and decode to the cut."""
    reach = bisect.bisect(range(claimed), False, key=lambda frame: not _holds(path, frame))
    sound, _ = _stream_before(path, reach - 1)
    with sound:
        with suppress(soundfile.LibsndfileError):
            for _ in sound.read_blocks(claimed):
                pass
        return int(sound.tell())


def _holds(path: Path, frame: int) -> bool:
    try:
        with _stream(path) as sound:
            sound.seek(frame)
            return len(sound.read(1)) == 1
    except soundfile.LibsndfileError:
        return False


def _unmeasured_data(path: Path) -> int | None:
    """Find where a WAV file's samples begin, if their length was never filled in or overflows its field."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(36)
        file.seek(12)
        while head[:4] in (b"RIFF", b"RF64") and len(chunk := file.read(8)) == 8:
            name, length = struct.unpack("<4sI", chunk)
            if name != b"data":
                file.seek(length + length % 2, os.SEEK_CUR)
                continue
            offset, after = file.tell(), file.read(8)
            if head[:4] == b"RF64":
                length = int.from_bytes(head[28:], "little")
            else:
                is_whole = int.from_bytes(head[4:8], "little") + 8 == size
                if size - offset >= 1 << 32 or (length >= _STREAMING_LENGTH and not is_whole):
                    return offset
            # A recording that really is empty may be followed by its tags.
            fits = int.from_bytes(after[4:], "little") <= size - offset - 8
            tagged = fits and re.match(rb"[\w ]{4}", after)
            return offset if not length and after and not tagged else None
    return None


def _is_chained(path: Path) -> bool:
    """Say whether Ogg streams are joined end to end, of which libsndfile would read only the first."""
    serial = re.compile(rb"OggS\0[\0-\7].{8}(.{4})", re.DOTALL)
    with path.open("rb") as file:
        opening = re.match(rb"(?s).*?OggS\0[\0\1\4\5]", file.read(2 * _OGG_PAGE_BYTES))
        file.seek(max(0, path.stat().st_size - _OGG_PAGE_BYTES))
        closing = serial.findall(file.read())
    return bool(opening and closing and closing[-1] not in serial.findall(opening[0]))
