"""Seeded references, with a weak and a strong search of them."""

from typing import NamedTuple

import numpy as np

from kws.formats.hits import Hit, TermHits
from kws.formats.nist import Excerpt, Lexeme, write_ecf, write_rttm
from kws.formats.terms import Term, TermList, write_kwlist

MARKUP_TERM, FORMULA_TERM, MARKUP_FILE = "</script><i>x", "=1+1", "<b>talk"


class Search(NamedTuple):
    references: tuple
    weak: list
    strong: list


def planted_search(folder, count=40):
    rng = np.random.default_rng(0)
    texts = [MARKUP_TERM, FORMULA_TERM, *(f"w{'a' * (n % 9)}{n}" for n in range(2, count))]
    terms = [Term(f"K{n}", text, {"Vocabulary": "OOV" if n % 4 else "IV"}) for n, text in enumerate(texts)]
    # Each term has ten seconds of its own, and is spoken in the first few.
    targets = rng.integers(1, 5, count)
    spoken = [(10 * n + k, texts[n]) for n in range(count) for k in range(targets[n])]
    references = folder / "ecf.xml", folder / "ref.rttm", folder / "terms.xml"
    write_ecf(references[0], [Excerpt(MARKUP_FILE, 1, 0, max(36_000, 10 * count))])
    write_rttm(references[1], [Lexeme(MARKUP_FILE, 1, at, at + 0.3, text) for at, text in spoken])
    write_kwlist(references[2], TermList(tuple(terms)))

    def search(skill):
        results = []
        for n, term in enumerate(terms):
            places = [k for k in (*range(targets[n]), 7, 9) if n and rng.random() < 0.8]
            scores = [round(rng.beta(1 + skill * (k < 7), 2), 1) for k in places]
            hits = (
                Hit(term.text, MARKUP_FILE, 1, 10 * n + k, 10 * n + k + 0.3, score, score, score > 0.5)
                for k, score in zip(places, scores, strict=True)
            )
            results.append(TermHits(term, tuple(hits)))
        return results

    return Search(references, search(1), search(6))
