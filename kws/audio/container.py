"""M4A, AAC, WMA, AMR and the sound of video, decoded by PyAV."""

import bisect
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from kws.audio.adts import AdtsStream
from kws.audio.clock import JITTER, may_restart, runs_steadily, steady_packets
from kws.audio.sound import BLOCK, Sound, check_shape, damaged, within

_OPTIONS = {
    # These formats hold their own audio. Playlists and concat scripts name other files and hosts.
    "format_whitelist": (
        "aac,ac3,aiff,amr,amrnb,amrwb,ape,asf,au,avi,caf,dsf,dss,dts,dtshd,dv,eac3,flac,flv,g722,gsm,gxf,iff,"
        "ilbc,loas,matroska,mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nsv,nut,ogg,oma,qcp,rm,shn,sox,swf,tak,"
        "truehd,tta,voc,w64,wav,wtv,wv,xwma"
    ),
    "protocol_whitelist": "none",  # the decoder is handed an open file, and can open nothing itself
}
_PATIENT = {"analyzeduration": str(3600 * av.time_base), "probesize": str(1 << 30)}
_SEEK_PACKETS = 200  # between the entries of our own index, where FFmpeg seeks slowly or wrongly
_LEAD_SECONDS = 2  # decoded before a span, for the decoder to settle
_EXACT = 0.001  # seconds by which the first timestamp must differ to count

TimedSamples = tuple[float | None, np.ndarray | None]  # seconds, and (frames, channels); None if unreadable
SeekPoint = tuple[float, int, int]  # a packet's seconds and byte offset, and the shift of its clock


@contextmanager
def open_track(path: Path, kind: str | None = None) -> Iterator[tuple[InputContainer, av.AudioStream]]:
    """Open a file at its first audio track. `kind` is FFmpeg's name for the format, if that is known."""
    with path.open("rb") as file:
        try:
            container = av.open(file, "r", kind, container_options=_OPTIONS, metadata_errors="replace")
            if may_restart(container) and not any(map(_is_known, container.streams.audio[:1])):
                container.close()  # the sound begins later than FFmpeg looks by default
                file.seek(0)
                options = _OPTIONS | _PATIENT
                container = av.open(file, "r", kind, container_options=options, metadata_errors="replace")
        except (av.FFmpegError, OSError):  # a damaged header may ask for a place that no file has
            cause = "it is damaged or cut short, a playlist, or of a format that kws does not take"
            raise damaged(cause, path) from None
        with container:
            if not container.streams.audio:
                raise damaged("it has no audio track", path)
            track = container.streams.audio[0]
            if track.codec_context is None:
                raise damaged("its audio is in a coding that kws does not take", path)
            check_shape(track.rate, track.channels, path)
            track.codec_context.thread_count = 1
            try:
                yield container, track
            except av.FFmpegError as error:
                raise damaged(str(error.strerror), path) from None


def _is_known(track: av.AudioStream) -> bool:
    return track.codec_context is not None and bool(track.rate and track.channels)


def coded_packets(path: Path) -> Iterator[bytes]:
    """Yield the first audio track as it is coded."""
    with open_track(path) as (container, track):
        yield from map(bytes, _packets(container, track))


def open_container(path: Path, offset: int = 0) -> Sound:
    """Open the first audio track. Times are a player's: a late start or a gap in the track is silence.

    `offset` is the first byte after any ID3 tags.
    """
    with open_track(path) as (container, track):
        rate, channels, kind = track.rate, track.channels, container.format.name
        origin = _origin(container, track)
        stated = _seconds(track.duration, track) or (container.duration or 0) / av.time_base
        adts = AdtsStream(path, offset, _SEEK_PACKETS) if kind == "aac" else None
        seek_points = [(*point, 0) for point in adts.seek_points] if adts else []
        if kind == "amr":
            seek_points = _seek_points(((packet, 0) for packet in _packets(container, track)), track, origin)
        steady = not may_restart(container) or runs_steadily(container, path.stat().st_size)
    if not steady:
        with open_track(path) as (container, track):
            seek_points = _seek_points(steady_packets(container, track), track, origin)
    if adts and not seek_points:
        raise damaged("it holds no whole AAC frame", path)

    def decoded_from(seconds: float) -> tuple[Iterator[np.ndarray], int]:
        """Give the samples from a little before `seconds` to the end, and the frame at which they begin."""
        start: float = max(0, int(seconds) - _LEAD_SECONDS)  # whole seconds are whole samples
        point = None
        if seek_points:
            before = bisect.bisect(seek_points, (start, 0, 0)) - 1
            start, point = (seek_points[before][0], seek_points[before]) if before > 0 else (0, None)
        return decoded(start, point), round(start * rate)

    def decoded(start: float, point: SeekPoint | None) -> Iterator[np.ndarray]:
        with open_track(path) as (container, track):
            packets = packets_from(container, track, start, point)
            timed = _decoded(packets, track, SampleConverter(rate, track.layout), path)
            yield from _on_timeline(timed, origin + start, rate, channels)

    def packets_from(
        container: InputContainer, track: av.AudioStream, start: float, point: SeekPoint | None
    ) -> Iterator[av.Packet | None]:
        if adts:
            return adts.packets(*(point or seek_points[0])[:2])
        if point:
            container.seek(point[1], unsupported_byte_offset=True)
        elif start:
            with suppress(av.FFmpegError):  # then the track is decoded from its start
                container.seek(round((origin + start) * av.time_base))
        if may_restart(container):
            shifted = steady_packets(
                container, track, point[2] if point else 0, origin + start if start else None
            )
            return (packet for packet, _ in shifted)
        if seek_points:
            return _restamped(_packets(container, track), round(start / float(track.time_base or 1)))
        return _packets(container, track)

    def frames_by_tail(seconds: float) -> int:
        tail, position = decoded_from(seconds)
        count = sum(map(len, tail))
        return position + count if count else 0

    def blocks(first: int, last: int) -> Iterator[np.ndarray]:
        return in_blocks(within(*decoded_from(first / rate), first, last))

    # A stated length may be missing, or be that of the file before it was cut short.
    stated = seek_points[-1][0] if seek_points else stated
    frames = frames_by_tail(stated) if stated else 0
    frames = frames or frames_by_tail(_last_timestamp(path) - origin)
    if adts:
        return Sound(
            rate,
            channels,
            frames,
            blocks,
            lambda: (bytes(each) for each in adts.packets(*adts.seek_points[0]) if each),
            tuple(adts.damaged_at),
        )
    return Sound(rate, channels, frames, blocks, partial(coded_packets, path))


class SampleConverter:
    """Turns decoded frames into float32 (frames, channels) of one rate and layout, whatever theirs are."""

    def __init__(self, rate: int, layout: av.AudioLayout | str) -> None:
        self._rate, self._layout = rate, layout
        self._source: tuple[object, ...] = ()

    def __call__(self, frame: av.AudioFrame) -> Iterator[np.ndarray]:
        if (source := (frame.format.name, frame.layout.name, frame.rate)) != self._source:
            self._source, self._resampler = source, av.AudioResampler("flt", self._layout, self._rate)
        for packed in self._resampler.resample(frame):
            yield packed.to_ndarray().reshape(packed.samples, -1)


def in_blocks(pieces: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Join a decoder's short pieces, which would be slow to handle one by one."""
    while batch := list(islice(pieces, 64)):
        yield np.concatenate(batch)


def _seconds(timestamp: int | None, track: av.AudioStream) -> float | None:
    unit = track.time_base
    return None if timestamp is None or not unit else timestamp * unit.numerator / unit.denominator


def _origin(container: InputContainer, track: av.AudioStream) -> float:
    """Find the timestamp, in seconds, from which times in the file count."""
    start = (container.start_time or 0) / av.time_base
    if "matroska" not in container.format.name:
        return start
    # Versions of FFmpeg differ on whether a coder's delay comes before the start. Stored times count it.
    first = next(_packets(container, track), None)
    return start if first is None or first.pts is None else min(start, _seconds(first.pts, track) or 0.0)


def _packets(container: InputContainer, track: av.AudioStream) -> Iterator[av.Packet]:
    """Yield the track's packets up to the end of the file, or to damage that cannot be passed."""
    with suppress(av.FFmpegError):
        yield from container.demux(track)


def _seek_points(
    shifted: Iterable[tuple[av.Packet, int]], track: av.AudioStream, origin: float
) -> list[SeekPoint]:
    """Note a packet every few seconds, given each with the shift of its clock."""
    points: list[SeekPoint] = []
    due = 0
    for number, (packet, shift) in enumerate(shifted):
        if len(points) > 1 and shift != points[-1][2] and due - number > _SEEK_PACKETS / 2:
            points.pop()  # a seek to it might land on the new clock
            due = number
        if number >= due and packet.pos is not None and packet.pts is not None:
            points.append(((_seconds(packet.pts, track) or 0.0) - origin, packet.pos, shift))
            due = number + _SEEK_PACKETS
    return points


def _restamped(packets: Iterable[av.Packet], timestamp: int) -> Iterator[av.Packet]:
    """Count time on from `timestamp`, since a bare stream that is entered midway does not know it."""
    for packet in packets:
        packet.pts = packet.dts = timestamp
        timestamp += packet.duration or 0
        yield packet


def _last_timestamp(path: Path) -> float:
    with open_track(path) as (container, track):
        return (
            _seconds(max((packet.pts or 0 for packet in _packets(container, track)), default=0), track) or 0
        )


def _decoded(
    packets: Iterable[av.Packet | None], track: av.AudioStream, convert: SampleConverter, path: Path
) -> Iterator[TimedSamples]:
    good, bad = 0, 0
    for packet in packets:
        if packet is None:
            yield None, None
            continue
        try:
            frames = track.decode(packet)
        except av.FFmpegError:
            bad += 1
            yield None, None
            continue
        good += len(frames)
        for frame in frames:
            seconds = _seconds(frame.pts, track)
            for samples in convert(frame):
                yield seconds, samples
                seconds = None
    if bad > max(1, 2 * good):  # one is to be expected where a file is cut short
        raise damaged(f"{bad} of {bad + good} packets cannot be decoded", path)


def _on_timeline(
    timed: Iterable[TimedSamples], start: float, rate: int, channels: int
) -> Iterator[np.ndarray]:
    """Yield unbroken samples from the time `start`: gaps become silence, and overlaps are dropped."""
    position, tolerance = 0, _EXACT
    for seconds, samples in timed:
        if samples is None:
            tolerance = _EXACT  # so that a lost packet makes no later time earlier
            continue
        gap = 0 if seconds is None else round((seconds - start) * rate) - position
        if abs(gap) > tolerance * rate:
            for done in range(0, gap, BLOCK):
                yield np.zeros((min(BLOCK, gap - done), channels), np.float32)
            position += max(0, gap)
            samples = samples[max(0, -gap) :]
        if len(samples):
            position, tolerance = position + len(samples), JITTER
            yield samples
