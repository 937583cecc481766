"""The audio of each hit as a WAV file, and a table of them."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from kws.audio.files import wav_bytes
from kws.base.errors import InputError
from kws.export.own_files import OwnFiles
from kws.formats.hit import Hit, TermHits
from kws.formats.hit_records import HIT_COLUMNS, hit_row
from kws.index.originals import audio_of
from kws.io.file_names import distinct_stems, plain_stem
from kws.io.spreadsheet import format_table

if TYPE_CHECKING:
    from kws.postings.shard import IndexedRecording

TABLE = "clips.csv"
_COLUMNS = ("clip", *HIT_COLUMNS, "clip_start")
_PART = 80  # bytes of a clip's name for the term, and for the recording


class Clips(NamedTuple):
    written: list[Path]
    faults: list[str]  # why others are missing, each once


def write_clips(
    folder: Path,
    results: Sequence[TermHits],
    recordings: Iterable["IndexedRecording"],
    context: float,
    progress: Callable[[float, float], None] | None = None,
) -> Clips:
    """Write each hit's audio with `context` seconds on both sides, and a table of the clips.

    A hit whose audio is gone keeps its row, with a note.
    """
    audio = {(recording.name, recording.channel): recording for recording in recordings}
    ranked = [(result, hit) for result in results for hit in result.hits]
    names, rows = check_clips(folder, results), [hit_row(hit, result) for result, hit in ranked]
    clips = Clips([], [])
    with OwnFiles(folder).together() as write:
        # Recording by recording, as some formats are slow to open.
        for done, at in enumerate(sorted(range(len(ranked)), key=lambda at: ranked[at][1].file), 1):
            hit = ranked[at][1]
            start = round(max(0.0, hit.start - context), 3)
            try:
                content = wav_bytes(
                    audio_of(audio[hit.file, hit.channel]), hit.channel, start, hit.end + context
                )
            except InputError as error:
                rows[at]["note"] = f"no clip: {error}"
                clips.faults.append(str(error))
            else:
                clips.written.append(write(names[at], content))
                rows[at] |= {"clip": names[at], "clip_start": start}
            if progress:
                progress(done, len(ranked))
        columns = list(dict.fromkeys([*_COLUMNS, *(column for row in rows for column in row)]))
        write(TABLE, format_table(columns, (map(row.get, columns) for row in rows)).encode())
    return Clips(clips.written, list(dict.fromkeys(clips.faults)))


def check_clips(folder: Path, results: Sequence[TermHits]) -> list[str]:
    """Name the hits' clips, and refuse if a file of the user's is in the way."""
    digits = len(str(max((len(result.hits) for result in results), default=0)))
    stems = (_stem(hit, f"{rank:0{digits}}") for result in results for rank, hit in enumerate(result.hits, 1))
    names = [f"{stem}.wav" for stem in distinct_stems(stems)]
    OwnFiles(folder).check([TABLE, *names])
    return names


def _stem(hit: Hit, rank: str) -> str:
    channel = f"_ch{hit.channel}" if hit.channel != 1 else ""
    return f"{plain_stem(hit.term, _PART)}_{rank}_{plain_stem(hit.file, _PART)}{channel}_{hit.start:.2f}"
