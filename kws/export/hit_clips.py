"""The audio of each hit as a WAV file, and a table of them."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from kws.audio.files import audio_info, wav_bytes
from kws.base.errors import InputError
from kws.export.documents import no_audio
from kws.export.own_files import OwnFiles
from kws.formats.hit import Hit, TermHits
from kws.formats.hit_records import HIT_COLUMNS, hit_row
from kws.io.file_names import distinct_stems, plain_stem
from kws.io.spreadsheet import format_table

if TYPE_CHECKING:
    from kws.postings.shard import IndexedRecording

TABLE = "clips.csv"
_COLUMNS = ("clip", *HIT_COLUMNS, "clip_start")
_PART = 80  # bytes of a clip's name for the term, and for the recording
_DRIFT = 0.1  # seconds by which decoders may differ on a file's length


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
    ranked = [(result, rank, hit) for result in results for rank, hit in enumerate(result.hits, 1)]
    digits = len(str(max((rank for _, rank, _ in ranked), default=0)))
    names = [
        f"{stem}.wav" for stem in distinct_stems(_stem(hit, f"{rank:0{digits}}") for _, rank, hit in ranked)
    ]
    own, rows = OwnFiles(folder), [hit_row(hit, result) for result, _, hit in ranked]
    own.check([TABLE, *names])
    clips = Clips([], [])
    # Recording by recording, as some formats are slow to open.
    for done, at in enumerate(sorted(range(len(ranked)), key=lambda at: ranked[at][2].file), 1):
        hit = ranked[at][2]
        start = round(max(0.0, hit.start - context), 3)
        try:
            content = _cut(audio[hit.file, hit.channel], start, hit.end + context)
        except InputError as error:
            rows[at]["note"] = f"no clip: {error}"
            clips.faults.append(str(error))
        else:
            clips.written.append(own.write(names[at], content))
            rows[at] |= {"clip": names[at], "clip_start": start}
        if progress:
            progress(done, len(ranked))
    own.write(TABLE, format_table(_COLUMNS, (map(row.get, _COLUMNS) for row in rows)).encode())
    return Clips(clips.written, list(dict.fromkeys(clips.faults)))


def _stem(hit: Hit, rank: str) -> str:
    channel = f"_ch{hit.channel}" if hit.channel != 1 else ""
    return f"{plain_stem(hit.term, _PART)}_{rank}_{plain_stem(hit.file, _PART)}{channel}_{hit.start:.2f}"


def _cut(recording: "IndexedRecording", start: float, end: float) -> bytes:
    if not recording.path:
        raise InputError(no_audio(recording.name))
    if not Path(recording.path).exists():
        raise InputError(
            "is no longer there; if it has moved, give its new place to `kws index`", recording.path
        )
    if abs(audio_info(recording.path).seconds - recording.seconds) > _DRIFT:
        raise InputError("has another length than when it was indexed; run `kws index` on it", recording.path)
    return wav_bytes(recording.path, recording.channel, start, end)
