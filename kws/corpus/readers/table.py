"""A corpus listed in a table: a row an utterance."""

import re
from pathlib import Path

from kws.corpus.corpus import Corpus
from kws.corpus.readers.collector import Collector
from kws.corpus.readers.paths import locate_audio
from kws.io.fields import channel_or_side, number
from kws.io.spreadsheet import from_cell
from kws.io.table import has_columns, read_table
from kws.io.text import skim_lines

_TIMES = {
    "start": "start start_time starttime begin begin_time offset tmin xmin",
    "end": "end end_time endtime stop stop_time tmax xmax",
    "duration": "duration dur",
}
_SECONDS = ("", "_s", "_sec", "_secs", "_seconds", "_ss_msec", "_hh:mm:ss_ms")
_HEADINGS = {
    "audio": "audio audio_path audio_filepath audio_file audio_filename wav wav_path wav_file wav_filename "
    "path file file_name filename file_path filepath",
    "channel": "channel",
    "scripted": "scripted",
    "speaker": "speaker speaker_id spk spk_id spkid speaker_name client_id participant",
    "text": "text transcript transcription sentence txt wrd normalized_text raw_text",
}
COLUMNS = {
    **{column: tuple(names.split()) for column, names in _HEADINGS.items()},
    **{
        column: tuple(n + unit for n in names.split() for unit in _SECONDS)
        for column, names in _TIMES.items()
    },
    **{
        f"{column}_ms": tuple(n + unit for n in names.split() for unit in ("_ms", "_msec"))
        for column, names in _TIMES.items()
    },
}
_REQUIRED = ("audio", "text")
_TABLE_NAME = re.compile(
    r"(\.([tc]sv|jsonl|ndjson)|(manifest|metadata|train|dev|val|test).*\.json)(\.gz)?$", re.I
)
_MISSING = ("", "na", "n/a", "nan", "null", "none")  # as a time; in the text, each is a word
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)")


def is_table_name(path: Path) -> bool:
    return bool(_TABLE_NAME.search(path.name))


def is_corpus_table(path: Path) -> bool:
    """Say whether `path` is named like a table and has the required columns."""
    return is_table_name(path) and path.is_file() and has_columns(path, COLUMNS, _REQUIRED)


def is_empty_table(path: Path) -> bool:
    """Say whether a table has only a header, as in Common Voice's smallest languages."""
    is_small = path.suffix.lower() in (".tsv", ".csv") and path.is_file() and path.stat().st_size < 1000
    return is_small and sum(bool(line.strip()) for line in skim_lines(path)) == 1


def read_table_corpus(path: Path, encoding: str | None = None) -> Corpus:
    table = read_table(path, COLUMNS, _REQUIRED, encoding)
    rows = [(line, {name: from_cell(cell) for name, cell in row.items()}) for line, row in table]
    audio = locate_audio((row["audio"] for _, row in rows if row["audio"]), path)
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
            channel=channel_or_side(row.get("channel") or "1", path, line),
            speaker=row.get("speaker", ""),
            scripted=row.get("scripted", "").lower() in ("yes", "true", "1"),
        )
    return collector.corpus()


def _time(row: dict[str, str], column: str, path: Path, line: int) -> float | None:
    if (text := row.get(column, "")).lower() in _MISSING:
        text = row.get(f"{column}_ms", "")
        return None if text.lower() in _MISSING else number(text, column, path, line) / 1000
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + number(clock[3], column, path, line)
    return number(text, column, path, line)
