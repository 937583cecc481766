"""Timed words in NIST's CTM format: file, channel, start, duration, word, confidence."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from kws.formats.atomic import write_text
from kws.formats.fields import one_field, span


@dataclass(frozen=True)
class TimedWord:
    """Times are in seconds, and `channel` counts from 1."""

    file: str
    channel: int
    start: float
    end: float
    word: str
    confidence: float = 1.0


def format_ctm(words: Iterable[TimedWord]) -> str:
    """Rows in the order that sclite needs: by file, channel and time."""
    rows = []
    for word in sorted(words, key=lambda word: (one_field(word.file), word.channel, word.start)):
        start, duration = span(word.start, word.end)
        place = f"{one_field(word.file)} {word.channel} {start} {duration}"
        rows.append(f"{place} {one_field(word.word)} {word.confidence:.3f}\n")
    return "".join(rows)


def write_ctm(path: Path, words: Iterable[TimedWord]) -> None:
    write_text(path, format_ctm(words))
