"""MP3, by an index of its frames; libsndfile decodes them.

Left to itself, libsndfile believes the Xing header or guesses a length from the first frame, and stops there.
It also seeks by reading from the start, and garbles the first frames after a seek. Here a *packet* is an MP3
frame, since a frame elsewhere is one sample of each channel.
"""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numba
import numpy as np

from kws.audio.sndfile import SequentialFile
from kws.audio.sound import Sound, damaged, within
from kws.base.errors import InputError

_KILOBITS = np.array(
    [
        [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0],  # MPEG 2 and 2.5
        [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0],  # MPEG 1
    ]
)
_RATES = np.array([[11025, 12000, 8000, 0], [0] * 4, [22050, 24000, 16000, 0], [44100, 48000, 32000, 0]])
_STRIDE = 32  # packets between entries of the index; enough to fill the bit reservoir and the filters
_PIECE = 4096  # packets decoded at a time
_SCAN_BYTES = 1 << 20
_LOOKAHEAD = 3 * 1441 + 4  # three packets of the largest size, and a header
_DECODER_DELAY = 529


def open_mp3(path: Path, offset: int) -> Sound:
    """`offset` is the first byte after any ID3 tags."""
    marks, count, first_packet, shape = [], 0, b"", 0
    with path.open("rb") as file:
        for start, data, packets in _packets(file, offset):
            if not first_packet:
                first_packet, shape = data[packets[0, 0] : packets[0, 1]], int(packets[0, 2])
            if (packets[:, 2] != shape).any():
                raise InputError("changes its rate or channels midway; convert it to WAV or FLAC", path)
            marks.append(start + packets[-count % _STRIDE :: _STRIDE, 0])
            count += len(packets)
    if not count:
        raise damaged("it holds no whole MP3 frame", path)
    index = np.concatenate(marks)
    rate, channels = divmod(shape, 4)
    size = 1152 if rate >= 32000 else 576
    side_bytes = (17, 32)[channels - 1] if size == 1152 else (9, 17)[channels - 1]
    lead, tail = _silences(first_packet[4 + side_bytes :], count, size)

    def blocks(first: int, last: int) -> Iterator[np.ndarray]:
        for start in range(first + lead, last + lead, _PIECE * size):
            end = min(start + _PIECE * size, last + lead)
            mark = max(0, start // size // _STRIDE - 1)
            wanted = -(-end // size) - mark * _STRIDE
            with path.open("rb") as file:
                packets = _take(file, int(index[mark]), wanted + 1)
            with SequentialFile(io.BytesIO(_standalone(packets, rate, side_bytes))) as sound:
                yield from within(sound.onward((wanted + 1) * size), (mark * _STRIDE - 1) * size, start, end)

    return Sound(rate, channels, max(0, count * size - lead - tail), blocks)


def _silences(tag: bytes, count: int, size: int) -> tuple[int, int]:
    """The samples that coding added at each end, if the first packet is a Xing header, which tells."""
    if tag[:4] not in (b"Xing", b"Info") or len(tag) < 12:
        return 0, 0
    lame = tag[8 + sum(length for bit, length in enumerate((4, 4, 100, 4)) if tag[7] >> bit & 1) :]
    delay, padding = divmod(int.from_bytes(lame[21:24]), 1 << 12) if lame[:1].isalpha() else (0, 0)
    whole = tag[7] & 1 and int.from_bytes(tag[8:12]) == count - 1
    return size + delay + _DECODER_DELAY, max(0, padding - _DECODER_DELAY) if whole else 0


def _take(file: BinaryIO, offset: int, count: int) -> list[bytes]:
    taken: list[bytes] = []
    for _, data, packets in _packets(file, offset, in_step=True):
        taken += [data[start:end] for start, end, _ in packets[: count - len(taken)].tolist()]
        if len(taken) == count:
            break
    return taken


def _standalone(packets: list[bytes], rate: int, side_bytes: int) -> bytes:
    """A stream of one silent packet and then `packets`, which were cut from the middle of another."""
    # The silent one is as small as can be, so the length that is guessed from it is never too short.
    header = bytes([0xFF, packets[0][1] | 1, packets[0][2] & 0x0C | 0x10, packets[0][3]])
    stream = [header.ljust(_packet_bytes(header[1], header[2]), b"\0")]
    # A packet's data may begin in those before it. Without them it is silenced, but passes on its bytes.
    shift, reservoir = (7 if rate >= 32000 else 8), 0
    for packet in packets[:_STRIDE]:
        side = 4 if packet[1] & 1 else 6
        if int.from_bytes(packet[side : side + 2]) >> shift > reservoir:
            silent = (reservoir << shift).to_bytes(2).ljust(side_bytes, b"\0")
            packet = packet[:side] + silent + packet[side + side_bytes :]
        reservoir += max(0, len(packet) - side - side_bytes)
        stream.append(packet)
    return b"".join(stream + packets[_STRIDE:])


def _packets(file: BinaryIO, offset: int, in_step: bool = False) -> Iterator[tuple[int, bytes, np.ndarray]]:
    """Stretches of the file: the offset of each, its bytes, and the packets that `_scan` finds in it."""
    while True:
        file.seek(offset)
        data = file.read(_SCAN_BYTES + _LOOKAHEAD)
        packets, used, in_step = _scan(np.frombuffer(data, np.uint8), min(len(data), _SCAN_BYTES), in_step)
        if len(packets):
            yield offset, data, packets
        if len(data) <= _SCAN_BYTES:
            return
        offset += used


@numba.njit(cache=True, nogil=True, boundscheck=True)
def _scan(data: np.ndarray, stop: int, in_step: bool) -> tuple[np.ndarray, int, bool]:
    """(packets, 3): start, end, and 4 * rate + channels, of the whole packets that begin before `stop`."""
    packets = np.empty((stop // 24 + 1, 3), np.int64)
    count = at = 0
    while at < stop:
        length = _length(data, at)
        if length and not in_step:  # tags and damage may look like one header, but hardly like three in a row
            second = at + length
            third = second + _length(data, second)
            in_step = third == len(data) or (third > second and _length(data, third) > 0)
        if length and in_step:
            rate = _RATES[data[at + 1] >> 3 & 3, data[at + 2] >> 2 & 3]
            packets[count] = at, at + length, 4 * rate + (1 if data[at + 3] >> 6 == 3 else 2)
            count += 1
            at += length
        else:
            in_step = False
            at += 1
    return packets[:count], at, in_step


@numba.njit(cache=True, nogil=True, boundscheck=True)
def _packet_bytes(version_byte: int, rate_byte: int) -> int:
    version = version_byte >> 3 & 3
    rate, kilobits = _RATES[version, rate_byte >> 2 & 3], _KILOBITS[version // 3, rate_byte >> 4]
    if version_byte & 0xE6 != 0xE2 or not rate or not kilobits:
        return 0
    return (144_000 if version == 3 else 72_000) * kilobits // rate + (rate_byte >> 1 & 1)


@numba.njit(cache=True, nogil=True, boundscheck=True)
def _length(data: np.ndarray, at: int) -> int:
    """Of the Layer III packet at byte `at`; 0 if there is none, or it is cut short."""
    if at + 4 > len(data) or data[at] != 0xFF:
        return 0
    length = _packet_bytes(data[at + 1], data[at + 2])
    return length if at + length <= len(data) else 0
