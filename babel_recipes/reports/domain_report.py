"""What `kws domains` found, as a table of recordings and as a page with a picture."""

from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from babel_recipes.reports.page import check_page, write_page
from kws.corpus.readers.collector import label_of
from kws.domains.archive import Archive
from kws.domains.identification import Identified
from kws.export.own_files import OwnFiles
from kws.io.spreadsheet import format_table

_TABLE, _PAGE = "domains.tsv", "domains.html"
_STRIPS, _CELLS = 400, 200  # at most: recordings in the picture, and parts of one


class Domain(NamedTuple):
    number: int  # from 1
    seconds: float
    share: float
    recordings: int  # in which it is the largest
    example: str  # where it is purest


def check_folder(folder: Path) -> None:
    OwnFiles(folder).check([_TABLE])
    check_page(folder / _PAGE, "domains")


def write_report(folder: Path, archive: Archive, found: Identified | None) -> tuple[Path, Path]:
    shares = archive.shares()
    header = ["file", "channel", "seconds", "domain", *["label", "guess", "agreement"] * bool(found)]
    rows = []
    for n, (recording, own) in enumerate(zip(archive.recordings, shares, strict=True)):
        guess = (found.labels[n], found.guesses[n], round(found.agreement[n], 2)) if found else ()
        place = recording.name, recording.channel, round(recording.seconds, 2)
        rows.append((*place, int(own.argmax()) + 1, *guess, *own.round(3).tolist()))
    header += (f"share_{number}" for number in range(1, shares.shape[1] + 1))
    written = OwnFiles(folder).write(_TABLE, format_table(header, rows, "\t").encode())
    order = np.lexsort((-shares.max(1), shares.argmax(1)))
    likeliest, windows = archive.posteriors.argmax(1) + 1, archive.rows
    strips = [
        (archive.recordings[n], found.guesses[n] if found else "", _runs(likeliest[windows[n]]))
        for n in order[:: -(-len(order) // _STRIPS)]
    ]
    write_page(
        folder / _PAGE,
        "domains",
        archive=archive,
        domains=found_domains(archive),
        strips=strips,
        found=found,
        label_of=label_of,
        table=_TABLE,
    )
    return written, folder / _PAGE


def found_domains(archive: Archive) -> list[Domain]:
    """List the domains that are the likeliest in some window or recording."""
    lengths, count = archive.seconds, archive.posteriors.shape[1]
    seconds = np.bincount(archive.posteriors.argmax(1), lengths, count)
    largest, result = np.bincount(archive.shares().argmax(1), minlength=count), []
    for number in np.flatnonzero(seconds + largest).tolist():
        window = archive.windows[int(archive.posteriors[:, number].argmax())]
        example = f"{label_of(window.recording)}, {window.start:.0f} s"
        result.append(
            Domain(number + 1, seconds[number], seconds[number] / lengths.sum(), largest[number], example)
        )
    return result


def _runs(domains: np.ndarray) -> list[tuple[int, float]]:
    """Merge a recording's windows into runs, each a domain and its share of the recording."""
    cells = [int(np.bincount(own).argmax()) for own in np.array_split(domains, min(len(domains), _CELLS))]
    return [(domain, len(list(run)) / len(cells)) for domain, run in groupby(cells)]
