import math
import random
from itertools import product

import numpy as np
import pytest

from lexicon.graphones import _best_paths, _expected_counts, _lay_out, align


def every_cut(letters, phones, most):
    for sizes in product(range(most + 1), repeat=len(letters)):
        if sum(sizes) == len(phones):
            ends = np.cumsum(sizes)
            yield [(c, phones[end - size : end]) for c, size, end in zip(letters, sizes, ends, strict=True)]


@pytest.mark.parametrize("most", [2, 5])
def test_counts_and_best_cuts_match_enumeration(most):
    rng = random.Random(0)
    pairs = [tuple(tuple(rng.choices([1, 2, 3], k=rng.randint(1, k))) for k in (4, 6)) for _ in range(40)]
    batches, graphones = _lay_out(pairs, most)
    weights = np.array([0, *(rng.random() for _ in graphones[1:])])
    number = {graphone: n for n, graphone in enumerate(graphones)}
    counts, best = np.zeros(len(weights)), {}
    for entry, pair in enumerate(pairs):
        cuts = [[number[graphone] for graphone in cut] for cut in every_cut(*pair, most)]
        scores = [math.prod(weights[cut]) for cut in cuts]
        for cut, score in zip(cuts, scores, strict=True):
            np.add.at(counts, cut, score / sum(scores))
            best[entry] = max(scores)
    assert sum(_expected_counts(batch, weights) for batch in batches) == pytest.approx(counts)
    found = {
        entry: math.prod(weights[path])
        for batch in batches
        for entry, path in zip(batch.entries, _best_paths(batch, weights), strict=True)
    }
    assert found == pytest.approx(best)


def test_planted_graphones_are_found_and_an_abbreviation_has_none():
    sounds = {1: (1,), 2: (2,), 3: (3, 4), 4: (), 5: (5,)}
    rng = random.Random(0)
    words = [(rng.choice([1, 2, 5]), *rng.choices(list(sounds), k=4)) for _ in range(100)]
    pairs = [(word, tuple(phone for letter in word for phone in sounds[letter])) for word in words]
    *cuts, abbreviation = align([*pairs, ((1,), (1, 2, 3))], 2)
    assert cuts == [[(letter, sounds[letter]) for letter in word] for word in words]
    assert abbreviation == []
