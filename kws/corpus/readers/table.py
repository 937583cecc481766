"""A corpus listed in a table: a row an utterance."""

import re
import warnings
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kws.audio.files import AudioInfo
from kws.corpus.corpus import Corpus, Field
from kws.corpus.readers.collector import Collector
from kws.corpus.readers.columns import COLUMNS, REQUIRED, TIMES, Part, chosen_columns, parts_of, with_text
from kws.corpus.readers.paths import locate_audio
from kws.corpus.readers.turns import turn_takers, without_names
from kws.io import fields
from kws.io.spreadsheet import from_cell, is_error
from kws.io.table import TableRow, has_columns, read_rows
from kws.io.text import skim_lines

_TABLE_NAME = re.compile(
    r"(\.([tc]sv|jsonl|ndjson)|(manifest|metadata|train|dev|val|test).*\.json)(\.gz)?$|^(?!~\$).*\.xls[xm]$",
    re.I,
)
_MISSING = ("", "na", "n/a", "nan", "null", "none")  # as a time; in the text, each is a word
_PER_SECOND = {"": 1, "_ms": 1000}
_RIGHT = ("right", "correct", "yes", "true")

Cells = dict[str, str]  # of one row, by the column that each was taken for
Span = tuple[float | None, float | None]  # seconds; a start that is lacking, or the end of the file, is None


def is_table_name(path: Path) -> bool:
    return bool(_TABLE_NAME.search(path.name))


def is_corpus_table(path: Path) -> bool:
    """Say whether `path` is named like a table and has the required columns."""
    return is_table_name(path) and path.is_file() and has_columns(path, COLUMNS, REQUIRED)


def is_empty_table(path: Path) -> bool:
    """Say whether a table has only a header, as in Common Voice's smallest languages."""
    is_small = path.suffix.lower() in (".tsv", ".csv") and path.is_file() and path.stat().st_size < 1000
    return is_small and sum(bool(line.strip()) for line in skim_lines(path)) == 1


def marks_dev_rows(corpus: Corpus) -> bool:
    """Say whether the table that `corpus` was read from marks other rows as the development set."""
    return any(re.match(r"the set of each row; left out: .*\d dev\b", f.taken_for) for f in corpus.fields)


def read_table_corpus(
    path: Path, encoding: str | None = None, part: Part | None = None, tiers: Sequence[str] = ()
) -> Corpus:
    """Read a table's rows, or those of one `part` if a column marks them. `tiers` may name the text."""
    rows = chosen_columns(read_rows(path, with_text(path, tiers, encoding), REQUIRED, encoding), path, tiers)
    rows, shown = _of_part(rows, _fields(rows), part)
    listed = [(row.line, {name: from_cell(cell) for name, cell in row.named.items()}) for row in rows]
    listed = [(line, row) for line, row in listed if row.get("verdict", _RIGHT[0]).lower() in _RIGHT]
    audio = locate_audio((row["audio"] for _, row in listed if row.get("audio")), path)
    collector, names = Collector(), turn_takers([row.get("text", "") for _, row in listed])
    headers = [collector.header(file) for file in audio.values()]
    longest = max((header.seconds for header in headers if isinstance(header, AudioInfo)), default=0)
    for (line, row), (start, end) in zip(listed, _spans(listed, longest, path), strict=True):
        named, text = without_names(row.get("text", ""), names)
        speaker = row.get("speaker") or (named.pop() if len(named) == 1 else "")
        if not row.get("audio"):
            collector.skip_unheard(path, line, "names no audio file; add one", [text])
        elif start is None:
            collector.skip(path, line, "has no start, as the other rows of its recording do; add one")
        else:
            collector.add(
                path,
                line,
                audio[row["audio"]],
                text,
                start=start,
                end=end,
                channel=fields.channel_or_side(row.get("channel") or "1", path, line),
                speaker="" if is_error(speaker) else speaker,
                # A confirmed hit is no sentence, so the language model must not learn from it.
                scripted=row.get("scripted", "").lower() in ("yes", "true", "1") or "verdict" in row,
            )
    return replace(collector.corpus(), fields=tuple(shown.values()))


def _fields(rows: Sequence[TableRow]) -> dict[str, Field]:
    shown: dict[str, Field] = {}
    for row in rows[:200]:
        names = {heading: name.replace("_ms", ", in milliseconds") for name, heading in row.headings.items()}
        if "verdict" in row.headings:
            names[row.headings["verdict"]] = "verdict; only the rows marked right are used"
        for heading, cell in row.cells.items():
            if heading not in shown or not shown[heading].sample:
                shown[heading] = Field(heading, names.get(heading, "not used"), cell)
            if cell and len(shown[heading].samples) < 3:
                shown[heading] = shown[heading]._replace(samples=(*shown[heading].samples, cell))
    return shown


def _of_part(
    rows: list[TableRow], shown: dict[str, Field], part: Part | None
) -> tuple[list[TableRow], dict[str, Field]]:
    heading, parts = parts_of(rows)
    if part is None or len(set(parts)) < 2:
        return rows, shown
    # A table that is given for one purpose, and has no rows for it, serves with the nearest that it has.
    wanted = next(each for each in (part, "dev", "test") if each in parts)
    others = ", ".join(f"{parts.count(each):,} {each}" for each in sorted(set(parts) - {wanted}))
    field = Field(heading, f"the set of each row; left out: {others}", rows[0].cells.get(heading, ""))
    return [row for row, own in zip(rows, parts, strict=True) if own == wanted], shown | {heading: field}


def _spans(listed: Sequence[tuple[int, Cells]], longest: float, path: Path) -> list[Span]:
    """Give each row's start and end. `longest` is the length of the longest recording, in seconds."""
    marks = {
        unit: _decimal_mark(
            [row.get(column + unit, "") for _, row in listed for column in TIMES], longest, count
        )
        for unit, count in _PER_SECOND.items()
    }

    def time(row: Cells, column: str, line: int) -> float | None:
        for unit, per_second in _PER_SECOND.items():
            if (text := row.get(column + unit, "")).lower() not in _MISSING:
                text = fields.ungrouped(text, marks[unit], column, path, line)
                return fields.clock_time(text, column, path, line) / per_second
        return None

    times = [[time(row, column, line) for column in TIMES] for line, row in listed]
    starts = defaultdict(list)
    for (_, row), (start, _, _) in zip(listed, times, strict=True):
        starts[row.get("audio"), row.get("channel")].append(start or 0.0)
    for own in starts.values():
        own.sort()
    if not any(map(any, times)) and any(len(own) > 1 for (audio, _), own in starts.items() if audio):
        warnings.warn(
            f"{path} has several rows for one recording, but no times; call their columns start and end",
            stacklevel=2,
        )
    spans: list[Span] = []
    for (_, row), (start, end, duration) in zip(listed, times, strict=True):
        own = starts[row.get("audio"), row.get("channel")]
        if start is None:
            is_lacking = own[-1] > 0 and not {"start", "start_ms"}.isdisjoint(row)
            spans.append((None if is_lacking else 0.0, end))
        elif end is None and duration is not None:
            spans.append((start, fields.end(start, duration)))
        elif end is None and (later := bisect_right(own, start)) < len(own):
            spans.append((start, own[later]))
        else:
            spans.append((start, end))
    return spans


def _decimal_mark(cells: Sequence[str], longest: float, per_second: int) -> str | None:
    """Find the decimal mark of a table's times, where the numbers or the length of the audio show it."""
    doubtful = [cell for cell in cells if fields.doubtful_mark(cell)]
    if (shown := fields.decimal_mark(cells)) or not doubtful:
        return shown
    own = fields.doubtful_mark(doubtful[0])
    if max(int(re.sub(r"\D", "", cell)) for cell in doubtful) > (longest + 1) * per_second:
        return own
    # 800 beside 1,200 shows whole numbers: to three places it would be 800,000.
    is_whole = any(cell.isdecimal() and int(cell[:9]) for cell in cells)
    return {",": ".", ".": ","}[own] if per_second > 1 or (is_whole and own == ",") else None
