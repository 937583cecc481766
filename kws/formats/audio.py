"""Audio files: what they hold, and one channel of a span at the wanted rate."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

from kws.errors import InputError

AUDIO_SUFFIXES = (".wav", ".flac", ".sph", ".opus", ".ogg", ".oga", ".mp3", ".aif", ".aiff", ".au")
_BLOCK = 1 << 16  # frames decoded at a time
_UNKNOWN_LENGTH = 1 << 62  # libsndfile gives the largest integer for a stream with no length


@dataclass(frozen=True)
class AudioInfo:
    sample_rate: int
    channels: int
    seconds: float


def audio_info(path: Path | str) -> AudioInfo:
    """Read the header; nothing is decoded."""
    with _open(Path(path)) as sound:
        return AudioInfo(sound.samplerate, sound.channels, sound.frames / sound.samplerate)


def read_audio(
    path: Path | str, sample_rate: int, channel: int = 1, start: float = 0.0, end: float | None = None
) -> np.ndarray:
    """float32 (samples,) in [-1, 1]. `start` and `end` are seconds, and are clipped to the file."""
    with _open(Path(path)) as sound:
        if not 1 <= channel <= sound.channels:
            raise InputError(f"has no channel {channel}; choose one from 1 to {sound.channels}", path)
        first = max(0, round(start * sound.samplerate))
        last = sound.frames if end is None else min(sound.frames, round(end * sound.samplerate))
        if last <= first:
            return np.zeros(0, np.float32)
        blocks = _blocks(sound, channel, first, last)
        if sound.samplerate != sample_rate:
            blocks = _resample(blocks, sound.samplerate, sample_rate)
        samples = np.empty((last - first) * sample_rate // sound.samplerate + 1, np.float32)
        filled = 0
        for block in blocks:
            np.clip(block, -1.0, 1.0, out=samples[filled : filled + len(block)])
            filled += len(block)
        return samples[:filled]


def find_audio(paths: Iterable[Path | str]) -> list[Path]:
    """The files named, and the audio files anywhere below the folders named; sorted, each once."""
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise InputError("does not exist; give an audio file or a folder of them", path)
        files = list(audio_below(path)) if path.is_dir() else [path]
        if not files:
            raise InputError(f"holds no audio ({', '.join(AUDIO_SUFFIXES)}); give a folder that does", path)
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    return sorted(found.values())


def audio_below(folder: Path) -> Iterator[Path]:
    """Follows links, but passes over hidden names such as the `._x.wav` that macOS leaves."""
    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(files):
            if not name.startswith(".") and name.lower().endswith(AUDIO_SUFFIXES):
                yield Path(parent, name)


@contextmanager
def _open(path: Path) -> Iterator[soundfile.SoundFile]:
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"{problem}; check the path of the audio", path)
        with path.open("rb") as file:
            head = file.read(1024)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path of the audio", path) from None
    if not head:
        raise InputError("is empty; restore it or leave it out", path)
    if head.startswith(b"NIST_1A") and b"embedded-shorten" in head:
        raise InputError("is shorten-compressed SPHERE; convert it with `sph2pipe -f wav`", path)
    if path.suffix.lower() == ".raw":
        raise InputError("has no header to give its sample rate; convert it to WAV or FLAC", path)
    try:
        with soundfile.SoundFile(os.fsencode(path)) as sound:
            if sound.frames >= _UNKNOWN_LENGTH:
                raise InputError("is cut short or states no length; convert it to WAV or FLAC", path)
            yield sound
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise InputError(f"is not readable audio ({cause}); convert it to WAV or FLAC", path) from None


def _blocks(sound: soundfile.SoundFile, channel: int, first: int, last: int) -> Iterator[np.ndarray]:
    if first:
        sound.seek(first)
    for position in range(first, last, _BLOCK):
        block = sound.read(min(_BLOCK, last - position), dtype="float32", always_2d=True)
        if not len(block):  # the header promised more than there is
            return
        yield np.nan_to_num(block[:, channel - 1], posinf=1.0, neginf=-1.0)


def _resample(blocks: Iterator[np.ndarray], source_rate: int, rate: int) -> Iterator[np.ndarray]:
    stream = soxr.ResampleStream(source_rate, rate, 1, dtype="float32")
    for block in blocks:
        yield stream.resample_chunk(block)
    yield stream.resample_chunk(np.zeros(0, np.float32), last=True)
