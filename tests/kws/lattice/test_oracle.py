from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kws.lattice.lattice import SILENCE
from kws.lattice.oracle import ABSENT, ANYTHING, oracle_path
from tests.kws.lattice.random_lattices import lattices, path_cost, paths, weights

texts = st.lists(st.sampled_from([1, 2, 2, 3, 3, 4, ANYTHING]), max_size=5).map(tuple)


@cache
def distance(text, heard):
    if not text:
        return len(heard)
    if text[0] == ANYTHING:
        return min(distance(text[1:], heard[taken:]) for taken in range(len(heard) + 1))
    ways = [distance(text[1:], heard) + 1]
    if heard:
        ways += [distance(text, heard[1:]) + 1, distance(text[1:], heard[1:]) + (text[0] != heard[0])]
    return min(ways)


def errors_of(lattice, path, text):
    return distance(text, tuple(word for word in lattice.word[path].tolist() if word != SILENCE))


@settings(max_examples=150)
@given(lattices(), texts, weights)
def test_no_path_has_fewer_errors_or_as_few_for_less(lattice, text, weights):
    oracle = oracle_path(lattice, np.array(text), weights)
    every, own = paths(lattice), oracle.arc[oracle.arc != ABSENT].tolist()
    errors, cost = min((errors_of(lattice, path, text), path_cost(lattice, path, weights)) for path in every)
    assert own in every
    assert oracle.wrong.sum() == errors_of(lattice, own, text) == errors
    assert path_cost(lattice, own, weights) == pytest.approx(cost)


@given(lattices(), texts, weights)
def test_the_steps_use_the_text_in_order_and_mark_just_the_errors(lattice, text, weights):
    oracle = oracle_path(lattice, np.array(text), weights)
    assert oracle.position[oracle.position != ABSENT].tolist() == list(range(len(text)))
    used = 0
    for arc, position, wrong in zip(*oracle, strict=True):
        heard = SILENCE if arc == ABSENT else lattice.word[arc]
        if position == ABSENT:
            assert wrong == (heard != SILENCE and text[used : used + 1] != (ANYTHING,))
        else:
            assert wrong == (text[position] not in (heard, ANYTHING))
            used += 1
