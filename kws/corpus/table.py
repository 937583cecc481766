"""A corpus listed in a table: a row an utterance."""

import re
from pathlib import Path

from kws.corpus.collector import Collector, channel_number
from kws.corpus.corpus import Corpus
from kws.corpus.paths import locate_audio
from kws.formats.fields import number
from kws.formats.table import has_columns, read_table

COLUMNS = {
    "audio": ("audio", "audio_path", "audio_filepath", "audio_file", "wav", "path", "file", "file_name"),
    "start": ("start", "start_time", "begin", "offset"),
    "end": ("end", "end_time", "stop"),
    "duration": ("duration",),
    "channel": ("channel",),
    "speaker": ("speaker", "speaker_id", "spk"),
    "text": ("text", "transcript", "transcription", "sentence"),
}
_REQUIRED = ("audio", "text")
_TABLE_NAME = re.compile(r"\.[tc]sv(\.gz)?$", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)")


def is_corpus_table(path: Path) -> bool:
    """Whether `path` is named like a table and has the required columns."""
    if not (_TABLE_NAME.search(path.name) and path.is_file()):
        return False
    # Headings are ASCII, so any 8-bit code page shows them.
    return has_columns(path, COLUMNS, _REQUIRED, "latin-1")


def read_table_corpus(path: Path, encoding: str | None = None) -> Corpus:
    rows = read_table(path, COLUMNS, _REQUIRED, encoding)
    audio = locate_audio((row["audio"] for _, row in rows), path)
    collector = Collector()
    for line, row in rows:
        if not row["audio"]:
            collector.skip(path, line, "names no audio file; add one")
            continue
        start, end, duration = (_time(row, column, path, line) for column in ("start", "end", "duration"))
        if end is None and start is not None and duration is not None:
            end = round(start + duration, 6)
        collector.add(
            path,
            line,
            audio[row["audio"]],
            row["text"],
            start=start or 0.0,
            end=end,
            channel=channel_number(row.get("channel") or "1", path, line),
            speaker=row.get("speaker", ""),
        )
    return collector.corpus()


def _time(row: dict[str, str], column: str, path: Path, line: int) -> float | None:
    if not (text := row.get(column)):
        return None
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + number(clock[3], column, path, line)
    return number(text, column, path, line)
