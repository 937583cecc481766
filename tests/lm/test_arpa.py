import math
from dataclasses import astuple
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lm import arpa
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


def outcome(lines):
    try:
        model = parse_arpa(lines)
    except LineError as error:
        return str(error)
    return model.words, [[column.tolist() for column in astuple(table)] for table in model.ngrams]


@given(
    st.integers(0, 330), st.integers(0, 6), st.text("\\-019.,e= \t\n\u00a0ab", max_size=6), st.integers(1, 3)
)
def test_reading_by_blocks_is_as_by_lines(foreign_arpa, at, cut, noise, size):
    lines = (foreign_arpa[:at] + noise + foreign_arpa[at + cut :]).splitlines()
    with patch.object(arpa, "_BLOCK", size):
        by_blocks = outcome(lines)
    with patch.object(arpa, "_read_block", return_value=False):
        assert by_blocks == outcome(lines)


def test_our_own_files_are_read_by_blocks():
    lines = list(format_arpa(train(np.random.default_rng(0).choice(list("abcdefgh"), (200, 5)).tolist())))
    with patch.object(arpa, "_BLOCK", 8), patch.object(arpa, "_read_ngram", wraps=arpa._read_ngram) as slow:
        by_blocks = outcome(lines)
    assert slow.call_count < len(lines) / 10 and by_blocks == outcome(lines)
