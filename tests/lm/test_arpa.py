import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lm.arpa import format_arpa, parse_arpa
from lm.errors import LineError
from lm.kneser_ney import train
from lm.ngram import UNKNOWN

WORDS = st.sampled_from(["a", "-1.5", "nan", "мако", "a\u00a0b", "\\end\\", UNKNOWN])


@given(st.lists(st.lists(WORDS, max_size=5), max_size=8), st.integers(1, 4))
def test_round_trip(sentences, order):
    model = train(sentences, order)
    back = parse_arpa(format_arpa(model))
    assert back.words == model.words
    for ours, theirs in zip(model.ngrams, back.ngrams, strict=True):
        for name in ("history", "word", "log_prob", "log_backoff"):
            np.testing.assert_allclose(getattr(theirs, name), getattr(ours, name), atol=1e-5)


@pytest.mark.parametrize(
    ("words", "log10"),
    [
        ("<s> a b", -0.1),
        ("<s> a c", -0.15 - 0.2 - 0.9),
        ("a b </s>", -0.25 - 0.4),
        ("b c a", -0.05),
        ("b c", -0.4 - 0.9),
        ("b c b", -0.1 - 0.6),
        ("never a", -0.8),
        ("never", -1.5),
        ("<s>", -math.inf),
    ],
)
def test_other_toolkits_files(foreign_arpa, words, log10):
    *history, word = words.split()
    model = parse_arpa(foreign_arpa.replace("\n", " \r\n").splitlines(keepends=True))
    assert model.log_prob(word, history) == pytest.approx(log10 * math.log(10))


def test_without_an_unknown_word(foreign_arpa):
    model = parse_arpa(foreign_arpa.replace("<UNK>", "d").splitlines())
    assert model.log_prob(UNKNOWN) == -math.inf
    assert math.isfinite(model.perplexity([["a", "never"]]).value)


@pytest.mark.parametrize(
    ("old", "new", "message", "line"),
    [
        ("\\data\\", "", "not an ARPA", None),
        ("made by some toolkit", "iARPA", "compile-lm", 1),
        ("ngram  2", "ngram  4", "ngram 2=", 5),
        ("-0.6\tb", "0.6\tb", "at most 0", 13),
        ("-0.6\tb", "nan\tb", "at most 0", 13),
        ("-0.4\tb </s>", "-0.4\tb", "2 word", 20),
        ("-0.4\tb </s>", "-0.4\ta b", "repeats line 19", 20),
        ("-0.05\tb c a\n\\end\\\n", "", "cut short", 24),
        ("</s>", "d", "no sentence can end", None),
    ],
)
def test_errors_name_the_line(foreign_arpa, old, new, message, line):
    with pytest.raises(LineError, match=message) as caught:
        parse_arpa(foreign_arpa.replace(old, new).splitlines())
    assert caught.value.line == line


@given(st.integers(0, 280), st.integers(0, 6), st.text("\\-019.e= \t\nab", max_size=6))
def test_damage_gives_a_model_or_our_error(foreign_arpa, at, cut, noise):
    try:
        model = parse_arpa((foreign_arpa[:at] + noise + foreign_arpa[at + cut :]).splitlines())
    except LineError as error:
        assert error.problem
    else:
        assert not any(np.isnan(table.log_prob).any() for table in model.ngrams)
