"""A steady clock for MPEG's streams, whose own begins anew where a camera's or a disc's files were joined."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise

import av
from av.container import InputContainer

JITTER = 0.1  # seconds by which a timestamp must be off to count
_RESTART_SECONDS = 10  # a longer jump, through which no picture runs, is a new clock and no gap
_UNSURE_SECONDS = 1.5
_PROBES = 16
_WRAP = 1 << 33  # ticks, or 26.5 hours, after which the clock shows zero again


def may_restart(container: InputContainer) -> bool:
    """Say whether the format is one of MPEG's streams."""
    return container.format.name in ("mpeg", "mpegts")


def runs_steadily(container: InputContainer, size: int) -> bool:
    """Say whether times rise evenly through a file of `size` bytes, which then needs no pass to index it."""
    times = []
    for place in range(_PROBES):
        with suppress(av.FFmpegError):
            container.seek(size * place // _PROBES, unsupported_byte_offset=True)
            stamped = (packet for packet in container.demux() if packet.dts is not None)
            times += [float((packet.dts or 0) * (packet.time_base or 0)) for packet in islice(stamped, 1)]
    end = ((container.start_time or 0) + (container.duration or 0)) / av.time_base
    steps = sorted(later - earlier for earlier, later in pairwise([*times, end]))
    return bool(steps) and steps[0] > 0 and steps[-1] < 3 * steps[len(steps) // 2]


def steady_packets(
    container: InputContainer, track: av.AudioStream, shift: int = 0, entered: float | None = None
) -> Iterator[tuple[av.Packet, int]]:
    """Yield the track's packets, each with the `shift` in ticks that has been added to its timestamp.

    Where a program stream is `entered` midway, at so many seconds, a scrap of a packet gets the first
    timestamp. So the packets that are timed by it are passed over.
    """
    # The stamped packets to come before times are right.
    unsure = 3 if entered is not None and container.format.name == "mpeg" else 0
    second = round(1 / (track.time_base or 1))  # all tracks have one time base
    wrapped = (container.start_time or 0) * second // av.time_base + _WRAP - _RESTART_SECONDS * second
    due = shown = None  # the timestamps of the next sound, and of the last picture
    pictured = 0  # ticks for which the picture has run ahead of the sound
    with suppress(av.FFmpegError):
        for packet in container.demux([track, *container.streams.video[:1]]):
            if packet.stream.type == "video":
                if packet.dts is not None:
                    if shown is not None and 0 < packet.dts - shown < _RESTART_SECONDS * second:
                        pictured += packet.dts - shown
                    shown = packet.dts
                continue
            unsure = max(0, unsure - (packet.pos is not None))
            if unsure and (packet.pts or 0) + shift < ((entered or 0) + _UNSURE_SECONDS) * second:
                continue
            if packet.pts is not None:
                if packet.pts > wrapped:  # sound from just before the clock's zero
                    packet.pts -= _WRAP
                if due is None and entered and packet.pts + shift < (entered - _RESTART_SECONDS / 2) * second:
                    continue  # the last sound before a gap, in which the stream was entered
                jump = 0 if due is None else packet.pts + shift - due
                if not -JITTER * second <= jump <= _RESTART_SECONDS * second + pictured:
                    shift -= jump
                else:
                    pictured -= jump
                due = packet.pts = packet.dts = packet.pts + shift
            if due is not None:  # what precedes the first timestamp has no known time
                due, pictured = due + (packet.duration or 0), max(0, pictured - (packet.duration or 0))
                yield packet, shift
