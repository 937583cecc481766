"""What a filter saves: `python -m benchmarks.subcorpora INDEX --corpus NAME [--hours H]`.

INDEX holds the corpus's development audio, and is repeated up to the hours. One year has a tenth of it.
"""

import shutil
import time
from collections.abc import Sequence
from pathlib import Path

import kws
from benchmarks.common import DATA, parser, print_table
from benchmarks.large_index import grow
from kws.formats.terms import Term, read_terms
from kws.io.spreadsheet import format_table
from kws.postings.packed import merge_shards

_TERMS = 10


def described_copy(source: Path, folder: Path, hours: float) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(source, folder)
    grow(folder, merge_shards(kws.Index.open(source).reader.shards), hours)
    index, table = kws.Index.open(folder), folder.with_suffix(".csv")
    rows = ((recording.name, 2010 + number % 10) for number, recording in enumerate(index.recordings))
    table.write_text(format_table(("file", "year"), rows), "utf-8")
    index.add_metadata(table)


def timed(folder: Path, conditions: Sequence[str], terms: Sequence[Term]) -> list[str]:
    """Give the hours searched, and the CPU seconds of opening, filtering and searching."""
    row = []
    for limit in (None, 20):
        began = time.process_time()
        part = kws.Index.open(folder).where(*conditions)
        part.search_terms(terms, limit=limit, jobs=1)
        row.append(f"{time.process_time() - began:.2f}")
    return [f"{part.seconds / 3600:.1f}", *row]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("index", type=Path)
    options.add_argument("--corpus", default="persian")
    options.add_argument("--hours", type=float, default=10)
    given = options.parse_args()
    listed = read_terms(DATA / "corpora" / given.corpus / "scoring/dev.kwlist.xml").terms
    sample, copy = listed[:: len(listed) // _TERMS][:_TERMS], given.work / "subcorpora"
    described_copy(given.index, copy, given.hours)
    kws.Index.open(given.index).search_terms(sample[:2], jobs=1)  # so that no row pays for the imports
    print_table(
        ["`--where`", "hours", f"all hits of {_TERMS} terms, s", "the best 20 of each, s"],
        [[" ".join(each) or "nothing", *timed(copy, each, sample)] for each in ([], ["year=2015"])],
    )
