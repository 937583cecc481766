"""The packets of a bare AAC file and their times. FFmpeg would pass over damage, or stop at it."""

import mmap
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av

from kws.audio.losses import lost_packets

_HEADER = re.compile(rb"(?s)\xff[\xf0\xf1\xf8\xf9].{5}")
_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350)
_TICKS = 28_224_000  # in a second; every rate divides it
_SURE_PACKETS = 3  # damage may look like one header, but hardly like so many in a row


class AdtsStream:
    """Made by one pass over the file. `seek_points` are the seconds and byte offset of `every` nth packet."""

    def __init__(self, path: Path, offset: int, every: int) -> None:
        self._path = path
        found = [(start, start + len(data), ticks) for start, data, ticks in _packets(path, offset)]
        self._lost = lost_packets(path, [each[0] for each in found], [each[1] for each in found])
        self.seek_points: list[tuple[float, int]] = []
        self.damaged_at: list[float] = []
        now = 0
        for number, (start, _, ticks) in enumerate(found):
            if start in self._lost:
                self.damaged_at.append(now / _TICKS)
                now += self._lost[start] * ticks
            if not number % every:
                self.seek_points.append((now / _TICKS, start))
            now += ticks

    def packets(self, seconds: float, offset: int) -> Iterator[av.Packet | None]:
        """Yield the packets from a seek point on, and None where some are lost."""
        now, unit = round(seconds * _TICKS), Fraction(1, _TICKS)
        for start, data, ticks in _packets(self._path, offset):
            if start > offset and start in self._lost:
                now += self._lost[start] * ticks
                yield None
            packet = av.Packet(data)
            packet.pts, packet.time_base = now, unit
            now += ticks
            yield packet


def _packets(path: Path, offset: int) -> Iterator[tuple[int, bytes, int]]:
    """Yield each whole packet's byte offset, bytes and length in ticks."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        expected = offset
        while found := _HEADER.search(data, offset):
            start, header = found.start(), found[0]
            offset = start + 1
            if (end := _end(data, start)) and (start == expected or _begins_run(data, start)):
                yield (
                    start,
                    data[start:end],
                    1024 * (header[6] % 4 + 1) * _TICKS // _RATES[header[2] >> 2 & 15],
                )
                expected = offset = end


def _end(data: mmap.mmap, start: int) -> int:
    """Find the end of the packet at `start`, or 0 if there is no whole one."""
    if not (found := _HEADER.match(data, start)) or found[0][2] >> 2 & 15 >= len(_RATES):
        return 0
    size = int.from_bytes(found[0][3:6]) >> 5 & 0x1FFF
    return start + size if len(found[0]) < size <= len(data) - start else 0


def _begins_run(data: mmap.mmap, start: int) -> bool:
    kind = data[start : start + 3]
    return all(data[start : start + 3] == kind and (start := _end(data, start)) for _ in range(_SURE_PACKETS))
