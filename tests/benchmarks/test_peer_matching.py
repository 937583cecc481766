import pytest

from benchmarks.peer_matching import GRID, as_spoken, fold, search
from benchmarks.peer_tuning import scored, tune
from kws import TimedWord
from kws.formats.nist import Excerpt, Lexeme, write_ecf, write_rttm
from kws.formats.terms import plain_terms

WEIGHTS = {name: values[0] for name, values in GRID.items()}


def timed(text, file="a", confidence=1.0):
    return [TimedWord(file, 1, n, n + 1, word, confidence) for n, word in enumerate(text.split())]


def hits(words, term):
    """Best first."""
    (found,) = search(words, plain_terms([term]))
    return [(hit.file, round(hit.start, 2), round(hit.end, 2)) for hit in scored(found, WEIGHTS).hits]


def test_folding():
    assert fold("Twέbhώώ, l'á!") == "twebhoola"
    assert fold("Twέbhώώ", loose=True) == "twebo"


@pytest.mark.parametrize(
    ("text", "reading", "spoken"),
    [
        ("26 3rd", "digit by digit", "two six third"),
        ("26, 1984. 205", "tens and years whole", "twenty six nineteen eighty four two zero five"),
        ("07", "tens and years whole, 0 as oh", "oh seven"),
        ("205", "numbers whole", "two hundred five"),
        ("GME-F3 Bob's", "digit by digit", "G M E F three Bob's"),
    ],
)
def test_digits_and_capitals_are_read_out(text, reading, spoken):
    assert [word.word for word in as_spoken(timed(text), reading)] == spoken.split()


def test_a_term_is_found_across_and_inside_words():
    assert hits(timed("wa Oka, ndamu sa"), "okándá") == [("a", 1, 2.6)]


def test_closer_and_likelier_matches_come_first():
    words = (
        timed("elephent", "a") + timed("elephant", "b", 0.5) + timed("elephant", "c") + timed("giraffe", "d")
    )
    assert [file for file, *_ in hits(words, "ELEPHANT")] == ["c", "b", "a"]


def test_no_match_spans_two_recordings_or_comes_from_nothing():
    assert hits(timed("rain", "a") + timed("coat", "b"), "raincoat") == []
    assert hits([], "raincoat") == []


def test_tuning_puts_the_threshold_between_right_and_wrong(tmp_path):
    write_ecf(tmp_path / "dev.ecf.xml", [Excerpt("a", 1, 0, 3600)])
    write_rttm(tmp_path / "dev.rttm", [Lexeme("a", 1, 0, 1, "elephant"), Lexeme("a", 1, 9, 10, "zebra")])
    terms = plain_terms(["elephant", "zebra"])
    scores, _ = tune({"": search(timed("elephant is so elegant"), terms)}, GRID, tmp_path, terms)
    assert (scores.atwv, scores.false_alarms) == (0.5, 0)
