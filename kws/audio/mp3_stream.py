"""Exact times in a bare MP3 or MP2 file, whose packets PyAV finds and decodes.

MP3 has no timestamps and no index, and its header may be absent or be that of the first of several joined
files. So one pass counts the packets, and a span is decoded from a noted packet before it. Here a *packet*
is an MP3 frame, since a frame elsewhere is one sample of each channel.
"""

import re
from bisect import bisect
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import av
import numpy as np

from kws.audio.container import SampleConverter, in_blocks, open_track
from kws.audio.losses import lost_packets
from kws.audio.sound import MPEG_SYNC, Sound, damaged, within
from kws.base.errors import InputError

_HEADER = re.compile(MPEG_SYNC + rb"[\x10-\xef]")  # the start of a packet's header
_PACKET_BYTES = 1729  # at most
_SEEK_PACKETS = 32  # between entries of the index; enough to fill the bit reservoir and the filters
_READ_BYTES = 1 << 14
_DECODER_DELAY = 529  # samples
# Tags and damage may look like one header, but hardly like so many in a row.
_SURE_PACKETS, _CHANGED_PACKETS = 3, 4


def open_mp3(path: Path, offset: int) -> Sound:
    """Index the packets from byte `offset`, which is the first after any ID3 tags."""
    with open_track(path, "mp3") as (container, track):
        rate, channels, sample = track.rate, track.channels, bytes(next(container.demux(track)))
    if not _HEADER.match(sample):
        raise damaged("it holds no whole MP3 frame", path)
    header, layer = _header_like(sample), 4 - (sample[1] >> 1 & 3)
    size = 1152 if rate >= 32000 or layer == 2 else 576
    side = 4 + ((17, 32)[channels - 1] if size == 1152 else (9, 17)[channels - 1])  # bytes before a Xing tag
    starts, ends, tags = [], [], {}
    for position, packet in _packets(path, offset, header):
        starts.append(position)
        ends.append(position + len(packet))
        if packet[side : side + 4] in (b"Xing", b"Info"):
            tags[position] = packet[side:]
    if not starts:
        raise damaged("it holds no whole MP3 frame", path)
    tag = tags.get(starts[0], b"")
    lost = lost_packets(path, starts, ends, tags, _stated_packets(tag, ends[-1] - starts[0]))
    numbers = np.cumsum([1 + lost.get(start, 0) for start in starts]) - 1  # as if none were lost
    count = int(numbers[-1]) + 1
    lead, tail = _encoder_padding(tag, count, size)
    damaged_at = tuple(
        max(0, (int(numbers[bisect(starts, at) - 1]) - lost[at]) * size - lead) / rate for at in lost
    )
    index, numbers = np.array(starts[::_SEEK_PACKETS]), numbers[::_SEEK_PACKETS].copy()

    def decoded(point: int) -> Iterator[np.ndarray]:
        silence = np.zeros((size, channels), np.float32)
        decoder, convert = _decoder(layer), SampleConverter(rate, ("mono", "stereo")[channels - 1])
        for position, packet in _packets(path, int(index[point]), header):
            if position > index[point]:
                yield from repeat(silence, lost.get(position, 0))
            pieces = []
            with suppress(av.FFmpegError):
                pieces = [piece for frame in decoder.decode(av.Packet(packet)) for piece in convert(frame)]
            # A damaged packet keeps its time, as it was counted.
            yield pieces[0] if pieces and len(pieces[0]) == size else silence

    def blocks(first: int, last: int) -> Iterator[np.ndarray]:
        point = max(0, int(numbers.searchsorted((first + lead) // size, "right")) - 2)
        return in_blocks(within(decoded(point), int(numbers[point]) * size - lead, first, last))

    def packets() -> Iterator[bytes]:  # a tag editor may write the Xing header anew
        return (packet for position, packet in _packets(path, offset, header) if position not in tags)

    return Sound(rate, channels, max(0, count * size - lead - tail), blocks, packets, damaged_at)


def _decoder(layer: int = 3) -> Any:
    return av.CodecContext.create(f"mp{layer}float", "r")


def _stated_packets(tag: bytes, size: int) -> int | None:
    """Give the count of packets by a Xing header, if that is of the whole stream of `size` bytes."""
    whole = len(tag) >= 16 and tag[7] & 3 == 3 and abs(int.from_bytes(tag[12:16]) - size) <= _PACKET_BYTES
    return int.from_bytes(tag[8:12]) + 1 if whole else None


def _header_like(packet: bytes) -> re.Pattern[bytes]:
    """Make a pattern for the headers that give the same rate and number of channels as this packet's."""
    versions = bytes([packet[1] & 0xFE, packet[1] | 1])
    rates = bytes(byte for byte in range(0x10, 0xF0) if byte & 0x0C == packet[2] & 0x0C)
    modes = rb"\xc0-\xff" if packet[3] >= 0xC0 else rb"\x00-\xbf"
    return re.compile(rb"\xff[%s][%s][%s]" % (re.escape(versions), re.escape(rates), modes))


def _packets(path: Path, offset: int, header: re.Pattern[bytes]) -> Iterator[tuple[int, bytes]]:
    """Yield each whole packet with its byte offset. The parser leaves tags and damage in front of one."""
    parser, strangers = _decoder(), 0
    doubtful: list[tuple[int, bytes]] | None = None  # the run of packets since a gap, while it is short
    with path.open("rb") as file:
        file.seek(offset)
        for data in map(
            bytes, chain.from_iterable(map(parser.parse, iter(lambda: file.read(_READ_BYTES), b"")))
        ):
            found = header.search(data, max(0, len(data) - _PACKET_BYTES))
            strangers = strangers + 1 if (not found or found.start()) and _HEADER.match(data) else 0
            if strangers == _CHANGED_PACKETS:
                raise InputError("changes its rate or channels midway; convert it to WAV or FLAC", path)
            if not found or found.start():
                doubtful = []
            if found:
                packet = offset + found.start(), data[found.start() :]
                if doubtful is None:
                    yield packet
                elif len(doubtful := [*doubtful, packet]) == _SURE_PACKETS:
                    yield from doubtful
                    doubtful = None
            offset += len(data)


def _encoder_padding(tag: bytes, count: int, size: int) -> tuple[int, int]:
    """Count the samples that coding added at each end, if the first packet is a Xing header, which tells.

    FFmpeg trims these only from a file that it decodes from the start, and only for encoders that it knows.
    """
    if tag[:4] not in (b"Xing", b"Info") or len(tag) < 12:
        return 0, 0
    lame = tag[8 + sum(length for bit, length in enumerate((4, 4, 100, 4)) if tag[7] >> bit & 1) :]
    delay, padding = divmod(int.from_bytes(lame[21:24]), 1 << 12) if lame[:1].isalpha() else (0, 0)
    whole = tag[7] & 1 and int.from_bytes(tag[8:12]) == count - 1
    return size + delay + _DECODER_DELAY, max(0, padding - _DECODER_DELAY) if whole else 0
