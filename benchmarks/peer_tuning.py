"""Scores and a threshold for a peer's detections, tuned in its favour on the very terms that are scored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import kws
from kws.formats.hits import Hit, TermHits
from kws.formats.nist import read_ecf, read_rttm
from kws.formats.terms import Term, TermList
from kws.postings.overlap import likeliest_disjoint
from kws.scoring.reference import Reference
from kws.scoring.twv import score_against

# A hit's score loses `by term` times the log of its term's summed exp(`sharpness` * score). So 0 is one
# threshold for all terms, and 1 is sum-to-one normalisation: a threshold for each.
_THRESHOLDS = {"by term": (0.0, 0.2, 0.4, 0.6, 0.8, 1.0), "sharpness": (2.0, 0.5, 1.0, 4.0, 8.0)}
_ROUNDS = 3
_MOST_HITS = 300  # of a term

Grid = Mapping[str, Sequence[float]]  # the search begins at each setting's first value


@dataclass(frozen=True)
class Detections:
    """One term's, which may overlap. Times are seconds; `evidence` is columns for a grid to weigh."""

    term: Term
    file: np.ndarray
    start: np.ndarray
    end: np.ndarray
    evidence: Mapping[str, np.ndarray]


def scored(found: Detections, setting: Mapping[str, float]) -> TermHits:
    """The best of overlapping detections, all undecided. `setting` has a weight for each kind of evidence."""
    if not len(found.start):
        return TermHits(found.term, ())
    score = sum(setting[name] * column for name, column in found.evidence.items())
    offset = np.unique(found.file, return_inverse=True)[1] * (found.end.max() + 1)
    order = np.argsort(found.start + offset, kind="stable")
    start, end = (found.start + offset)[order], (found.end + offset)[order]
    kept = order[likeliest_disjoint(start, np.maximum(end, start + 0.01), score[order])]
    if share := setting.get("by term"):
        sharpness = setting["sharpness"]
        score = score - share * np.logaddexp.reduce(sharpness * score[kept]) / sharpness
    kept = kept[np.argsort(-score[kept], kind="stable")[:_MOST_HITS]]
    rows = zip(
        *(column[kept].tolist() for column in (found.file, found.start, found.end, score)), strict=True
    )
    return TermHits(
        found.term,
        tuple(Hit(found.term.text, file, 1, *times, value, 0.0, False) for file, *times, value in rows),
    )


def tune(
    variants: Mapping[str, Sequence[Detections]], grid: Grid, scoring: Path, terms: TermList
) -> tuple[kws.Scores, str]:
    """Scores at the maximum TWV, and in words the variant and setting that gave it.

    Each round tries the variants, and then each setting's values in turn, and keeps the best.
    """
    ecf, rttm = scoring / "dev.ecf.xml", scoring / "dev.rttm"
    reference = Reference(read_ecf(ecf), read_rttm(rttm), terms)
    grid = {**grid, **_THRESHOLDS}
    tried: dict[tuple[object, ...], kws.Scores] = {}

    def measure(variant: str, setting: Mapping[str, float]) -> kws.Scores:
        if (key := (variant, *setting.values())) not in tried:
            tried[key] = score_against(reference, [scored(found, setting) for found in variants[variant]])
        return tried[key]

    best = {name: values[0] for name, values in grid.items()}
    for _ in range(_ROUNDS):
        variant = max(variants, key=lambda variant: measure(variant, best).mtwv)
        for name, values in grid.items():
            others = [best | {name: value} for value in values]
            best = max([best, *others], key=lambda setting: measure(variant, setting).mtwv)
    peak = measure(variant, best)
    threshold = peak.threshold if peak.mtwv > 0 else np.inf
    decided = [
        replace(result, hits=tuple(replace(hit, decision=hit.score >= threshold) for hit in result.hits))
        for result in (scored(found, best) for found in variants[variant])
    ]
    words = [variant, *(f"{name} {value:g}" for name, value in best.items()), f"threshold {threshold:.2f}"]
    return kws.score(ecf, rttm, terms, decided), ", ".join(words)
