import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lexicon.lexicon import Lexicon, Unit
from lexicon.phones import SILENCE
from lexicon.vocabulary import Vocabulary
from tests.kws.hmm.lexicon_fst import Labels, lexicon_transducer

pronunciations = st.lists(st.sampled_from("ab").map(Unit), min_size=1, max_size=3).map(tuple)
variants = st.lists(pronunciations, min_size=1, max_size=2, unique=True).map(tuple)
vocabularies = st.dictionaries(st.sampled_from("xyz"), variants, min_size=1).map(Lexicon).map(Vocabulary)


def accepted(arcs, state, outputs):
    """(input labels, output labels, cost) of each path from `state` with at most so many outputs."""
    if np.isfinite(arcs.final[state]):
        yield (), (), arcs.final[state]
    for arc in np.flatnonzero(arcs.source == state):
        read, written = ((label,) if label else () for label in (arcs.ilabel[arc], arcs.olabel[arc]))
        if len(written) <= outputs:
            for more_read, more_written, cost in accepted(arcs, arcs.target[arc], outputs - len(written)):
                yield read + more_read, written + more_written, arcs.weight[arc] + cost


@given(vocabularies, st.floats(0.05, 0.95))
def test_paths_are_marked_words_with_optional_pauses_and_back_offs(vocabulary, probability):
    labels = Labels(len(vocabulary.phones))
    gaps = [
        ((), (), -math.log(1 - probability)),
        ((SILENCE + 1, labels.first_mark), (), -math.log(probability)),
    ]
    steps = [((labels.backoff,), (len(vocabulary.words),), 0)] + [
        ((*(phone + 1 for phone in phones), labels.first_mark + word, *gap), (word,), cost)
        for word in vocabulary.ids.values()
        for phones in vocabulary.pronunciations[word]
        for gap, _, cost in gaps
    ]
    expected = {}
    for parts in (parts for length in range(3) for parts in product(gaps, *[steps] * length)):
        read, written, costs = zip(*parts, strict=True)
        expected[sum(read, ()), sum(written, ())] = sum(costs)

    arcs = lexicon_transducer(vocabulary, probability)
    found = list(accepted(arcs, arcs.start, 2))
    assert {(read, written): cost for read, written, cost in found} == pytest.approx(expected)
    # No input has two paths, so L can be determinised.
    assert len({read for read, _, _ in found}) == len(found)
