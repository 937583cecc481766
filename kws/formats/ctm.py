"""Timed words in NIST's CTM format: file, channel, start, duration, word, confidence."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from kws.base.errors import InputError
from kws.io import fields
from kws.io.atomic import write_text
from kws.io.fields import one_field, span
from kws.io.text import read_lines

_ROW = re.compile(r"\s*\S+\s+\w\s+[\d.,]+\s+[\d.,]+\s")  # of a recording whose name begins like a comment
_HIGHEST = 1.01  # rounding takes some programs' posteriors past 1


@dataclass(frozen=True)
class TimedWord:
    """A word with its place in a recording. Times are in seconds, and `channel` counts from 1."""

    file: str
    channel: int
    start: float
    end: float
    word: str
    confidence: float = 1.0


def read_ctm(path: Path, encoding: str | None = None) -> list[TimedWord]:
    """Read a CTM file. A missing confidence is 1, and later fields, such as a speaker, are not read."""
    words = []
    for line, text in enumerate(read_lines(path, encoding), 1):
        row = text.partition(";;")[0].split()
        if not row or (row[0].startswith("#") and not _ROW.match(text)):
            continue
        if len(row) < 5:
            problem = (
                f"has {len(row)} fields; write the file, channel, start, duration, word and any confidence"
            )
            raise InputError(problem, path, line)
        channel = fields.channel_or_side(row[1], path, line)
        start = fields.seconds(row[2], "the start", path, line)
        end = fields.end(start, fields.seconds(row[3], "the duration", path, line))
        given = row[5:] and row[5].strip("<>").upper() != "NA"
        confidence = fields.number(row[5], "the confidence", path, line) if given else 1.0
        if not 0 <= confidence <= _HIGHEST:
            raise InputError(f"the confidence is {row[5]}; write a probability, from 0 to 1", path, line)
        words.append(TimedWord(row[0], channel, start, end, row[4], min(confidence, 1.0)))
    return words


def format_ctm(words: Iterable[TimedWord]) -> str:
    """Write rows in the order that sclite needs: by file, channel and time."""
    rows = []
    for word in sorted(words, key=lambda word: (one_field(word.file), word.channel, word.start)):
        start, duration = span(word.start, word.end)
        place = f"{one_field(word.file)} {word.channel} {start} {duration}"
        rows.append(f"{place} {one_field(word.word)} {word.confidence:.3f}\n")
    return "".join(rows)


def write_ctm(path: Path, words: Iterable[TimedWord]) -> None:
    write_text(path, format_ctm(words))
