"""All hits of a long list: `python -m benchmarks.term_lists INDEX --corpus NAME [--hours H]`.

INDEX holds the corpus's development audio. The large index repeats its lattices under new names.
"""

import shutil
from pathlib import Path

from benchmarks.common import DATA, kws, parser, print_table
from benchmarks.large_index import grow
from benchmarks.speed import mean_yardstick, yardstick
from kws import Index
from kws.formats.terms import read_terms
from kws.postings.packed import merge_shards

_LONG = 1000  # terms; the corpus's own list is filled up with words of its vocabulary

if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("index", type=Path)
    options.add_argument("--corpus", default="kichwa")
    options.add_argument("--hours", type=float, default=100, help="0 leaves the large index out")
    given, before = options.parse_args(), yardstick()
    given.work.mkdir(parents=True, exist_ok=True)
    kwlist, hits = DATA / "corpora" / given.corpus / "scoring/dev.kwlist.xml", given.work / "list-hits.csv"
    own, small = [term.text for term in read_terms(kwlist)], Index.open(given.index)
    runs = [(len(own), small.seconds, kws("search", given.index, "--terms", kwlist, "-o", hits))]
    if given.hours:
        shutil.rmtree(large := given.work / "list-index", ignore_errors=True)
        grow(shutil.copytree(given.index, large), merge_shards(small.reader.shards), given.hours)
        terms = list(dict.fromkeys([*own, *(word for word in small.reader.manifest.words if len(word) > 6)]))
        (listed := given.work / "list.txt").write_text("\n".join(terms[:_LONG]), "utf-8")
        run = kws("search", large, "--terms", listed, "-o", hits, "--jobs", 2)
        runs.append((len(terms[:_LONG]), Index.open(large).seconds, run))
    unit = mean_yardstick(before)
    rows = [
        [
            terms,
            f"{seconds / 3600:.1f}",
            f"{run.seconds:.0f}",
            f"{run.cpu_seconds / unit:.1f}",
            f"{run.gigabytes:.2f}",
        ]
        for terms, seconds, run in runs
    ]
    print_table(("terms", "hours", "seconds", "yardsticks", "GB in the largest process"), rows)
