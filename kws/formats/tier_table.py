"""Tiers as rows of text parted by tabs, which ELAN and Praat export."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from kws.base.errors import InputError
from kws.formats.tiers import Annotation, Document, Tier, in_order
from kws.io.fields import clock_time
from kws.io.table import as_heading

_TIME = re.compile(r"\d{1,12}(?::\d\d){0,3}(?:[.,]\d+)?")
_START = re.compile(r"(begin|start|onset)(_time)?(_.*)?|tmin")
_END = re.compile(r"(end|stop|offset)(_time)?(_.*)?|tmax")
_ELAN_HEADING = re.compile(r"(.+) - (?:hh:mm:ss\.ms|ss\.msec|msec|PAL|NTSC)", re.IGNORECASE)
_SPEAKER = ("speaker", "participant")

Row = tuple[int, list[str]]
Entry = tuple[str, str, Annotation]  # a tier's name and its speaker come first


def parse_tier_table(lines: Sequence[tuple[int, str]], path: Path) -> Document | None:
    """Parse numbered lines with a header or with a tier's name before their times. Give None for others."""
    rows = [
        (n, [cell.strip() for cell in text.split("\t")]) for n, text in lines if not re.match('"?#', text)
    ]
    # ELAN may add the name and the path of its file.
    rows = [(n, [*cells[:2], *(c for c in cells[2:] if not c.lower().endswith(".eaf"))]) for n, cells in rows]
    entries = (_under_header(rows, path) or _after_names(rows, path)) if rows else None
    if not entries:
        return None
    tiers = defaultdict(list)
    for name, speaker, annotation in entries:
        if annotation.text:
            tiers[name, speaker].append(annotation)
    return Document(tuple(Tier(name, in_order(own), speaker) for (name, speaker), own in tiers.items()))


def _under_header(rows: Sequence[Row], path: Path) -> list[Entry] | None:
    """Read a column for each tier, or Praat's columns `tier` and `text`."""
    header = rows[0][1]
    spelt = list(map(as_heading, header))
    starts, ends = ([n for n, name in enumerate(spelt) if form.fullmatch(name)] for form in (_START, _END))
    lengths = [n for n, name in enumerate(spelt) if name.startswith("duration")]
    if not starts:
        # ELAN's headings are in its user's language, but all end in the form of their times.
        forms = {n: found[1] for n, cell in enumerate(header) if (found := _ELAN_HEADING.fullmatch(cell))}
        kinds = [*dict.fromkeys(forms.values()), "", "", ""]
        starts, ends, lengths = ([n for n in forms if forms[n] == kind] for kind in kinds[:3])
    if not starts or not (ends or lengths):
        return None
    per_second = 1000 if re.search(r"(?<!ss)_(ms|msec)$", spelt[starts[0]]) else 1
    times = starts + ends + lengths
    texts = [n for n, name in enumerate(spelt) if name and n not in times and not name.startswith("file")]
    entries = []
    for line, cells in rows[1:]:
        cells = cells + [""] * (len(header) - len(cells))
        named = dict(zip(spelt, cells, strict=False))
        span = (cells[starts[0]], cells[(ends or lengths)[0]])
        start, end = (clock_time(time, "the time", path, line) / per_second for time in span)
        end += 0 if ends else start
        speaker = named.get(_SPEAKER[0]) or named.get(_SPEAKER[1], "")
        for n in (n for n in texts if spelt[n] not in (*_SPEAKER, "tier")):
            entries.append((named.get("tier") or header[n], speaker, Annotation(start, end, cells[n], line)))
    return entries


def _after_names(rows: Sequence[Row], path: Path) -> list[Entry] | None:
    """Read ELAN's rows: perhaps a tier and its participant, times in up to four forms, and the text."""
    entries, odd = [], []
    seconds, thirds = ({cells[n] for _, cells in rows if len(cells) > 4} for n in (1, 2))
    are_numbered = (
        bool(seconds)
        and all(map(str.isdecimal, seconds))
        and (2 * len(seconds) <= len(thirds) or any(re.match(r"0\d", cell) for cell in seconds))
    )  # participants, that is
    for line, cells in rows:
        places = (2,) if are_numbered and not _TIME.fullmatch(cells[0]) else (0, 1, 2)
        first = next((n for n in places if len(cells) > n + 1 and _TIME.fullmatch(cells[n])), len(cells))
        last = next((n for n in range(first, len(cells)) if not _TIME.fullmatch(cells[n])), len(cells) - 1)
        # With no tier before them, two times are a plain label's, and a third number may be its speaker.
        is_label = not first and (last < 3 or (cells[2].isdecimal() and len(cells[2]) < 3))
        if is_label or last - first < 2:
            odd.append(line)
            continue
        start, end = _span(cells[first:last], path, line)
        name, speaker = [*cells[:first], "", ""][:2]
        entries.append((name, speaker, Annotation(start, end, cells[last], line)))
    if len(entries) < len(rows) / 2:
        return None
    if odd:
        raise InputError("has no tier and times, as other lines do; export it again", path, odd[0])
    return entries


def _span(times: Sequence[str], path: Path, line: int) -> tuple[float, float]:
    """Take the start and end from starts, ends and perhaps durations, each in the same forms."""
    forms = [(time.count(":"), time.isdecimal()) for time in times]
    # A spreadsheet writes 2.0 as 2, so two or three numbers are one form.
    step = forms.index(forms[0], 1) if len(times) > 3 and forms[0] in forms[1:] else 1
    start, end = times[0], times[step]
    are_milliseconds = start.isdecimal() and end.isdecimal() and int(end) - int(start) >= 60
    seconds = [clock_time(time, "the time", path, line) for time in (start, end)]
    return (seconds[0] / 1000, seconds[1] / 1000) if are_milliseconds else (seconds[0], seconds[1])
