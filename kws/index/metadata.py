"""The user's table about the recordings: reading it, keeping it in the index, and matching its rows."""

import os
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from kws.base.errors import InputError
from kws.io import fields, store
from kws.io.atomic import remove_file
from kws.io.locking import editing_alone
from kws.io.spreadsheet import from_cell
from kws.io.table import SHEET, as_heading, read_rows
from kws.postings.shard import IndexedRecording
from kws.search.recordings import RecordingKey

VERSION = 1
METADATA = "metadata.json"
JOINED = "; "  # between the values of a field that several rows give
_COLUMNS = {
    "file": ("file", "filename", "file_name", "recording", "audio", "audio_file", "path"),
    "channel": ("channel",),
}
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d)[T ]00:00:00$")  # as a workbook has a date
_CHANNEL = re.compile(r"[1-9]\d{0,2}|[AB]")


class MetadataRow(NamedTuple):
    line: int
    file: str
    channel: int  # 0 for all
    fields: dict[str, str]


class MetadataTable(NamedTuple):
    source: str
    rows: list[MetadataRow]


@dataclass(frozen=True)
class MetadataReport:
    """How a table fitted an index."""

    fields: list[str]
    matched: list[str]  # the recordings that it describes
    unmatched_rows: list[str]  # each with its line, and why
    without_row: list[str]  # recordings; they keep what an earlier table said of them

    def mismatches(self) -> list[str]:
        """Word a message for the rows that match nothing and one for the recordings with no row, if any."""
        kinds = {
            "rows that match no recording": self.unmatched_rows,
            "recordings with no row": self.without_row,
        }
        return ["\n  ".join([f"{what}: {len(items)}", *items]) for what, items in kinds.items() if items]


def read_metadata(path: Path, encoding: str | None = None) -> MetadataTable:
    rows, spellings = [], dict[str, str]()
    for row in read_rows(path, _COLUMNS, ["file"], encoding):
        cells = {
            name: _MIDNIGHT.sub("", " ".join(from_cell(cell).split())) for name, cell in row.cells.items()
        }
        file, channel = cells.pop(row.headings["file"]), 0
        # A column of that name may as well say "radio".
        if _CHANNEL.fullmatch(side := row.named.get("channel", "")):
            channel = fields.channel_or_side(side, path, row.line)
            del cells[row.headings["channel"]]
        names = ("sheet" if name == SHEET else " ".join(name.split()) for name in cells)
        own = {spellings.setdefault(as_heading(n), n): v for n, v in zip(names, cells.values(), strict=True)}
        rows.append(MetadataRow(row.line, file, channel, own))
    if not rows:
        raise InputError("has no rows under its header; add one for each recording", path)
    return MetadataTable(fields.legible(os.path.realpath(path)), rows)


def stored_tables(index: Path) -> list[MetadataTable]:
    """Read the tables that an index has been given, oldest first."""
    if not (index / METADATA).exists():
        return []
    content = store.read_manifest(index, "metadata", VERSION)
    try:
        return [
            MetadataTable(source, [MetadataRow(n, str(file), side, dict(own)) for n, file, side, own in rows])
            for source, rows in content["tables"]
        ]
    except (KeyError, TypeError, ValueError):
        raise InputError("is damaged; delete it, and give the metadata again", index / METADATA) from None


class RowMatcher:
    """Finds the recordings that rows name: as hits do, or by file, with as much path as it takes."""

    def __init__(self, recordings: Sequence[IndexedRecording]) -> None:
        self._channels: dict[str, list[int]] = defaultdict(list)
        self._parts = {r.name: _parts(r.path) or [_folded(r.name)] for r in recordings}
        self._folders = {folder for parts in self._parts.values() for folder in parts[-2:-1]}
        self._by_file: dict[str, set[str]] = defaultdict(set)
        for r in recordings:
            self._channels[r.name].append(r.channel)
            file = self._parts[r.name][-1]
            # A spreadsheet takes the zeros off a name such as 007.
            for key in (file, _stem(file), _folded(r.name), _unpadded(_stem(file))):
                self._by_file[key].add(r.name)

    def match(self, table: MetadataTable) -> tuple[dict[RecordingKey, list[MetadataRow]], list[str]]:
        """Give each recording's rows, and describe the rows that no recording has."""
        rows, unmatched = defaultdict(list), []
        for row in table.rows:
            names = self.named(row.file)
            channels = self._channels[names[0]] if len(names) == 1 else []
            # A side of a call that was split in two, or whose channels were merged, is all that there is.
            own = [channel for channel in channels if row.channel in (0, channel) or len(channels) == 1]
            for channel in own:
                rows[names[0], channel].append(row)
            if len(names) > 1:
                why = f'"{row.file}" could be {" or ".join(names[:3])}; add its folder or extension'
            else:
                why = f'"{row.file}"' + f" has no channel {row.channel}" * len(names)
            if not own:
                unmatched.append(f"line {row.line}: {why if row.file else 'no file is named'}")
        return rows, unmatched

    def named(self, cell: str) -> list[str]:
        """List the names of the recordings that a text may mean."""
        if cell in self._channels:
            return [cell]
        *folders, file = _parts(cell) or [""]
        # The table may list the WAV, where the index has an MP3 made from it.
        bare = _stem(file) if re.search(r"\.(?=.*[a-z])\w{2,4}$", file) else file
        found: Collection[str] = self._by_file.get(file) or self._by_file.get(bare) or ()
        shared = {name: _shared_end(folders, self._parts[name][:-1]) for name in found}
        most = max(shared.values(), default=0)
        if folders and not most and folders[-1] in self._folders:  # a namesake that is not indexed
            return []
        return sorted(name for name in found if shared[name] == most)


def fields_by_recording(
    tables: Sequence[MetadataTable], recordings: Sequence[IndexedRecording]
) -> dict[RecordingKey, dict[str, str]]:
    """Give each recording the fields of the latest table that has a row for it."""
    result, spellings = {}, dict[str, str]()
    matcher = RowMatcher(recordings if tables else ())
    for table in tables:
        for key, rows in matcher.match(table)[0].items():
            values: dict[str, list[str]] = defaultdict(list)
            for name, value in (pair for row in rows for pair in row.fields.items()):
                values[spellings.setdefault(as_heading(name), name)] += [value] if value else []
            result[key] = {name: JOINED.join(dict.fromkeys(own)) for name, own in values.items()}
    return result


def add_table(index: Path, table: MetadataTable, recordings: Sequence[IndexedRecording]) -> MetadataReport:
    """Store a table in place of an earlier one from the same file, and say how it fits."""
    with _editing(index) as tables:
        tables[:] = [*(each for each in tables if each.source != table.source), table]
    rows, unmatched = RowMatcher(recordings).match(table)
    matched = {name for name, _ in rows}
    lacking = (r for r in sorted(recordings) if (r.name, r.channel) not in rows)
    without = (f"{r.name}, channel {r.channel}" if r.name in matched else r.name for r in lacking)
    names = list(dict.fromkeys(name for row in table.rows for name in row.fields))
    return MetadataReport(names, sorted(matched), unmatched, list(dict.fromkeys(without)))


def add_and_warn(index: Path, table: MetadataTable, recordings: Sequence[IndexedRecording]) -> None:
    """Store the table that came with audio, and warn whoever asked for that of what it does not match."""
    for mismatch in add_table(index, table, recordings).mismatches():
        warnings.warn(mismatch, stacklevel=3)


def drop_rows(index: Path, gone: Collection[RecordingKey], recordings: Sequence[IndexedRecording]) -> None:
    """Forget what the tables say of the recordings that are `gone` from among `recordings`."""
    if not (index / METADATA).exists():
        return
    matcher = RowMatcher(recordings)
    with _editing(index) as tables:
        for table in tables:
            rows = matcher.match(table)[0]
            dropped = {id(row) for key in gone for row in rows.get(key, ())}
            table.rows[:] = [row for row in table.rows if id(row) not in dropped]


def clear_tables(index: Path) -> None:
    with editing_alone(index / METADATA):
        remove_file(index / METADATA)


@contextmanager
def _editing(index: Path) -> Iterator[list[MetadataTable]]:
    """Lend the tables to change. They have a lock of their own, as indexing holds the index's for hours."""
    with editing_alone(index / METADATA):
        yield (tables := stored_tables(index))
        if kept := [table for table in tables if table.rows]:
            store.write_manifest(index, "metadata", VERSION, {"tables": kept})
        else:
            remove_file(index / METADATA)


def folders_of(recordings: Sequence[IndexedRecording]) -> Mapping[RecordingKey, str]:
    """Give each recording's folder, below the one that holds them all. That one goes by its own name."""
    parts = {(r.name, r.channel): _split(os.path.normpath(r.path))[:-1] for r in recordings if r.path}
    shared = _shared_start(min(parts.values(), default=[]), max(parts.values(), default=[]))
    return {key: "/".join(own[shared:] or own[-1:]) for key, own in parts.items()}


def _shared_start(one: Sequence[str], other: Sequence[str]) -> int:
    return len(list(takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False))))


def _shared_end(one: Sequence[str], other: Sequence[str]) -> int:
    return _shared_start(one[::-1], other[::-1])


def _split(path: str) -> list[str]:
    return [part for part in re.split(r"[/\\]", unicodedata.normalize("NFC", path)) if part not in ("", ".")]


def _parts(path: str) -> list[str]:
    return _split(_folded(path))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", fields.legible(text)).casefold()


def _stem(file: str) -> str:
    return file.rpartition(".")[0] or file


def _unpadded(stem: str) -> str:
    return stem.lstrip("0") or "0" if stem.isdecimal() else stem
