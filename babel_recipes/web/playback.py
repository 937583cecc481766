"""Playing an indexed recording, if its file is still what was indexed."""

import re
import struct
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.responses import Response, StreamingResponse

from kws.audio.files import as_16_bits, as_wav, audio_info
from kws.audio.level import read_levelled
from kws.base.errors import InputError
from kws.index.originals import AudioChanged, AudioGone, audio_of
from kws.postings.shard import IndexedRecording

_LONGEST = 120.0  # seconds
_LEAST_RATE, _MOST_RATE = 8000, 48000  # between these, every browser plays
_STREAM_RATE, _STREAM_SECONDS = 24000, 20  # at most, in one answer
_MOST_SAMPLES = 2**31 - 32  # that a WAV file holds: a day


def clip(recording: IndexedRecording, start: float, end: float) -> bytes:
    """Cut these seconds out of a recording, as a WAV file, at the level at which they were recognised."""
    if not 0 < end - start <= _LONGEST or start >= recording.seconds:
        advice = f"start within the recording's {recording.seconds:g} s, and end up to {_LONGEST:g} s later"
        raise InputError(f"{start:g} to {end:g} s cannot be played; {advice}")
    path = _file_of(recording)
    rate = min(max(audio_info(path).sample_rate, _LEAST_RATE), _MOST_RATE)
    return as_wav(read_levelled(path, rate, recording.channel, start, end), rate)


def whole(recording: IndexedRecording, wanted_range: str | None) -> Response:
    """Answer as for a WAV file of the whole recording, and decode only the bytes that are asked for.

    A browser can then seek freely in hours of any format.
    """
    path = _file_of(recording)
    rate = min(max(audio_info(path).sample_rate, _LEAST_RATE), _STREAM_RATE)
    samples = min(round(recording.seconds * rate), _MOST_SAMPLES)
    chunks = b"RIFF", 36 + 2 * samples, b"WAVEfmt ", 16, 1, 1, rate, 2 * rate, 2, 16, b"data", 2 * samples
    header, step = struct.pack("<4sI8sIHHIIHH4sI", *chunks), 2 * rate * _STREAM_SECONDS
    size = len(header) + 2 * samples

    def between(first: int, end: int) -> bytes:
        skipped, stop = (max(at - len(header), 0) for at in (first, end))
        # A little more is read on both sides, so that resampling leaves no click where two answers meet.
        origin = max(skipped // 2 // rate - 1, 0)
        sound = read_levelled(path, rate, recording.channel, origin, stop / 2 / rate + 0.1)
        content = as_16_bits(sound).astype("<i2").tobytes()[skipped - 2 * rate * origin :]
        return header[first:end] + content[: stop - skipped].ljust(stop - skipped, b"\0")

    headers = {"Accept-Ranges": "bytes"}
    if not (span := re.fullmatch(r"bytes=(\d{1,18})-(\d{0,18})", wanted_range or "")):
        parts = (between(first, min(first + step, size)) for first in range(0, size, step))
        return StreamingResponse(parts, 200, headers | {"Content-Length": str(size)}, "audio/wav")
    first = int(span[1])
    if first >= (end := min(int(span[2] or size) + 1, first + step, size)):
        raise HTTPException(416, "the range is not in the recording", {"Content-Range": f"bytes */{size}"})
    headers["Content-Range"] = f"bytes {first}-{end - 1}/{size}"
    return Response(between(first, end), 206, headers, "audio/wav")


def _file_of(recording: IndexedRecording) -> Path:
    try:
        return audio_of(recording)
    except (AudioGone, AudioChanged) as error:
        raise HTTPException(410 if isinstance(error, AudioGone) else 409, f"{error}.") from None
