"""Audio files: what they hold, and one channel of a span at the wanted rate."""

import hashlib
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import soundfile
import soxr

from kws.audio import sphere
from kws.audio.sndfile import open_sndfile
from kws.audio.sound import MPEG_SYNC, Sound, damaged
from kws.base.errors import InputError
from kws.io.folders import DESKTOP_FILES, walk_files

# The better the sooner, where one sound is kept in several formats.
AUDIO_SUFFIXES = (
    *(".wav", ".flac", ".sph", ".bwf", ".wave", ".aif", ".aiff", ".aifc", ".au", ".caf", ".w64", ".rf64"),
    *(".opus", ".ogg", ".oga", ".mp3", ".mp2", ".m4a", ".m4b", ".aac", ".ac3", ".wma", ".amr", ".3gp"),
    *(".mka", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".ogv", ".avi", ".wmv", ".flv", ".mxf"),
    *(".mpg", ".mpeg", ".vob", ".mts", ".m2ts", ".ts"),
)
_DOCUMENTS = {
    *(".txt", ".eaf", ".textgrid", ".xml", ".csv", ".tsv", ".json", ".pdf", ".doc", ".docx", ".odt", ".xls"),
    *(".xlsx", ".ods", ".jpg", ".jpeg", ".png", ".gif", ".tif", ".tiff", ".heic", ".safetensors", ".npy"),
}
_MPEG = re.compile(rb"\0*" + MPEG_SYNC + rb"[\x10-\xef]")
_OGG_VIDEO = re.compile(rb"(?s)OggS.*(\x80theora|fishead|OVP80)")
_SHORTFALL = 0.1  # seconds by which a lossy decoder may end early


@dataclass(frozen=True)
class AudioInfo:
    sample_rate: int
    channels: int
    seconds: float


def audio_info(path: Path | str) -> AudioInfo:
    """Measure a file. The length is that of the audio that is there, even if the header claims more."""
    with _open(Path(path)) as sound:
        return AudioInfo(sound.rate, sound.channels, sound.frames / sound.rate)


def read_audio(
    path: Path | str, sample_rate: int, channel: int = 1, start: float = 0.0, end: float | None = None
) -> np.ndarray:
    """Read one channel as float32 (samples,) in [-1, 1].

    `start` and `end` are in seconds, and are clipped to the file.
    """
    samples = read_channels(path, sample_rate, start, end, channel)[:, 0]
    return np.clip(samples, -1.0, 1.0, out=samples)


def read_channels(
    path: Path | str, sample_rate: int, start: float = 0.0, end: float | None = None, only: int | None = None
) -> np.ndarray:
    """Read all channels, or `only` one, as float32 (samples, channels) that may pass full scale."""
    with _open(Path(path)) as sound:
        if only is not None and not 1 <= only <= sound.channels:
            raise InputError(f"has no channel {only}; choose one from 1 to {sound.channels}", path)
        columns, count = (slice(None), sound.channels) if only is None else (slice(only - 1, only), 1)
        first = max(0, round(start * sound.rate))
        last = sound.frames if end is None else min(sound.frames, round(end * sound.rate))
        if last <= first:
            return np.zeros((0, count), np.float32)
        blocks = _columns(sound, columns, first, last, Path(path))
        if sound.rate != sample_rate:
            blocks = _resample(blocks, sound.rate, sample_rate, count)
        samples = bytearray()  # grows with what is decoded, so no header decides how much memory is taken
        for block in blocks:
            samples += block.tobytes()
        return np.frombuffer(samples, np.float32).reshape(-1, count)


def sound_digest(path: Path) -> str:
    """Hash a file's audio without its tags: the samples, or the packets where the coding is lossy."""
    with _open(path) as sound:
        digest = hashlib.sha256(f"{sound.rate} {sound.channels} ".encode())
        samples = (block.astype("<f4", copy=False).tobytes() for block in sound.blocks(0, sound.frames))
        for part in sound.packets() if sound.packets else samples:
            digest.update(part)
        return digest.hexdigest()


def damaged_at(path: Path) -> tuple[float, ...]:
    """List the seconds at which a stream with no timestamps has lost a stretch."""
    with _open(path) as sound:
        return sound.damaged_at


def wav_bytes(
    path: Path | str,
    channel: int = 1,
    start: float = 0.0,
    end: float | None = None,
    sample_rate: int | None = None,
) -> bytes:
    """Encode a span as a mono 16-bit WAV file, by default at the recording's own rate."""
    rate = sample_rate or audio_info(path).sample_rate
    return as_wav(read_audio(path, rate, channel, start, end), rate)


def as_wav(samples: np.ndarray, rate: int) -> bytes:
    file = io.BytesIO()
    soundfile.write(file, as_16_bits(samples), rate, "PCM_16", format="WAV")
    return file.getvalue()


def as_16_bits(samples: np.ndarray) -> np.ndarray:
    return np.rint(32768 * samples).clip(max=32767).astype(np.int16)


def find_audio(paths: Iterable[Path | str], on_unknown: Callable[[Path], None] | None = None) -> list[Path]:
    """List the files named, and the audio files anywhere below the folders named, sorted and each once.

    A file of an unknown kind is audio if it can be played. If it cannot, and is no document,
    it is given to `on_unknown`.
    """
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise InputError("does not exist; give an audio file or a folder of them", path)
        files = []
        for file in walk_files(path, ("",)) if path.is_dir() else [path]:
            if file != path and is_document(file):
                continue
            if file == path or _can_be_played(file):
                files.append(file)
            elif on_unknown:
                on_unknown(file)
        if not files:
            raise InputError("holds no audio or video that can be played; give a folder that does", path)
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    return sorted(found.values())


def is_document(path: Path) -> bool:
    """Say whether a file is plainly no audio, by its name or because it is text."""
    if path.suffix.lower() in AUDIO_SUFFIXES:
        return False
    if path.suffix.lower() in _DOCUMENTS or path.name in DESKTOP_FILES or not path.is_file():
        return True
    with suppress(OSError), path.open("rb") as file:
        head = file.read(4096)
        return not re.search(rb"[\0-\10\16-\31]", head) and not head.startswith(sphere.MAGIC)
    return False


def _can_be_played(path: Path) -> bool:
    with suppress(InputError):
        return path.suffix.lower() in AUDIO_SUFFIXES or audio_info(path).seconds > 0
    return False


def audio_below(folder: Path) -> Iterator[Path]:
    return walk_files(folder, AUDIO_SUFFIXES)


@contextmanager
def _open(path: Path) -> Iterator[Sound]:
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"{problem}; check the path of the audio", path)
        status = path.stat()
        if not status.st_size:
            raise InputError("is empty; restore it or leave it out", path)
        version = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        yield _sound(path, version)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path of the audio", path) from None
    except soundfile.LibsndfileError as error:
        raise damaged(error.error_string.rstrip("."), path) from None


@lru_cache(maxsize=256)
def _sound(path: Path, version: tuple[int, ...]) -> Sound:
    """Open a file with the decoder that its content calls for.

    Some decoders must index the file first, so each `version` of it is cached.
    """
    with path.open("rb") as file:
        offset = 0
        while (head := file.read(4096)).startswith(b"ID3"):
            length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(head[6:10])))
            offset = file.seek(offset + 10 + length)
    if head.startswith(sphere.MAGIC):
        return sphere.open_sphere(path)
    if not _MPEG.match(head) and not _OGG_VIDEO.match(head):
        with suppress(soundfile.LibsndfileError):
            return open_sndfile(path)
    # PyAV is slow to import, and most corpora do without it.
    from kws.audio.container import open_container
    from kws.audio.mp3_stream import open_mp3

    if _MPEG.match(head) or (path.suffix.lower() in (".mp3", ".mp2") and _is_cut_mp3(head)):
        return open_mp3(path, offset)
    if path.suffix.lower() in (".raw", ".pcm"):
        raise InputError("has no header to give its sample rate; convert it to WAV or FLAC", path)
    return open_container(path, offset)


def _is_cut_mp3(head: bytes) -> bool:
    """Recognise a recorded stream, which begins in the middle of a frame, by a header that recurs."""
    return bool(re.search(rb"(?s)(%b).{22,1727}\1.{22,1727}\1" % MPEG_SYNC, head))


def _columns(sound: Sound, columns: slice, first: int, last: int, path: Path) -> Iterator[np.ndarray]:
    for block in sound.blocks(first, last):
        first += len(block)
        yield np.nan_to_num(block[:, columns], posinf=1.0, neginf=-1.0)
    if last - first > _SHORTFALL * sound.rate:
        raise damaged(
            f"decoding stops at {first / sound.rate:.1f} of {sound.frames / sound.rate:.1f} s", path
        )


def _resample(
    blocks: Iterator[np.ndarray], source_rate: int, rate: int, channels: int
) -> Iterator[np.ndarray]:
    stream = soxr.ResampleStream(source_rate, rate, channels, dtype="float32")
    for block in blocks:
        yield stream.resample_chunk(block)
    yield stream.resample_chunk(np.zeros((0, channels), np.float32), last=True)
