"""Index Kaldi's own lattices and compare our posteriors with those of Kaldi's search.

python benchmarks/kaldi_lattices.py [DATA]
"""

import csv
import os
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from kws.formats.terms import read_terms
from kws.index.index import Index
from kws.index.writer import IndexWriter
from kws.io.text import read_lines
from kws.lattice.lattice import FRAME_SECONDS, LatticeWeights
from kws.postings.packed import pack
from kws.postings.postings import MIN_POSTERIOR, make_postings
from kws.postings.shard import Contents, IndexedRecording
from kws.search.decision.threshold import SearchOptions
from kws.toolkits.kaldi_lattice import read_kaldi_lattices, read_kaldi_words
from lexicon.normalise import Normaliser

TOLERANCE = 0.001


class Agreement(NamedTuple):
    """Kaldi groups hits in its own way, so their posteriors are summed for each term and utterance."""

    sums: int  # in Kaldi's hits
    within_tolerance: int
    largest_difference: float
    largest_extra: float  # of our sums where Kaldi has no hit
    megabytes_an_hour: float  # of shards


def compare_with_kaldi(data: Path, min_posterior: float = 0.0) -> Agreement:
    """Each utterance is indexed as a recording of its own, because Kaldi finds no phrase across two."""
    folder = data / "formats/lattices/kaldi"
    table = read_kaldi_words(folder / "words.txt")
    lattices = {each.name: each.lattice for each in read_kaldi_lattices(folder / "lat.txt.gz", table)}
    ours: dict[tuple[str, str], float] = defaultdict(float)
    with tempfile.TemporaryDirectory() as scratch:
        IndexWriter(scratch, table.words, Normaliser(), SearchOptions(), "kaldi").add(
            [
                pack(
                    IndexedRecording(name, 1, "", float(lattice.frame[-1]) * FRAME_SECONDS, ""),
                    Contents((make_postings([(0, lattice)], LatticeWeights(lm_weight=14), min_posterior),)),
                )
                for name, lattice in lattices.items()
            ]
        )
        index = Index.open(scratch)
        size = sum(path.stat().st_size for path in Path(scratch).glob("*.safetensors"))
        for result in index.search_terms(read_terms(data / "corpora/mboshi/scoring/dev.kwlist.xml")):
            for hit in result.hits:
                ours[result.term.id, hit.file] += hit.probability
    theirs: dict[tuple[str, str], float] = defaultdict(float)
    for row in csv.DictReader(read_lines(folder / "hits.tsv"), delimiter="\t"):
        theirs[row["kwid"], row["utterance"]] += float(row["posterior"])
    differences = [abs(ours[key] - posterior) for key, posterior in theirs.items()]
    return Agreement(
        sums=len(theirs),
        within_tolerance=sum(difference <= TOLERANCE for difference in differences),
        largest_difference=max(differences),
        largest_extra=max((total for key, total in ours.items() if key not in theirs), default=0.0),
        megabytes_an_hour=size / 1e6 / (index.seconds / 3600),
    )


def report(data: Path) -> str:
    lines = []
    for min_posterior in (0.0, MIN_POSTERIOR):
        found = compare_with_kaldi(data, min_posterior)
        lines.append(
            f"Kaldi's lattices, arcs from {min_posterior:g}: {found.within_tolerance} of {found.sums} sums"
            f" within {TOLERANCE}, largest difference {found.largest_difference:.5f},"
            f" largest sum that Kaldi lacks {found.largest_extra:.5f},"
            f" {found.megabytes_an_hour:.1f} MB an hour"
        )
    return "\n".join(lines)


if __name__ == "__main__":
    print(report(Path(sys.argv[1] if sys.argv[1:] else os.environ.get("KWS_DATA", "../shared"))))
