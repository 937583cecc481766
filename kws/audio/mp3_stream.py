"""Exact times in a bare MP3 file, whose packets PyAV finds and decodes.

MP3 has no timestamps and no index, and its header may be absent or be that of the first of several joined
files. So one pass counts the packets, and a span is decoded from a noted packet before it. Here a *packet*
is an MP3 frame, since a frame elsewhere is one sample of each channel.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import av
import numpy as np

from kws.audio.container import SampleConverter, in_blocks, open_track
from kws.audio.sound import Sound, damaged, within
from kws.base.errors import InputError

_HEADER = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xef]")  # the start of a packet's header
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
    header, size = _header_like(sample), 1152 if rate >= 32000 else 576
    seek_points, count, first_packet = [], 0, b""
    for position, packet in _packets(path, offset, header):
        if not count % _SEEK_PACKETS:
            seek_points.append(position)
            first_packet = first_packet or packet
        count += 1
    side_bytes = (17, 32)[channels - 1] if size == 1152 else (9, 17)[channels - 1]
    lead, tail = _encoder_padding(first_packet[4 + side_bytes :], count, size)
    index = np.array(seek_points)

    def decoded(point: int) -> Iterator[np.ndarray]:
        decoder, convert = _decoder(), SampleConverter(rate, ("mono", "stereo")[channels - 1])
        for _, packet in _packets(path, int(index[point]), header):
            pieces = []
            with suppress(av.FFmpegError):
                pieces = [piece for frame in decoder.decode(av.Packet(packet)) for piece in convert(frame)]
            # A damaged packet keeps its time, as it was counted.
            yield pieces[0] if pieces and len(pieces[0]) == size else np.zeros((size, channels), np.float32)

    def blocks(first: int, last: int) -> Iterator[np.ndarray]:
        point = max(0, (first + lead) // size // _SEEK_PACKETS - 1)
        return in_blocks(within(decoded(point), point * _SEEK_PACKETS * size - lead, first, last))

    return Sound(rate, channels, max(0, count * size - lead - tail), blocks)


def _decoder() -> Any:
    return av.CodecContext.create("mp3float", "r")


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
            found = header.search(data)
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
