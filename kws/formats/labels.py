"""Transcripts in plain text, with or without times on their lines."""

import csv
import math
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from kws.base.errors import InputError
from kws.formats.tier_table import parse_tier_table
from kws.formats.tiers import Annotation, Document, Tier, by_speaker
from kws.io.fields import clock_time

Line = tuple[int, str]

_CLOCK = r"(?:\d{1,4}:)?\d{1,4}:\d\d(?:[.,]\d+)?"
_TIME = rf"{_CLOCK}|\d+[.,]\d+"
# A transcript may begin with two numbers too, so times must show by their tabs, decimals or size.
_SECONDS = re.compile(rf"({_TIME}|\d+(?=\t|\s+\d+[.,]\d))\s+({_TIME}|\d+(?=\t)|(?<=[.,]\d )\d+)(?:\s+(.*))?")
_RANGE = re.compile(rf"[\[(]?({_TIME})s?\s*(?:[-–,;|]|--?>)\s*({_TIME})s?[\])]?[:,;|]?\s*(.*)")
_TWO_TIMES = rf"(?:{_TIME}|\d+)\t(?:{_TIME})|(?:{_TIME})\t\d+"
_HTK = re.compile(r"(0|\d{5,})\s+(\d{5,})\s+(\S+).*")  # scores may follow the label
_COUNTED = re.compile(r"(\d{1,12})\s+(\d{1,12})(?:\s+(.*))?")
_STAMP = re.compile(rf"(?:[\[(]({_TIME})[\])]|({_CLOCK})(?!\S))\s*(.*)")
_TURN = re.compile(rf"([^\W\d][^:\[(]{{0,30}}?)\s+[\[(]?({_CLOCK})[\])]?:?(?:\s+(.*))?")
_STRAY = re.compile(rf"#[\d:]{{8}}-\d#|[\[(]{_CLOCK}[\])]")
_UNREAD = re.compile(r"\d\d:\d\d:\d\d|\t\d+[.,]\d+\t")
_NUMBER = re.compile(r"\(?(\d{1,6})[.):]?\s+(.*)")


def parse_labels(text: str, path: Path, seconds: float = math.inf, rate: int = 16000) -> Document:
    """Parse a text's lines into tiers, which have no name unless ELAN gave one. Plain text is untimed.

    The `seconds` and sample `rate` of the audio tell what whole numbers count, where they are times.
    """
    # Audacity puts a label's frequencies on a line of their own, after a backslash.
    lines = [(n, t) for n, t in enumerate(text.split("\n"), 1) if t.strip() and not t.startswith("\\\t")]
    lines = _with_tabs([(n, t) for n, t in lines if not re.match('"?#file:', t)])  # ELAN names its media so
    if table := parse_tier_table(lines, path):
        return table
    is_htk = path.suffix.lower() == ".lab"
    for form in (*[_HTK] * is_htk, _SECONDS, _RANGE, _COUNTED):
        rows = [(line, row) for line, text in lines if (row := form.fullmatch(text.strip()))]
        if rows and len(rows) >= len(lines) / 2 and (form is not _COUNTED or _count_up(rows)):
            if odd := {line for line, _ in lines} - {line for line, _ in rows}:
                raise InputError("has no times, as other lines do; write `START END TEXT`", path, min(odd))
            open_ended = {line for line, text in lines if text.endswith("\t")}
            return _timed(rows, open_ended, [1e7] if form is _HTK else [1, 1000, rate, 1e7], seconds, path)
    if stamped := _stamped(lines, seconds, path):
        return stamped
    lines = [(line, _STRAY.sub(" ", text)) for line, text in lines]
    unread = [line for line, text in lines if _UNREAD.search(text)]
    if len(unread) > len(lines) / 10:
        problem = "has times in a form that kws does not know; write each line as `START END TEXT`"
        raise InputError(problem, path, unread[0])
    cells = [text.strip().split("\t") for _, text in lines]
    if (
        len(cells) > 1
        and all(len(own) == 2 for own in cells)
        and _speaker_cell(cells) == 0
        and cells[0][0][0].isalpha()
    ):
        lines = [
            (n, f"{name.rstrip(': ')}: {text}") for (n, _), (name, text) in zip(lines, cells, strict=True)
        ]
    return Document((Tier("", (), untimed=tuple(_unnumbered(lines, path.stem))),))


def _with_tabs(lines: list[Line]) -> list[Line]:
    """Undo a spreadsheet's quotes, commas or semicolons, where they part equally many cells with times."""
    for separator in "\t" if any("\t" in text for _, text in lines) else ";,":
        try:
            rows = [next(csv.reader([text], delimiter=separator, strict=True)) for _, text in lines]
        except csv.Error:
            continue
        timed = [
            row for row in rows if any(re.fullmatch(_TWO_TIMES, "\t".join(two)) for two in pairwise(row))
        ]
        if len(timed) >= max(1, len(rows) / 2) and len(set(map(len, rows))) == 1:
            return [(line, "\t".join(row)) for (line, _), row in zip(lines, rows, strict=True)]
    return lines


def _count_up(rows: Sequence[tuple[int, re.Match[str]]]) -> bool:
    """Say whether pairs of whole numbers are times, as TIMIT's are, and not the first words of lines."""
    spans = [(int(row[1]), int(row[2])) for _, row in rows]
    if len(spans) == 1:
        return spans[0][1] >= max(1000, 2 * spans[0][0]) and not 0 < spans[0][0] < 100
    return all(start < end for start, end in spans) and all(a[0] < b[0] for a, b in pairwise(spans))


def _timed(
    rows: Sequence[tuple[int, re.Match[str]]],
    open_ended: set[int],
    units: list[float],
    seconds: float,
    path: Path,
) -> Document:
    """Read rows of a start, an end and text, in the largest of the `units` a second that fits the audio.

    `open_ended` are the lines that end in a tab.
    """
    spans = [[clock_time(time, "the time", path, line) for time in row.group(1, 2)] for line, row in rows]
    middle = sorted(end for _, end in spans)[len(spans) // 2]
    are_whole = all(time.isdecimal() for _, row in rows for time in row.group(1, 2))
    fitting = (unit for unit in units if are_whole and middle >= 100 and middle / unit <= seconds + 0.5)
    unit = next(fitting, units[0])
    cells = [[cell.strip() for cell in (row[3] or "").split("\t") if cell.strip()] for _, row in rows]
    pairs = [own for own in cells if len(own) == 2]
    # A row with no text has only its speaker: one who is named elsewhere, or stands before a last tab.
    firsts = {pair[0] for pair in pairs}
    for (line, _), own in zip(rows, cells, strict=True):
        if len(own) == 1 and pairs and (own[0] in firsts or line in open_ended):
            own.append("")
    pairs = [own for own in cells if len(own) == 2]
    said, is_table = [], sum(len(own) > 1 for own in cells) > len(cells) / 2
    who = _speaker_cell(pairs) if len(pairs) > len(cells) / 2 else None
    for (line, _), (start, end), own in zip(rows, spans, cells, strict=True):
        speaker = own.pop(who) if who is not None and len(own) == 2 else ""
        if len(own) > 1 and is_table:
            problem = "has several columns after its times; save it as a .tsv with a header that names them"
            raise InputError(problem, path, line)
        said.append((speaker, Annotation(start / unit, end / unit, " ".join(own), line)))
    return Document(by_speaker(said))


def _speaker_cell(pairs: Sequence[list[str]]) -> int | None:
    """Find which of two cells names speakers. A word beside its gloss is short too, but does not recur."""
    for place in (0, 1):
        names, texts = ([pair[n] for pair in pairs] for n in (place, 1 - place))
        if not all(0 < len(name.split()) <= 2 for name in names):
            continue
        are_capitals = all(name.istitle() or name.isupper() for name in names)
        recur = len(set(names)) <= len(set(texts)) / 2 or (are_capitals and len(set(names)) < len(set(texts)))
        are_few = len(set(names)) <= 3 and any(" " in text for text in texts)
        if recur or (are_capitals and are_few):
            return place
    return None


def _stamped(lines: Sequence[Line], seconds: float, path: Path) -> Document | None:
    """Read a text in which a time begins each turn, which lasts until the next."""
    turns: list[tuple[int, str, str, list[str]]] = []
    for line, text in lines:
        if stamp := _STAMP.fullmatch(text.strip()):
            turns.append((line, "", stamp[1] or stamp[2], [stamp[3]]))
        elif (turn := _TURN.fullmatch(text.strip())) and turn[1].istitle() | turn[1].isupper():
            turns.append((line, turn[1], turn[2], [turn[3] or ""]))
        elif not turns:
            return None
        else:
            turns[-1][3].append(text)
    # Chapter and verse, as in 3:16, are no times.
    if not any(re.match(r"0|.*[.,]|.*:.*:|.*:0", time) for _, _, time, _ in turns):
        return None
    starts = [clock_time(time, "the time", path, line) for line, _, time, _ in turns]
    if starts[0] >= seconds and len(turns) == 1:  # a time of day that is said
        return None
    ends = [*starts[1:], seconds]
    for place in reversed(range(len(turns) - 1)):  # turns that begin in the same second share a span
        if starts[place] == starts[place + 1]:
            line, speaker, time, words = turns[place]
            other = turns.pop(place + 1)
            turns[place] = line, speaker if speaker == other[1] else "", time, words + other[3]
            del starts[place + 1], ends[place]
    said = (
        (speaker, Annotation(start, end, _STRAY.sub(" ", "\n".join(words)), line))
        for (line, speaker, _, words), start, end in zip(turns, starts, ends, strict=True)
    )
    return Document(by_speaker(said))


def _unnumbered(lines: Sequence[Line], name: str) -> list[Line]:
    """Take off the numbers of numbered lines or verses, and an id that is the file's own name."""
    numbered = [_NUMBER.fullmatch(re.sub(r"^\d+:(?=\d)", "", text.strip())) for _, text in lines]
    found = list(filter(None, numbered))
    if len(found) > max(1, len(lines) / 2) and all(
        int(b[1]) in (1, int(a[1]) + 1) for a, b in pairwise(found)
    ):
        return [(line, row[2] if row else text) for (line, text), row in zip(lines, numbered, strict=True)]
    if re.search(r"\d", name):
        return [(line, re.sub(rf"^\s*{re.escape(name)}\S*\s+(?=\S)", "", text)) for line, text in lines]
    return list(lines)
