from dataclasses import replace

import numpy as np
import pynini
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lm.fst import Arcs, to_fst
from tests.lm.slow_fst import from_fst


def random_arcs(seed, states=6, count=15):
    rng = np.random.default_rng(seed)
    final = np.where(rng.random(states) < 0.5, rng.integers(0, 8, states) / 4, np.inf).astype(np.float32)
    source, target, ilabel, olabel = rng.integers(0, states, (4, count), np.int32)
    return Arcs(1, final, source, target, ilabel, olabel, rng.normal(size=count).astype(np.float32))


def one_by_one(arcs):
    fst = pynini.Fst()
    fst.add_states(len(arcs.final))
    fst.set_start(arcs.start)
    for state, weight in enumerate(arcs.final.tolist()):
        fst.set_final(state, pynini.Weight(fst.weight_type(), weight))
    for s, t, i, o, w in zip(arcs.source, arcs.target, arcs.ilabel, arcs.olabel, arcs.weight, strict=True):
        fst.add_arc(s, pynini.Arc(i, o, pynini.Weight(fst.weight_type(), float(w)), t))
    return fst


@given(st.integers(0, 1000), st.integers(0, 30))
def test_agrees_with_adding_arcs_one_by_one(seed, count):
    arcs = random_arcs(seed, count=count)
    fast, slow = to_fst(arcs), one_by_one(arcs)
    assert fast.verify()
    assert pynini.equal(fast, slow)
    assert fast.properties(pynini.TRINARY_PROPERTIES, True) == slow.properties(
        pynini.TRINARY_PROPERTIES, True
    )
    back, order = from_fst(slow), np.argsort(arcs.source, kind="stable")
    assert back.start == arcs.start
    np.testing.assert_array_equal(back.final, arcs.final)
    for name in ("source", "target", "ilabel", "olabel", "weight"):
        np.testing.assert_array_equal(getattr(back, name), getattr(arcs, name)[order], strict=True)


def test_empty_machine():
    arcs = from_fst(pynini.Fst())
    assert (arcs.start, len(arcs.final), len(arcs.source)) == (-1, 0, 0)
    assert to_fst(arcs).num_states() == 0


def test_symbol_tables_are_passed_over_and_left_in_place():
    fst = pynini.accep("ab").set_input_symbols(pynini.SymbolTable())
    assert from_fst(fst).ilabel.tolist() == [ord("a"), ord("b")]
    assert fst.input_symbols() is not None


@pytest.mark.parametrize(
    "change",
    [{"start": 6}, {"target": np.full(15, 6)}, {"ilabel": np.full(15, -1)}, {"weight": np.zeros(2)}],
)
def test_malformed_arcs_never_reach_openfst(change):
    with pytest.raises(ValueError, match=r"state|label|length"):
        to_fst(replace(random_arcs(0), **change))
