"""The hits that were marked right, as a corpus table."""

import csv
import io
from dataclasses import replace
from pathlib import Path

from kws.errors import InputError
from kws.formats.atomic import write_text
from kws.formats.fields import legible
from kws.search.review import Review

_SEPARATORS = {".tsv": "\t", ".csv": ","}
_COLUMNS = ("audio", "channel", "start", "end", "text")

Row = tuple[str, int, float, float, str]


def write_utterances(path: Path, review: Review) -> int:
    """Returns the number of rows."""
    if path.suffix.lower() not in _SEPARATORS:
        raise InputError("the name of a table gives its format; end it with .tsv or .csv", path)
    rows = utterances(review)
    write_text(path, format_utterances(rows, _SEPARATORS[path.suffix.lower()]))
    return len(rows)


def utterances(review: Review) -> list[Row]:
    """Only the term was confirmed, so a row has none of the speech around it."""
    as_written, rows = replace(review.normaliser, case="keep", split=False), []
    for verdict in review:
        if verdict.right:
            audio = review.by_sound[verdict.digest, verdict.channel][0].path
            text = " ".join(as_written.words(verdict.term))
            rows.append((audio, verdict.channel, verdict.start, verdict.end, text))
    if not rows:
        raise InputError("no hit of this index is marked right, so there are no utterances; mark some first")
    kept: list[Row] = []
    for row in sorted(rows, key=lambda row: (*row[:3], -row[3])):
        if (
            not kept or kept[-1][:2] != row[:2] or row[3] > kept[-1][3]
        ):  # a word in a phrase would count twice
            kept.append(row)
    return kept


def format_utterances(rows: list[Row], separator: str = "\t") -> str:
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator)
    writer.writerow(_COLUMNS)
    for audio, channel, start, end, text in rows:
        # Some orthographies use these signs as letters. A space keeps a spreadsheet from running the cell,
        # and unlike an apostrophe it is no part of the word when the table is read.
        cell = f" {text}" if text.startswith(tuple("=+-@")) else text
        writer.writerow((audio, channel, f"{start:.3f}", f"{end:.3f}", cell))
    return "\ufeff" + legible(out.getvalue())
