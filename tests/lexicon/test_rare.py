import pytest
from hypothesis import given
from hypothesis import strategies as st

from lexicon.dictionary import parse_dictionary
from lexicon.graphemic import graphemic_lexicon
from lexicon.lexicon import Unit
from lexicon.normalise import Normaliser
from lexicon.rare import merge_rare, rare_phones, unit_counts


def merged(counts, min_count=5):
    _, merges = merge_rare(graphemic_lexicon(counts), counts, min_count)
    return {str(old): str(new) for old, new in merges.items()}


def test_counts_are_shared_among_pronunciations():
    lexicon = parse_dictionary(["ta t a", "ta t e", "zo z o"], Normaliser())
    counts = {"ta": 6, "outside": 9}
    assert {str(u): n for u, n in unit_counts(lexicon, counts).items()} == {
        "t": 6,
        "a": 3,
        "e": 3,
        "z": 0,
        "o": 0,
    }
    assert rare_phones(lexicon, counts, 3) == {"z": 0, "o": 0}


def test_only_rare_tags_are_dropped():
    assert merged({"ba": 50, "bá": 50, "bà": 1}) == {"a/\u0300": "a"}


@pytest.mark.parametrize(
    ("counts", "merges"),
    [
        ({"da": 90, "ba": 50, "de": 50, "ɓa": 1, "dɛ": 0}, {"ɓ": "b", "ɛ": "e"}),
        ({"पल": 90, "कल": 50, "खल": 1}, {"ख": "क"}),
        ({"tata": 50, "kaka": 40, "toko": 1}, {"o": "a"}),
    ],
)
def test_rare_bases_join_those_spelt_or_used_alike(counts, merges):
    assert merged(counts) == merges


def test_a_tiny_corpus_keeps_its_phones():
    assert merged({"abc": 1, "def": 1}, min_count=100) == {}


def test_pronunciations_that_become_equal_are_kept_once():
    lexicon = parse_dictionary(["ta\tt a", "at\ta . t\ta . t_h"], Normaliser())
    new, merges = merge_rare(lexicon, {"ta": 50, "at": 2}, 5)
    assert merges == {Unit("t_h"): Unit("t")}
    assert (len(new.pronunciations["at"]), new.syllables["at"]) == (1, ((1, 1),))


@given(
    st.dictionaries(st.text("abáɓ'ख한\u0378", min_size=1, max_size=4), st.integers(0, 30)), st.integers(0, 50)
)
def test_every_word_keeps_its_length_and_merges_do_not_chain(counts, min_count):
    old = graphemic_lexicon(counts)
    new, merges = merge_rare(old, counts, min_count)
    assert [(e.word, len(e.units)) for e in new.entries()] == [(e.word, len(e.units)) for e in old.entries()]
    assert not set(new.units()) & set(merges)
