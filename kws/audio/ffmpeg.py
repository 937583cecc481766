"""M4A, AAC, WMA, AMR and the sound of video, decoded by the ffmpeg program where it is installed."""

import bisect
import json
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kws.audio.sound import BLOCK, Sound, check_shape, damaged, within

INSTALL = "install ffmpeg (`apt install ffmpeg`, `brew install ffmpeg`)"
# Formats that hold their own audio. Playlists and concat scripts name other files and hosts, so are not here.
_DEMUXERS = (
    "aac,ac3,aiff,amr,amrnb,amrwb,ape,asf,au,avi,caf,eac3,flac,flv,"
    "matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
)
_LEAD_SECONDS = 2  # decoded before a span, for the decoder to settle
# Streams with no index, in which ffmpeg seeks by reading from the start; and the demuxer for a part of one.
_BARE = {("aac", "aac"): "aac", ("amr", "amr_nb"): "amrnb", ("amr", "amr_wb"): "amrwb"}
_MARK_BYTES = 4096  # of the list of packets, for each that is noted: about 200 packets


def is_installed() -> bool:
    return all(map(shutil.which, ("ffmpeg", "ffprobe")))


def open_ffmpeg(path: Path) -> Sound:
    """The first audio track. Times are a player's: a late start or a gap in the track is silence."""
    entries = "stream=codec_name,sample_rate,channels,duration:format=format_name,duration"
    found = json.loads(b"".join(_output(_probe(path, entries, "json"), path)))
    if not found.get("streams"):
        raise damaged("it has no audio track", path)
    track, container = found["streams"][0], found.get("format", {})
    rate, channels = int(track.get("sample_rate", 0)), int(track.get("channels", 0))
    check_shape(rate, channels, path)
    bare = _BARE.get((container.get("format_name"), track.get("codec_name")))
    marks = _marks(path) if bare else []

    def decoded_before(seconds: float) -> tuple[Iterator[np.ndarray], int]:
        """Blocks from a little before `seconds` to the end, and the frame at which they begin."""
        start: float = max(0, int(seconds) - _LEAD_SECONDS)  # whole seconds are whole samples
        seek = ["-ss", str(start)]
        if bare and marks:
            start, offset = marks[max(0, bisect.bisect(marks, (start, 0)) - 1)]
            seek = ["-f", bare, "-skip_initial_bytes", str(offset)]
        command = ["ffmpeg", "-nostdin", *(seek if start else []), *_input(path), "-map", "0:a:0"]
        command += ["-af", "aresample=async=1:first_pts=0", "-ar", str(rate), "-ac", str(channels)]
        pieces = _output([*command, "-f", "f32le", "pipe:1"], path, 4 * channels * BLOCK)
        decoded = (np.ndarray((len(data) // (4 * channels), channels), "<f4", data) for data in pieces)
        return decoded, round(start * rate)

    def frames_by_tail(seconds: float) -> int:
        tail, position = decoded_before(seconds)
        count = sum(map(len, tail))
        return position + count if count else 0

    def blocks(first: int, last: int) -> Iterator[np.ndarray]:
        return within(*decoded_before(first / rate), first, last)

    # A stated length may be missing, or be that of the file before it was cut short.
    stated = marks[-1][0] if marks else float(track.get("duration") or container.get("duration") or 0)
    frames = frames_by_tail(stated) if stated else 0
    return Sound(rate, channels, frames or frames_by_tail(_last_packet_seconds(path)), blocks)


def _marks(path: Path) -> list[tuple[float, int]]:
    """The time in seconds and the byte offset of a packet, every few seconds."""
    marks, rest = [], b""
    for data in _output(_probe(path, "packet=pts_time,pos", "csv=p=0"), path, _MARK_BYTES):
        rows, _, rest = (rest + data).rpartition(b"\n")
        if row := re.match(rb"(\d+\.\d+),(\d+)", rows):
            marks.append((float(row[1]), int(row[2])))
    return marks


def _last_packet_seconds(path: Path) -> float:
    command = ["ffmpeg", "-nostdin", *_input(path), "-map", "0:a:0", "-c", "copy", "-progress", "pipe:1"]
    times = re.findall(rb"out_time_us=(\d+)", b"".join(_output([*command, "-f", "null", "-"], path)))
    return int(times[-1]) / 1e6 if times else 0.0


def _probe(path: Path, entries: str, form: str) -> list[str]:
    return ["ffprobe", *_input(path), "-select_streams", "a:0", "-show_entries", entries, "-of", form]


def _input(path: Path) -> list[str]:
    limits = ["-protocol_whitelist", "file", "-format_whitelist", _DEMUXERS]
    return ["-v", "error", "-threads", "1", *limits, "-i", f"file:{path.absolute()}"]


def _output(command: list[str], path: Path, size: int = BLOCK) -> Iterator[bytes]:
    # Messages go to a file, since a pipe that nobody reads would fill and stall the program.
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log) as process,
    ):
        assert process.stdout
        try:
            while data := process.stdout.read(size):
                yield data
            process.wait()
        finally:
            process.kill()
        if process.returncode:
            log.seek(0)
            said = os.fsdecode(log.read(1 << 12)).replace(f"file:{path.absolute()}: ", "")
            if "not on whitelist" in said:
                raise damaged("it is a playlist, or of a format that kws does not take", path)
            cause = re.sub(r"^\[.*?\] ", "", said.strip().partition("\n")[0])
            raise damaged(f"ffmpeg: {cause or f'exit status {process.returncode}'}", path)
