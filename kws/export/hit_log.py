"""A table to which each hit is appended once, and a hidden record of what has been searched for it."""

import csv
import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from kws.base.errors import InputError
from kws.export.own_files import check_hit_list
from kws.export.sheets import Sheet
from kws.formats.hit import Hit, TermHits
from kws.formats.hits import read_hits
from kws.formats.terms import TermList
from kws.io.atomic import write_bytes, write_text
from kws.io.fields import legible
from kws.io.spreadsheet import format_table
from kws.io.store import read_json
from kws.io.text import read_text
from kws.postings.coincidence import coincide
from kws.postings.shard import IndexedRecording

VERSION = 1
_FORMAT = "kws-watch"
_FOUND = "found"  # the column for the time at which a row was added


class _Logged(NamedTuple):
    term: str
    start: float
    end: float


class _Searched(NamedTuple):
    """What has been done for one recording."""

    sound: str
    seconds: float
    scope: str  # all else that the search depended on
    terms: frozenset[str]
    hits: tuple[_Logged, ...]


class HitLog:
    """The table is the user's to prune or move away, so the record remembers its hits too.

    `stamps` has the `file_stamp` of each file when it was indexed, and is stored with the record.
    """

    def __init__(self, table: Path) -> None:
        self.table, self._record = table, table.with_name(f".{table.name}.watch.json")
        self.stamps: dict[str, str] = {}
        self._searched: dict[tuple[str, int], _Searched] = {}

    @classmethod
    @contextmanager
    def open(cls, table: Path) -> Iterator["HitLog"]:
        """Be the table's only writer until the block ends."""
        if table.suffix.lower() != ".csv":
            raise InputError("the table of new hits is CSV; end its name with .csv", table)
        check_hit_list(table)
        log = cls(table)
        try:
            held = FileLock(log._record.with_suffix(".lock")).acquire(timeout=0)
        except Timeout:
            raise InputError(
                "is in use by another `kws watch`; stop it, or name another table", table
            ) from None
        with held:
            log._load()
            yield log

    def searched_for(self, recording: IndexedRecording, scope: str) -> frozenset[str]:
        """Give the terms that the recording's present sound has been searched for, in this scope."""
        earlier = self._searched.get(recording[:2])
        is_same = earlier and (earlier.sound, earlier.scope) == (_sound(recording), scope)
        return earlier.terms if earlier and is_same else frozenset()

    def append(
        self,
        results: Sequence[TermHits],
        scopes: Mapping[IndexedRecording, str],
        lay_out: Callable[[Sequence[TermHits]], Sheet],
    ) -> list[Hit]:
        """Record a search of the recordings in `scopes`, and append and return the hits that are new."""
        check_hit_list(self.table)
        listed, found = self._listed(), defaultdict(list)
        for hit in (hit for result in results for hit in result.hits):
            found[hit.file, hit.channel].append(hit)
        by_sound = {(each.sound, key[1]): each for key, each in self._searched.items()}
        texts, new, searched = frozenset(result.term.text for result in results), dict[Hit, None](), {}
        for r, scope in scopes.items():
            # The same sound may be back under another name.
            earlier = by_sound.get((_sound(r), r.channel)) or self._searched.get(r[:2])
            # A file that has grown still has its earlier hits. Any other new sound is another recording.
            goes_on = not earlier or earlier.sound == _sound(r) or r.seconds > earlier.seconds
            known = [*(earlier.hits if earlier else ()), *listed[legible(r.name), r.channel]]
            by_term = defaultdict(list)
            for each in dict.fromkeys(known if goes_on else ()):
                by_term[each.term].append(each)
            fresh = [h for h in found[r[:2]] if not any(coincide(h, each) for each in by_term[h.term])]
            new |= dict.fromkeys(sorted(fresh, key=lambda hit: hit.start))
            logged = (
                *(each for own in by_term.values() for each in own),
                *(_Logged(hit.term, round(hit.start, 3), round(hit.end, 3)) for hit in fresh),
            )
            searched[r[:2]] = _Searched(
                _sound(r), r.seconds, scope, self.searched_for(r, scope) | texts, logged
            )
        # The table comes first. After a kill between the two, its rows keep their hits from coming again.
        usable = (result for result in results if not result.unsearchable)
        self._write_rows(lay_out([replace(r, hits=tuple(h for h in r.hits if h in new)) for r in usable]))
        self._searched |= searched
        self.save()
        return list(new)

    def save(self) -> None:
        lists = {terms: n for n, terms in enumerate({each.terms for each in self._searched.values()})}
        content = {
            "format": _FORMAT,
            "version": VERSION,
            "files": self.stamps,
            "lists": list(map(sorted, lists)),
            "recordings": [(*key, *s[:3], lists[s.terms], s.hits) for key, s in self._searched.items()],
        }
        write_text(self._record, json.dumps(content), durable=True)

    def _load(self) -> None:
        if not self._record.exists():
            return
        content = read_json(self._record)
        try:
            if (content["format"], content["version"]) == (_FORMAT, VERSION):
                lists, self.stamps = list(map(frozenset, content["lists"])), dict(content["files"])
                self._searched = {
                    (name, channel): _Searched(
                        sound, seconds, scope, lists[n], tuple(_Logged(*each) for each in hits)
                    )
                    for name, channel, sound, seconds, scope, n, hits in content["recordings"]
                }
                return
        except (LookupError, TypeError, ValueError):
            pass
        problem = (
            "is damaged, or from a newer kws; upgrade, or delete it and only the table's hits count as seen"
        )
        raise InputError(problem, self._record)

    def _has_rows(self) -> bool:
        return self.table.is_file() and self.table.stat().st_size > 0

    def _listed(self) -> dict[tuple[str, int], list[_Logged]]:
        listed = defaultdict(list)
        for result in read_hits(self.table, TermList(())) if self._has_rows() else ():
            for hit in result.hits:
                listed[hit.file, hit.channel].append(_Logged(hit.term, hit.start, hit.end))
        return listed

    def _write_rows(self, sheet: Sheet) -> None:
        """Add rows under the table's own header, or begin a table."""
        now = {_FOUND: f"{datetime.now():%Y-%m-%d %H:%M:%S}"}
        sheet = replace(sheet, rows=[{**row, **now} for row in sheet.rows])
        if not self._has_rows():
            content = replace(sheet, columns=list(dict.fromkeys([*sheet.columns, _FOUND]))).format("csv")
        elif sheet.rows:
            columns, before = (
                next(csv.reader(read_text(self.table).splitlines(True))),
                self.table.read_bytes(),
            )
            rows = replace(sheet, columns=columns).format("csv")[len(format_table(columns, ()).encode()) :]
            content = before + b"\r\n" * (not before.endswith((b"\n", b"\r"))) + rows
        else:
            return
        write_bytes(self.table, content, durable=True)


def _sound(recording: IndexedRecording) -> str:
    return recording.sound or recording.digest
