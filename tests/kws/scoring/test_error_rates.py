from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from kws.scoring.error_rates import count_errors


def errors(reference, hypothesis):
    rates = count_errors([reference.split()], [hypothesis.split()])
    return rates.substitutions, rates.deletions, rates.insertions


def test_rates_pool_the_utterances():
    rates = count_errors([["ab", "cd", "ef"], ["gh"], []], [["ab", "cx"], ["gh"], ["i"]])
    assert (rates.wer, rates.word_recall, rates.cer) == (75, 50, 50)
    assert rates.words == 4


@pytest.mark.parametrize(
    ("reference", "hypothesis", "expected"),
    [
        ("a (<hes>) b", "a b", (0, 0, 0)),
        ("a (<hes>) b", "a <hes> b", (0, 0, 0)),
        ("a <hes> b", "a b", (0, 0, 0)),
        ("a b", "a <hes> b", (0, 0, 0)),
        ("a (<hes>) b", "a x b", (0, 0, 1)),
        ("a b", "a <hes>", (0, 1, 0)),
        ("(ti-) tiluna", "tiluna", (0, 0, 0)),
        ("a b", "b c", (0, 1, 1)),
    ],
)
def test_optional_words(reference, hypothesis, expected):
    assert errors(reference, hypothesis) == expected


def test_characters_ignore_spaces_and_take_a_tag_as_one():
    rates = count_errors([["听到", "(<hes>)", "啦"]], [["听", "到啦", "<unk>"]])
    assert (rates.characters, rates.character_errors) == (4, 1)


def test_utterances_must_pair_up():
    with pytest.raises(ValueError, match="1 references but 0"):
        count_errors([["a"]], [])


@given(
    st.lists(st.sampled_from(["a", "b", "ab", "(a)", "(c)"]), max_size=8),
    st.lists(st.sampled_from(["a", "b", "ab", "c"]), max_size=8),
)
def test_agrees_with_trying_each_choice_of_optional_words(reference, hypothesis):
    choices = [[word[1:-1], ""] if word[0] == "(" else [word] for word in reference]
    readings = [[word for word in reading if word] for reading in product(*choices)]
    rates = count_errors([reference], [hypothesis])
    edits = rates.substitutions + rates.deletions + rates.insertions
    assert edits == min(Levenshtein.distance(words, hypothesis) for words in readings)
    assert rates.character_errors == min(
        Levenshtein.distance("".join(w), "".join(hypothesis)) for w in readings
    )
