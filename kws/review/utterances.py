"""The hits that were marked right, as a corpus table."""

import csv
import io
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from kws.base.errors import InputError
from kws.export.documents import audio_fault
from kws.export.own_files import OwnFiles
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


class Confirmed(NamedTuple):
    rows: list[UtteranceRow]
    repeats: int  # right hits that were left out, as a longer one has the same speech
    faults: list[str]  # why those of some recordings were left out


def write_utterances(path: Path, review: Review) -> Confirmed:
    """Write the hits that were marked right as a corpus table."""
    if path.suffix.lower() not in _SEPARATORS:
        raise InputError("the name of a table gives its format; end it with .tsv or .csv", path)
    confirmed = utterances(review)
    text = format_utterances(confirmed.rows, _SEPARATORS[path.suffix.lower()])
    OwnFiles(path.parent).write(path.name, text.encode())
    return confirmed


def utterances(review: Review) -> Confirmed:
    """List the hits marked right. Only the term was confirmed, so a row has none of the speech around it."""
    as_written, rows, faults = replace(review.normaliser, case="keep", split=False), [], []
    for verdict in review:
        # A pattern's right hit may still have another form than was heard.
        if not verdict.right or (term := review.literal(verdict.term)) is None:
            continue
        copies = review.by_sound[verdict.digest, verdict.channel]
        if recording := next((each for each in copies if not audio_fault(each)), None):
            text = " ".join(as_written.words(term))
            rows.append(UtteranceRow(recording.path, verdict.channel, verdict.start, verdict.end, text))
        else:
            faults.append(audio_fault(copies[0]))
    if not rows and faults:
        raise InputError(f"no hit that is marked right can be listened to: {faults[0]}")
    if not rows:
        raise InputError(
            "no hit of this index is marked right, other than a pattern's, so there are no utterances; "
            "mark some first"
        )
    kept = _without_repeats(rows)
    return Confirmed(kept, len(rows) - len(kept), list(dict.fromkeys(faults)))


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
