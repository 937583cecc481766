"""Search in a large index: `python -m benchmarks.large_index INDEX --corpus NAME [--hours H...]`.

INDEX holds the corpus's development audio. The large index repeats its real lattices under new names, so its
times and sizes are real, but it cannot show what a shortlist misses. The last table does, on INDEX itself.
"""

import math
import multiprocessing
import re
import shutil
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np

import kws
from benchmarks.common import DATA, atwv_columns, parser, print_table
from kws.formats.terms import Term, read_terms
from kws.index.editor import IndexEditor
from kws.postings.packed import PackedShard, merge_shards
from kws.search import searcher

_HITS, _TERMS = 100, 60
_FEW = 5  # hits of a term, and places in its shortlist


def grow(folder: Path, shard: PackedShard, hours: float) -> float:
    """Add copies up to `hours`. Returns the seconds an hour of the last few, which come one at a time."""

    def copy(number: int) -> PackedShard:
        return shard.relisted([r._replace(name=f"{r.name}-{number}") for r in shard.recordings])

    editor, own = IndexEditor(folder), shard.seconds.sum()
    numbers = range(round(kws.Index.open(folder).seconds / own), math.ceil(3600 * hours / own))
    for first in range(0, len(numbers[:-10]), 16):
        editor.add(list(map(copy, numbers[:-10][first : first + 16])))
    began = time.perf_counter()
    for number in numbers[-10:]:
        editor.add([copy(number)])
    return (time.perf_counter() - began) / (len(numbers[-10:]) * own / 3600)


def waits(folder: Path, terms: Sequence[Term]) -> list[str]:
    """Time searches, in a process of its own. Each term is searched once, after a few others."""
    began = time.perf_counter()
    index = kws.Index.open(folder)
    row = [f"{time.perf_counter() - began:.2f}"]
    kinds = [[term.text for term in terms if term.attributes["Vocabulary"] == kind] for kind in ("IV", "OOV")]
    words = [term.text for term in terms if len(term.text) > 6 and " " not in term.text]
    patterns = [f"{word[:5]}*" for word in words], [f"*{word[-4:]}" for word in words]
    for own in *kinds, *(list(dict.fromkeys(each)) for each in patterns):
        index.search_terms(own[1:3], limit=_HITS, jobs=1)
        times = []
        for term in own[:: max(3, len(own) // _TERMS)]:
            began = time.perf_counter()
            index.search_terms([term], limit=_HITS)
            times.append(1000 * (time.perf_counter() - began))
        row.append(" / ".join(f"{value:.0f}" for value in np.percentile(times, [50, 90, 100])))
    [peak] = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return [*row, f"{int(peak) / 2**20:.2f}"]


def growth(source: Path, terms: Sequence[Term], all_hours: Sequence[float], folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(source, folder)
    shard, rows = merge_shards(kws.Index.open(source).reader.shards), []
    for hours in sorted(all_hours):
        adding = grow(folder, shard, hours)
        size = sum(path.stat().st_size for path in folder.iterdir()) / kws.Index.open(folder).seconds * 3600
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            searching = process.submit(waits, folder, terms).result()
        rows.append([f"{hours:,g}", f"{size / 1e6:.1f}", f"{adding:.2f}", *searching])
    kinds = [f"{kind}, ms: median / 90% / most" for kind in ("known term", "unknown term", "stem", "ending")]
    print_table(["hours", "MB an hour", "storing an hour, s", "opening, s", *kinds, "peak GB"], rows)


def losses(source: Path, scoring: Path) -> None:
    index, terms, rows = kws.Index.open(source), read_terms(scoring / "dev.kwlist.xml"), []
    whole = index.search_terms(terms, limit=_FEW)
    with patch("kws.search.recordings.LARGE_SECONDS", 0), patch.object(searcher, "_places", lambda *_: _FEW):
        shortlisted = kws.Index.open(source).search_terms(terms, limit=_FEW, jobs=1)
    for name, results in ("everything", whole), (f"{_FEW} places", shortlisted):
        scores = kws.score(scoring / "dev.ecf.xml", scoring / "dev.rttm", terms, results)
        rows.append([name, *atwv_columns(scores.as_dict())])
    print_table([f"the best {_FEW} hits, of", "IV ATWV", "OOV ATWV", "ATWV", "MTWV"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("index", type=Path)
    options.add_argument("--corpus", default="mboshi")
    options.add_argument("--hours", type=float, nargs="*", default=[10, 100, 1000])
    given = options.parse_args()
    references = DATA / "corpora" / given.corpus / "scoring"
    growth(
        given.index, read_terms(references / "dev.kwlist.xml").terms, given.hours, given.work / "large-index"
    )
    losses(given.index, references)
