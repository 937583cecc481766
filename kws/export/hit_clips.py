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


class ClipSpan(NamedTuple):
    name: str  # of the file to write
    recording: "IndexedRecording"
    start: float
    end: float


class Clips(NamedTuple):
    written: list[Path]
    faults: list[str]  # why others are missing, each once
    by_hit: dict[Hit, Path]


def cut_clips(
    spans: Sequence[ClipSpan],
    write: Callable[[str, bytes], Path],
    progress: Callable[[float, float], None] | None = None,
) -> dict[str, str]:
    """Write each span's audio. Returns the fault of each name whose recording has gone or changed."""
    faults = {}
    # Recording by recording, as some formats are slow to open.
    for done, (name, recording, start, end) in enumerate(sorted(spans, key=lambda s: s.recording.name), 1):
        try:
            content = wav_bytes(audio_of(recording), recording.channel, start, end)
        except InputError as error:
            faults[name] = str(error)
        else:
            write(name, content)
        if progress:
            progress(done, len(spans))
    return faults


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
    spans = [
        ClipSpan(
            name, audio[hit.file, hit.channel], round(max(0.0, hit.start - context), 3), hit.end + context
        )
        for name, (_, hit) in zip(check_clips(folder, results), ranked, strict=True)
    ]
    rows, written = [], []
    with OwnFiles(folder).together() as write:
        faults = cut_clips(spans, write, progress)
        for (result, hit), span in zip(ranked, spans, strict=True):
            if span.name in faults:
                rows.append(hit_row(hit, result) | {"note": f"no clip: {faults[span.name]}"})
            else:
                rows.append(hit_row(hit, result) | {"clip": span.name, "clip_start": span.start})
                written.append((hit, folder / span.name))
        columns = list(dict.fromkeys([*_COLUMNS, *(column for row in rows for column in row)]))
        write(TABLE, format_table(columns, (map(row.get, columns) for row in rows)).encode())
    return Clips([path for _, path in written], list(dict.fromkeys(faults.values())), dict(written))


def check_clips(folder: Path, results: Sequence[TermHits], table: str = TABLE) -> list[str]:
    """Name the hits' clips, and refuse if a file of the user's is in the way of one, or of their `table`."""
    digits = len(str(max((len(result.hits) for result in results), default=0)))
    stems = (_stem(hit, f"{rank:0{digits}}") for result in results for rank, hit in enumerate(result.hits, 1))
    names = [f"{stem}.wav" for stem in distinct_stems(stems)]
    OwnFiles(folder).check([table, *names])
    return names


def _stem(hit: Hit, rank: str) -> str:
    channel = f"_ch{hit.channel}" if hit.channel != 1 else ""
    return f"{plain_stem(hit.term, _PART)}_{rank}_{plain_stem(hit.file, _PART)}{channel}_{hit.start:.2f}"
