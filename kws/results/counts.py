"""How often terms are said, by any field, for each hour of speech."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from kws.export.sheets import Sheet, distinct_columns, natural_key
from kws.formats.hit import NOT_SEARCHED, Hit, TermHits, verdict_of
from kws.index.catalogue import SPEAKER, Catalogue
from kws.index.conditions import folded
from kws.index.index import Index
from kws.index.storage import reading
from kws.index.subcorpus import TRANSCRIBED, field_named
from kws.io.table import as_heading
from kws.results.intervals import count_intervals
from kws.results.marked_search import Wanted, chance_of, marked_search
from kws.review.verdicts import Verdicts
from kws.search.recordings import RecordingKey

MATCH = "match"  # the form as heard, which parts hits and not speech


class GroupCount(NamedTuple):
    """How often a term is said in one group's speech. The rates are None if the group has no speech."""

    term: str
    group: tuple[str, ...]  # its value of each field; "" where the metadata has none
    hours: float  # of speech
    expected: float  # the sum of the hits' probabilities
    low: int  # with `high`, a 95% interval for the number in these recordings
    high: int
    per_hour: float | None
    per_hour_low: float | None  # a 95% interval for such speech in general, so it allows for chance too
    per_hour_high: float | None
    certain: int  # hits that are transcribed, or marked right
    accepted: int


def count_fields(index: Index, by: str | Sequence[str]) -> list[str]:
    """Find the fields that a user means, or raise an `InputError` that names the nearest."""
    names = [by] if isinstance(by, str) else by
    return list(dict.fromkeys(field_named(name, index.reader.catalogue, [MATCH]) for name in names))


@dataclass(frozen=True)
class Counts:
    """A row for each term in each group of speech, even where it was not found."""

    by: Sequence[str]
    results: Sequence[TermHits]
    rows: Sequence[GroupCount]

    @classmethod
    def of(cls, index: Index, results: Sequence[TermHits], by: str | Sequence[str] = ()) -> Self:
        """Count the results of a search of all this index, with no limit and no least probability."""
        fields = count_fields(index, by)
        groups_of = cache(_Grouping(index.reader.catalogue, [name for name in fields if name != MATCH]))
        hours: dict[tuple[str, ...], float] = defaultdict(float, {} if set(fields) - {MATCH} else {(): 0.0})
        with reading(index.reader.folder):
            for speech, seconds in index.reader.speech_seconds().items():
                for group in groups_of(*speech):
                    hours[group] += seconds / 3600
        at, rows = fields.index(MATCH) if MATCH in fields else None, []
        for result in (result for result in results if not result.unsearchable):
            found = defaultdict(list)
            for hit in result.hits:
                for group in groups_of((hit.file, hit.channel), hit.speaker, hit.transcribed):
                    found["" if at is None else hit.form, group].append(hit)
            groups = sorted({*hours, *(g for _, g in found)}, key=lambda g: list(map(natural_key, g)))
            for form, group in product([""] if at is None else [each.form for each in result.forms], groups):
                # Most forms are rare, so one has no row where it has no hit.
                if at is None or (form, group) in found:
                    values = group if at is None else (*group[:at], form, *group[at:])
                    rows.append(_count(result.term.text, values, hours.get(group, 0.0), found[form, group]))
        return cls(fields, results, rows)

    def __iter__(self) -> Iterator[GroupCount]:
        return iter(self.rows)

    def sheet(self) -> Sheet:
        figures = GroupCount._fields[2:]
        fields = distinct_columns(self.by, ("term", *figures, "note"), "file_").values()
        rows = [
            row._asdict() | dict(zip(fields, row.group, strict=True)) | {"hours": round(row.hours, 4)}
            for row in self.rows
        ]
        rows += (
            {"term": r.term.text, "note": NOT_SEARCHED + r.unsearchable}
            for r in self.results
            if r.unsearchable
        )
        return Sheet("counts", ("term", *fields, *figures, "note"), rows)

    def write(self, path: Path | str) -> None:
        """Write a .csv or .xlsx file."""
        self.sheet().write(path)


def count(
    index: Index, terms: Wanted, *, by: str | Sequence[str] = (), verdicts: Verdicts = True, **options: Any
) -> Counts:
    """Count terms or patterns by fields such as "speaker", "year" or "match". See `GroupCount`."""
    count_fields(index, by)  # before a long search
    return Counts.of(index, marked_search(index, terms, verdicts, **options), by)


class _Grouping:
    """Gives the groups of some speech. A cell such as `song; tale` puts it in several."""

    def __init__(self, catalogue: Catalogue, fields: Sequence[str]) -> None:
        self._catalogue, self._fields = catalogue, fields
        self._spellings: dict[tuple[str, str], str] = {}  # capitals make no difference, as in a condition

    def __call__(self, key: RecordingKey, speaker: str, transcribed: bool) -> list[tuple[str, ...]]:
        own = {"file": key[0], "channel": str(key[1]), TRANSCRIBED: "yes" if transcribed else "no"}
        row, values = self._catalogue.fields[key], []
        for name in self._fields:
            if as_heading(name) == SPEAKER:  # a row that lists several does not say who spoke when
                values.append([self._spelt(name, speaker)])
            elif name in row:
                parts = [self._spelt(name, part.strip()) for part in row[name].split(";") if part.strip()]
                values.append(list(dict.fromkeys(parts)) or [""])
            else:
                values.append([own[name]])
        return list(product(*values))

    def _spelt(self, name: str, value: str) -> str:
        return self._spellings.setdefault((name, folded(value)), value)


def _count(term: str, group: tuple[str, ...], hours: float, hits: Sequence[Hit]) -> GroupCount:
    chances = np.array(list(map(chance_of, hits)), float)
    expected, (low, high, *usual) = float(chances.sum()), count_intervals(chances)
    rate, least, most = (round(number / hours, 2) if hours else None for number in (expected, *usual))
    certain = sum(verdict_of(hit) == "right" or (hit.transcribed and hit.decision) for hit in hits)
    accepted = sum(hit.decision for hit in hits)
    return GroupCount(term, group, hours, round(expected, 2), low, high, rate, least, most, certain, accepted)
