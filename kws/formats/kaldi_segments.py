"""Where utterances lie: Kaldi's `segments`, with any `reco2file_and_channel` and `reco2dur` beside it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from kws.base.errors import InputError
from kws.io import fields
from kws.io.limits import LATTICE_SECONDS
from kws.io.text import read_lines

SEGMENTS, CHANNELS, DURATIONS = "segments", "reco2file_and_channel", "reco2dur"


class SegmentRow(NamedTuple):
    """A row of `segments` after its id, with times that are not yet checked."""

    recording: str
    start: float = 0.0
    end: float | None = None
    channel: int | None = None


class Segment(NamedTuple):
    file: str
    channel: int = 1
    start: float = 0.0
    end: float | None = None
    file_seconds: float = 0.0  # where it is known


def parse_segment(row: Sequence[str], path: Path, line: int) -> SegmentRow:
    recording, first, last, *more = row
    start, end = fields.number(first, "the start", path, line), fields.number(last, "the end", path, line)
    # In this file Kaldi counts channels from 0, and writes -1 for the end of the recording.
    channel = fields.channel(more[0], path, line) + 1 if more else None
    return SegmentRow(recording, start, None if end == -1 else end, channel)


def read_segments(path: Path, encoding: str | None = None) -> dict[str, Segment]:
    """Read the place of each utterance, by its id."""
    sides, durations, segments = {}, {}, {}
    if (beside := path.with_name(CHANNELS)).exists():
        for line, (name, file, side) in _rows(beside, encoding, "RECORDING FILE CHANNEL"):
            sides[name] = file, max(1, fields.channel_or_side(side, beside, line))
    if (beside := path.with_name(DURATIONS)).exists():
        for line, (name, seconds) in _rows(beside, encoding, "RECORDING SECONDS"):
            durations[name] = fields.number(seconds, "the duration", beside, line)
            _check_time(durations[name], "the duration", beside, line)
    for line, (name, *rest) in _rows(path, encoding, "UTTERANCE RECORDING START END", 1):
        recording, start, end, own_channel = parse_segment(rest, path, line)
        _check_time(start, "the start", path, line)
        if end is not None:
            _check_time(end, "the end", path, line)
            if end < start:
                raise InputError(f"{name} ends before it starts; write its start, then its end", path, line)
        file, channel = sides.get(recording, (recording, 1))
        segments[name] = Segment(file, own_channel or channel, start, end, durations.get(recording, 0.0))
    return segments


def _rows(path: Path, encoding: str | None, form: str, spare: int = 0) -> Iterator[tuple[int, list[str]]]:
    first_line: dict[str, int] = {}
    for line, text in enumerate(read_lines(path, encoding), 1):
        if not (row := text.split()):
            continue
        if not 0 <= len(row) - len(form.split()) <= spare:
            raise InputError(f"has {len(row)} fields; write `{form}`", path, line)
        if first_line.setdefault(row[0], line) != line:
            raise InputError(f"repeats the id {row[0]} of line {first_line[row[0]]}; remove one", path, line)
        yield line, row


def _check_time(seconds: float, what: str, path: Path, line: int) -> None:
    if not 0 <= seconds <= LATTICE_SECONDS:
        raise InputError(f"{what} is {seconds:g}; write seconds from 0 to {LATTICE_SECONDS:.0f}", path, line)
