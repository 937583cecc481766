"""Fit the calibrator's rule of thumb: `python -m benchmarks.rule_of_thumb CORPUS INDEX...`.

Each index is of the corpus's clean development audio, as `benchmarks.field` leaves it.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import expit

import kws as api
from benchmarks.common import DATA, parser, print_table
from benchmarks.field import unspoken_words
from kws.formats.nist import read_ecf, read_rttm
from kws.formats.terms import plain_terms, read_terms
from kws.scoring.matching import Spans, match
from kws.scoring.reference import Reference
from kws.search.evidence import CandidateFinder
from kws.search.methods.kernels import compiled_kernels
from kws.search.methods.registry import feature_names
from kws.search.searcher import places_of

_RIDGE, _STEPS = 50.0, 30


def candidates(scoring: Path, index: Path) -> tuple[np.ndarray, np.ndarray]:
    """Give the features of all candidates of the term list and of unspoken words, and which are right."""
    reader, lexemes = api.Index.open(index).reader, read_rttm(scoring / "dev.rttm")
    assert reader.model is not None
    listed = read_terms(scoring / "dev.kwlist.xml")
    terms = [*listed, *plain_terms(unspoken_words(reader.manifest.words, lexemes))]
    terms = [term for term in terms if not reader.searcher.query(term.text).unsearchable]
    reference = Reference(read_ecf(scoring / "dev.ecf.xml"), lexemes, replace(listed, terms=tuple(terms)))
    queries = [reader.searcher.query(term.text) for term in terms]
    finder, places, rows = CandidateFinder(queries, reader.model.phonetics, compiled_kernels()), [], []
    for shard in reader.searched:
        for number, (start, end, posterior, features) in enumerate(finder.find(shard)):
            places += places_of(shard, start, end)
            rows.append((np.full(len(start), number), posterior, features))
    term, posterior, features = map(np.concatenate, zip(*rows, strict=True))
    hits = reference.spans(places)
    scored = hits.inside(reference.excerpts)
    spans = Spans(term * len(reference.streams) + hits.group, hits.start, hits.end)[scored]
    return features[scored].astype(float), match(spans, posterior[scored], reference.occurrences)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("corpus")
    options.add_argument("indexes", nargs="+", type=Path)
    given = options.parse_args()
    found = (candidates(DATA / "corpora" / given.corpus / "scoring", index) for index in given.indexes)
    features, right = map(np.concatenate, zip(*found, strict=True))
    usual, spread = features[right].mean(0), features.std(0) + 1e-3
    inputs = np.column_stack([(features - usual) / spread, np.ones(len(right))])
    weights, ridge = np.zeros(inputs.shape[1]), np.append(np.full(len(usual), _RIDGE), 0)
    for _ in range(_STEPS):  # Newton's, damped
        p = expit(inputs @ weights)
        curvature = (inputs.T * (p * (1 - p))) @ inputs + np.diag(ridge)
        weights -= 0.7 * np.linalg.solve(curvature, inputs.T @ (p - right) + ridge * weights)
    rows = zip(feature_names(), (weights[:-1] / spread).round(2), usual.round(1), strict=True)
    print_table(("feature", "log odds a unit", "mean among right hits"), list(rows))
    print(f"log odds at those means: {weights[-1]:.1f}")


if __name__ == "__main__":
    main()
