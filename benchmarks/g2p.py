"""G2P error rates on a held-out tenth of the `learners` lexicon: `python -m benchmarks.g2p [--tune]`."""

import argparse
import random
from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from benchmarks.common import DATA, print_table
from kws.io.text import read_lines
from lexicon.dictionary import parse_dictionary
from lexicon.g2p import G2P
from lexicon.lexicon import Lexicon, Pronunciation
from lexicon.normalise import Normaliser

_BEST = 5
_HEADER = ["word errors, %", "phone errors, %", "word errors, stress aside", "phone errors, stress aside"]


def report() -> None:
    lexicon, (test, *others) = _tenths()
    model = G2P.train(_only(lexicon, others))
    rows = [
        [name, *_rates(sum(_errors(model, lexicon, word, n) for word in test))]
        for name, n in (("best guess", 1), (f"closest of {_BEST}", _BEST))
    ]
    print_table([f"G2P, {len(test)} held-out words", *_HEADER], rows)


def tune(orders: Sequence[int] = (2, 3, 4, 5, 6, 8)) -> None:
    """Cross-validate on the nine tenths that `report` trains on."""
    lexicon, (_, *folds) = _tenths()
    rows = []
    for order in orders:
        errors = np.zeros((2, 4))
        for fold in folds:
            model = G2P.train(_only(lexicon, [other for other in folds if other is not fold]), order)
            errors += sum(_errors(model, lexicon, word, 1) for word in fold)
        rows.append([order, *_rates(errors)])
    print_table(["order", *_HEADER], rows)


def _tenths() -> tuple[Lexicon, list[list[str]]]:
    lexicon = parse_dictionary(read_lines(DATA / "corpora" / "learners" / "lexicon.txt", None), Normaliser())
    words = sorted(lexicon.pronunciations)
    random.Random(0).shuffle(words)
    return lexicon, [words[n::10] for n in range(10)]


def _only(lexicon: Lexicon, parts: Sequence[Sequence[str]]) -> Lexicon:
    return Lexicon({word: lexicon.pronunciations[word] for part in parts for word in part})


def _errors(model: G2P, lexicon: Lexicon, word: str, n: int) -> np.ndarray:
    """With stress and without: wrong words, words, edits and phones, for the closest guess and entry."""
    guesses: list[Pronunciation] = [units for units, _ in model.guess(word, n)] or [()]
    rows = []
    for view in (str, lambda unit: unit.base):
        edits, phones = min(
            (Levenshtein.distance(list(map(view, guess)), list(map(view, entry))), len(entry))
            for guess in guesses
            for entry in lexicon.pronunciations[word]
        )
        rows.append([edits > 0, 1, edits, phones])
    return np.array(rows)


def _rates(errors: np.ndarray) -> list[str]:
    return [f"{100 * wrong / total:.1f}" for wrong, total in errors.reshape(-1, 2)]


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--tune", action="store_true", help="compare orders on the other tenths")
    (tune if options.parse_args().tune else report)()
