"""The notation of patterns."""

import contextlib
import fnmatch
import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kws.base.errors import InputError
from kws.search.letters import Alphabet
from kws.search.patterns.letters import word_pattern
from kws.search.patterns.syntax import WILDCARD, leaving_out, parse_pattern, written
from lexicon.normalise import Normaliser

CLASSES = {"vowel": ["a", "e"], "stop": ["k", "ch"]}
PLAIN = Normaliser()
seeded = settings(derandomize=True, deadline=None, max_examples=80, database=None)


def sides(text, rules=PLAIN):
    """Write the wildcards as ★, so that they differ from letters."""
    return [[WILDCARD.sub("★", each) for each in side] for side in parse_pattern(text, rules, CLASSES).sides]


def spelling(text, rules=PLAIN):
    [[word]] = parse_pattern(text, rules, CLASSES).sides
    return word_pattern(word, CLASSES, rules, Alphabet("abcehknáñɛ́ λόγοςσ"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a|b c", [["a c", "b c"]]),
        ("a | b", [["a", "b"]]),
        ("(a b|c) d", [["a b d", "c d"]]),
        ("(a b)|c", [["a b", "c"]]),
        ("wa(ta|ka|)*", [["wata★", "waka★", "wa★"]]),
        ("k{vowel}r? near/2 a|b", [["k★r★"], ["a", "b"]]),
        ("a* NOT ab", [["a★"]]),
    ],
)
def test_alternatives_are_written_out(text, expected):
    assert sides(text) == expected


@pytest.mark.parametrize(
    ("text", "rules", "literal"),
    [
        ("DO NOT GO NEAR it (now)", PLAIN, "DO NOT GO NEAR it (now)"),
        ("?!", PLAIN, "?!"),
        ("¿cómo estás?", PLAIN, "¿cómo estás?"),
        (r"a\*b\|c\? NEAR\/3", PLAIN, "a*b|c? NEAR/3"),
        ("|xam a?a*", Normaliser(letters="|?*"), "|xam a?a*"),
        (r"\|xam", Normaliser(letters="|"), "|xam"),
        ("|xam ma?a ta*", Normaliser(initial="|", inside="?", final="*"), "|xam ma?a ta*"),
        ("ma?", Normaliser(respell={"?": "ʔ"}), "ma?"),
        (r"ma\?g \|1a", Normaliser(trigraphs=True), "maʔ ǀa"),
        ("k{t}", Normaliser(letters="{}"), "k{t}"),
    ],
)
def test_what_is_escaped_or_a_letter_is_no_operator(text, rules, literal):
    assert parse_pattern(text, rules, CLASSES).literal == literal


def test_a_language_with_such_letters_still_has_the_operators():
    assert sides("|xa{*}{|}a?a{?}", Normaliser(letters="*|?")) == [["|xa★", "a?a★"]]
    assert sides("ma?a|ta?", Normaliser(inside="?", initial="|")) == [["ma?a", "ta★"]]
    assert sides(r"r\*", Normaliser(letters="\\")) == [["r\\★"]]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("a|", "missing"),
        ("a||b", "missing"),
        ("NEAR/2 a", "missing"),
        ("a* NOT", "missing"),
        ("(a|b", "never closed"),
        ("a|b)", "never opened"),
        ("a NEAR/x b", "needs a number"),
        ("a NEAR/101 b", "up to 100"),
        ("a* NOT b NEAR/2 c", "last"),
        ("{nasal}a", r"no class of letters \{nasal\} \(it has stop, vowel\)"),
        ("(a|b)" * 190, "alternatives"),
        ("(" * 400 + "a|b" + ")" * 400, "brackets"),
        ("[ae]b*", "punctuation"),
        ("ab.*", "punctuation"),
        ("*a*a*a*a*", "more than 4"),
        ("abz*", "no z"),
    ],
)
def test_a_fault_is_named(text, advice):
    with pytest.raises(InputError, match=advice):
        spelling(text)


@pytest.mark.parametrize(
    ("text", "matched", "unmatched"),
    [
        ("BA*", "ba bana", "bána aba"),
        ("b?", "ba bá bɛ́", "b baa"),
        ("bɛ*", "bɛ bɛn", "bɛ́n"),
        ("{stop}{vowel}", "ka chá ke", "ca kha"),
        ("ΛΌΓΟΣ*", "λόγοσα", "λόγοα"),
    ],
)
def test_a_letter_is_a_character_with_its_accents(text, matched, unmatched):
    assert list(filter(spelling(text).matches, f"{matched} {unmatched}".split())) == matched.split()


@seeded
@given(st.text("ab*?", min_size=1, max_size=7).filter(lambda text: text.strip("?")))
def test_wildcards_match_as_in_a_shell(text):
    words = ["".join(letters) for size in range(1, 6) for letters in itertools.product("ab", repeat=size)]
    assert list(filter(spelling(text).matches, words)) == fnmatch.filter(words, text)


@seeded
@given(st.lists(st.sampled_from([*"ab *?|(){}\\", "{vowel}", " NEAR/1 ", " NOT "]), max_size=12).map("".join))
def test_any_text_is_parsed_or_refused(text):
    with contextlib.suppress(InputError):
        pattern = parse_pattern(text, PLAIN, CLASSES)
        assert len(pattern.sides) == len(pattern.between) + 1
        assert all(written(each, CLASSES).isascii() for side in pattern.sides for each in side)


@seeded
@given(st.lists(st.text("ab*?|(){}\\", min_size=1, max_size=5), max_size=3))
def test_any_form_can_be_left_out(forms):
    assert list(parse_pattern(leaving_out("a*", forms, PLAIN), PLAIN, CLASSES).without) == forms
