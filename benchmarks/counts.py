"""Counts and word lists against the truth: `python -m benchmarks.counts CORPUS INDEX`, of its dev audio.

Words and endings are drawn from the index's own word list, as a user would, and not from the references.
"""

import argparse
import fnmatch
from collections import Counter
from pathlib import Path

import numpy as np

import kws
from benchmarks.common import DATA, print_table
from kws.formats.nist import read_rttm
from kws.tuning.weights import normalised

_LETTERS = 4  # of an ending, and the fewest of a word


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus")
    parser.add_argument("index", type=Path)
    parser.add_argument("--count", type=int, default=100, help="the most terms of each kind")
    arguments = parser.parse_args()
    index = kws.Index.open(arguments.index).heard_only()
    lexemes = read_rttm(DATA / "corpora" / arguments.corpus / "scoring/dev.rttm")
    said = Counter(
        w.word for w in normalised(lexemes, index.reader.manifest.normaliser) if w.subtype == "lex"
    )

    listed = kws.word_list(index).rows
    words = [row.word for row in listed if len(row.word) >= _LETTERS and row.word.isalpha()]
    endings = Counter(f"*{word[-_LETTERS:]}" for word in words if len(word) > _LETTERS)
    rows = []
    for kind, terms in ("words", words), ("endings", [ending for ending, _ in endings.most_common()]):
        counts = kws.count(index, terms[: arguments.count], verdicts=False).rows
        true = np.array([sum(map(said.get, fnmatch.filter(said, row.term.lower()))) for row in counts])
        expected, low, high = np.array([(row.expected, row.low, row.high) for row in counts]).T
        shares = (true < low).mean(), ((low <= true) & (true <= high)).mean(), (true > high).mean()
        rows.append([kind, len(counts), round(expected.sum()), true.sum(), *(f"{x:.0%}" for x in shares)])
    print_table(["terms", "number", "expected", "said", "below the interval", "within", "above"], rows)

    kinds = {"known": [row for row in listed if not row.new], "new": [row for row in listed if row.new]}
    print_table(
        ["listed words", "number", "really said"],
        [[kind, len(own), sum(row.word.lower() in said for row in own)] for kind, own in kinds.items()],
    )


if __name__ == "__main__":
    main()
