"""The hits that were marked right, as a corpus table."""

import csv
import io
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from kws.base.errors import InputError
from kws.export.documents import no_audio
from kws.export.own_files import OwnFiles
from kws.index.originals import has_changed
from kws.io.fields import legible
from kws.postings.coincidence import coincide
from kws.review.review import Review

_SEPARATORS = {".tsv": "\t", ".csv": ","}


class UtteranceRow(NamedTuple):
    audio: str
    channel: int
    start: float
    end: float
    text: str


def write_utterances(path: Path, review: Review) -> int:
    """Write the hits that were marked right as a corpus table, and return the number of rows."""
    if path.suffix.lower() not in _SEPARATORS:
        raise InputError("the name of a table gives its format; end it with .tsv or .csv", path)
    rows = utterances(review)
    OwnFiles(path.parent).write(path.name, format_utterances(rows, _SEPARATORS[path.suffix.lower()]).encode())
    return len(rows)


def utterances(review: Review) -> list[UtteranceRow]:
    """List the hits marked right. Only the term was confirmed, so a row has none of the speech around it."""
    as_written, rows = replace(review.normaliser, case="keep", split=False), []
    for verdict in review:
        if verdict.right:
            recording = review.by_sound[verdict.digest, verdict.channel][0]
            if not recording.path:
                raise InputError(no_audio(recording.name))
            if has_changed(recording):
                problem = "has changed since its hits were marked; put it back, or run `kws index` on it"
                raise InputError(problem, recording.path)
            text = " ".join(as_written.words(verdict.term))
            rows.append(UtteranceRow(recording.path, verdict.channel, verdict.start, verdict.end, text))
    if not rows:
        raise InputError("no hit of this index is marked right, so there are no utterances; mark some first")
    return _without_repeats(rows)


def _without_repeats(rows: Iterable[UtteranceRow]) -> list[UtteranceRow]:
    """Keep the longer of two rows of the same speech, such as a word and a phrase around it."""
    kept: list[UtteranceRow] = []
    for row in sorted(rows):
        if kept and kept[-1][:2] == row[:2] and coincide(kept[-1], row):
            kept[-1] = max(kept[-1], row, key=lambda each: each.end - each.start)
        else:
            kept.append(row)
    return kept


def format_utterances(rows: Iterable[UtteranceRow], separator: str = "\t") -> str:
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator)
    writer.writerow(UtteranceRow._fields)
    for audio, channel, start, end, text in rows:
        # Some orthographies use these signs as letters. A space keeps a spreadsheet from running the cell,
        # and unlike an apostrophe it is no part of the word when the table is read.
        cell = f" {text}" if text.startswith(tuple("=+-@")) else text
        writer.writerow((audio, channel, f"{start:.3f}", f"{end:.3f}", cell))
    return "\ufeff" + legible(out.getvalue())
