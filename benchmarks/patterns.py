"""Stems and endings: `python -m benchmarks.patterns CORPUS INDEX`, where INDEX is of the corpus's dev audio.

The patterns are random five-letter stems and four-letter endings that have three spoken forms or more. A
system's own calibrator has seen this speech, so the rows to report are the held-out ones. For those, each
half of the recordings is searched with a calibrator that was fitted on the other, as a build fits it.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

import kws
from benchmarks.common import DATA, print_table
from kws.formats.nist import read_ecf, read_rttm
from kws.index.reader import IndexReader
from kws.scoring.matching import UNMATCHED, partners
from kws.search.patterns.letters import letters_of
from kws.search.patterns.model import PatternModel
from kws.tuning.patterns import PatternReference, draw_wildcards, fit_patterns, pattern_examples, patterns_for
from kws.tuning.weights import normalised
from lexicon.normalise import TAG

_STEM, _ENDING, _FORMS = 5, 4, 3
_BANDS = (0.05, 0.2, 0.5, 0.8, 1.0001)
_HEADER = (
    *("search", "patterns", "MAP", "occurrences with a hit", "of unseen forms: with a hit, accepted"),
    *("hits of 0.5 or more: claimed, right", "right hits with the right form"),
)


def draw(forms: Sequence[str], count: int) -> dict[str, list[str]]:
    stems, endings = defaultdict(set), defaultdict(set)
    for form in (form for form in forms if not TAG.fullmatch(form)):
        if len(letters := letters_of(form)) >= _STEM:
            stems["".join(letters[:_STEM]) + "{*}"].add(form)
        if len(letters) >= _ENDING:
            endings["{*}" + "".join(letters[-_ENDING:])].add(form)
    rng = np.random.default_rng(1)
    return {
        kind: rng.permutation(sorted(text for text, own in found.items() if len(own) >= _FORMS))[
            :count
        ].tolist()
        for kind, found in (("stems", stems), ("endings", endings))
    }


def search(reader: IndexReader, texts: Sequence[str]) -> dict[str, list[kws.Hit]]:
    """A pattern that is refused has no hits, and so counts as missed."""
    return {each.term.text: list(each.hits) for each in kws.Index(reader).search_terms(texts, jobs=1)}


def with_model(reader: IndexReader, **changes: object) -> IndexReader:
    view = copy(reader)
    view.model = replace(reader.model, **changes)
    return view.only(reader.searched.only)


def held_out(
    reader: IndexReader, texts: Sequence[str], reference: PatternReference
) -> dict[str, list[kws.Hit]]:
    keys, hits = [each[:2] for each in reader.recordings], defaultdict(list)
    halves = reader.only(keys[::2]), reader.only(keys[1::2])
    for seen, unseen in (halves, halves[::-1]):
        shards, words = list(seen.searched), reader.manifest.words
        count = patterns_for(shards, len(words))
        drawn = draw_wildcards(reader.searcher.compiler, reference.forms, words, count)
        calibrator = fit_patterns(pattern_examples(drawn, shards, reader.model.phonetics, reference))
        for text, own in search(with_model(unseen, patterns=PatternModel({}, calibrator)), texts).items():
            hits[text] += own
    return hits


def judged(reader: IndexReader, reference: PatternReference, text: str, hits: Sequence[kws.Hit]) -> dict:
    """Give a pattern's average precision, and a list for each thing that is known of its hits or words."""
    [[word]] = reader.searcher.parse(text).sides
    spoken = reference.occurrences(reader.searcher.compiler.wildcard_word(word).spelling)
    hits = sorted(hits, key=lambda hit: -hit.probability)
    spans = reference.words.spans([(hit.file, hit.channel, hit.start, hit.end) for hit in hits])
    inside = np.flatnonzero(spans.inside(reference.words.excerpts))
    probability = np.array([hits[n].probability for n in inside])
    found, said = partners(spans[inside], probability, spoken), reference.words.said(spoken)
    ranks = 1 + np.flatnonzero(right := found != UNMATCHED)
    best = np.zeros(len(spoken))
    best[found[right]] = probability[right]
    return {
        "precision": [(np.arange(1, len(ranks) + 1) / ranks).sum() / max(len(spoken), 1)],
        "probability": probability,
        "right": right,
        "best": best,
        "unseen": [not reader.searcher.query(form).known for form in said],
        "form": [hits[n].form == said[at] for n, at in zip(inside[right], found[right], strict=True)],
    }


def row(name: str, patterns: Sequence[dict]) -> tuple[list[object], list[object]]:
    own = {key: np.concatenate([each[key] for each in patterns]) for key in patterns[0]}
    p, right, unseen = own["probability"], own["right"], own["best"][own["unseen"] > 0]

    def claims(rows: np.ndarray) -> str:
        return f"{p[rows].mean():.2f}, {right[rows].mean():.2f} ({rows.sum()})" if rows.any() else ""

    figures = (
        f"{own['precision'].mean():.3f}",
        f"{(own['best'] > 0).mean():.2f}",
        f"{(unseen > 0).mean():.2f}, {(unseen >= 0.5).mean():.2f} ({len(unseen)})",
        claims(p >= 0.5),
        f"{own['form'].mean():.2f}",
    )
    bands = (claims((low <= p) & (p < high)) for low, high in pairwise(_BANDS))
    return [name, len(patterns), *figures], [name, *bands]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus")
    parser.add_argument("index", type=Path)
    parser.add_argument("--count", type=int, default=100, help="the most patterns of each kind")
    arguments = parser.parse_args()
    reader, scoring = (
        kws.Index.open(arguments.index).reader.uncorrected(),
        DATA / "corpora" / arguments.corpus / "scoring",
    )
    lexemes = normalised(read_rttm(scoring / "dev.rttm"), reader.manifest.normaliser)
    reference = PatternReference(read_ecf(scoring / "dev.ecf.xml"), lexemes)
    kinds = draw(reference.forms, arguments.count)
    texts = [text for own in kinds.values() for text in own]

    began = time.process_time()
    stored = search(reader, texts)
    print(
        f"{(time.process_time() - began) / len(texts) / reader.seconds * 3600:.2f} CPU s a pattern and hour\n"
    )
    searches = {
        "held out": held_out(reader, texts, reference),
        "as stored" if reader.model.patterns.calibrator else "rule of thumb": stored,
        "known words alone": search(
            with_model(reader, phonetics=replace(reader.model.phonetics, methods=())), texts
        ),
    }
    rows = []
    for name, hits in searches.items():
        each = {text: judged(reader, reference, text, hits[text]) for text in texts}
        groups = {name: texts} | {f"{name}, {kind}": own for kind, own in kinds.items() if name == "held out"}
        rows += [row(label, [each[text] for text in own]) for label, own in groups.items() if own]
    print_table(_HEADER, [figures for figures, _ in rows])
    bands = (f"{low} to {high:.2g}: claimed, right (hits)" for low, high in pairwise(_BANDS))
    print_table(["search", *bands], [bands for _, bands in rows])


if __name__ == "__main__":
    main()
