"""What every audio decoder gives, and the decoder of plain samples."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from kws.base.errors import InputError

BLOCK = 1 << 16  # frames decoded at a time
MIN_RATE, MAX_RATE, MAX_CHANNELS = 1000, 768_000, 128  # beyond these, a header is damaged
MPEG_SYNC = rb"\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd]"  # a frame of Layer II or III begins so
SAMPLE_BYTES = {
    **dict.fromkeys(("PCM_S8", "PCM_U8", "ULAW", "ALAW"), 1),
    **{"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8},
}


@dataclass(frozen=True)
class Sound:
    """A decodable recording. It keeps no file open and no position, so threads may share a cached one."""

    rate: int
    channels: int
    frames: int  # that the file holds, whatever its header claims
    blocks: Callable[[int, int], Iterator[np.ndarray]]  # float32 (frames, channels), from `first` to `last`
    # The coded audio without its tags, where decoders may differ in their last digits. Else None.
    packets: Callable[[], Iterator[bytes]] | None = None
    damaged_at: tuple[float, ...] = ()  # seconds at which a stretch of a length that is not sure was lost


def damaged(cause: str, path: Path) -> InputError:
    return InputError(f"is not readable audio ({cause}); restore it, or convert it to WAV or FLAC", path)


def check_shape(rate: int, channels: int, path: Path) -> None:
    if not (MIN_RATE <= rate <= MAX_RATE and 1 <= channels <= MAX_CHANNELS):
        raise damaged(f"its header gives {channels} channels at {rate} Hz", path)


def plain_sound(path: Path, offset: int, rate: int, channels: int, subtype: str, endian: str) -> Sound:
    """Open interleaved samples from byte `offset` on. `subtype` and `endian` are libsndfile's names."""
    width = SAMPLE_BYTES[subtype] * channels

    def blocks(first: int, last: int) -> Iterator[np.ndarray]:
        with path.open("rb") as file:
            file.seek(offset + first * width)
            for position in range(first, last, BLOCK):
                data = io.BytesIO(file.read(min(BLOCK, last - position) * width))
                with soundfile.SoundFile(data, "r", rate, channels, subtype, endian, "RAW") as sound:
                    yield sound.read(dtype="float32", always_2d=True)

    return Sound(rate, channels, max(0, path.stat().st_size - offset) // width, blocks)


def within(blocks: Iterator[np.ndarray], position: int, first: int, last: int) -> Iterator[np.ndarray]:
    """Yield frames `first` to `last` of `blocks`, which begin at frame `position`."""
    for block in blocks:
        if position + len(block) > first:
            yield block[max(0, first - position) : last - position]
        position += len(block)
        if position >= last:
            return
