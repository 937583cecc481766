import pytest

from lexicon.numerals import language_speller, spell_digits, table_speller
from lm.errors import LineError

ONES = "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen"
TABLE = ["# a comment", "", *(f"{n}\t{word}" for n, word in enumerate(ONES.split()))]
TABLE += ["20 score[ and >]", "100 < hundred[ >]", "1000 < thousand[ >]  # up to a million"]


@pytest.mark.parametrize(
    ("token", "words"),
    [
        ("0", "zero"),
        ("١٢", "twelve"),
        ("1,200", "one thousand two hundred"),
        ("2.000.000", "two million"),
        ("007", "zero zero seven"),
        ("1" * 13, " ".join(["one"] * 13)),
        *((token, None) for token in ("3.5", "0.125", "12:30", "4th", "²", "1,000.000")),
    ],
)
def test_tokens_of_digits(token, words):
    assert spell_digits(token, language_speller("en")) == words


def test_a_language_is_chosen_by_its_code():
    assert language_speller("sw")(21) == "ishirini na moja"
    with pytest.raises(ValueError, match=r"'xx', only for .* sw "):
        language_speller("xx")


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (7, "seven"),
        (20, "score"),
        (35, "score and fifteen"),
        (300, "three hundred"),
        (21_105, "score and one thousand one hundred five"),
        *((number, None) for number in (16, 40, 116)),
    ],
)
def test_a_table_composes_numbers_and_admits_its_gaps(number, words):
    assert table_speller(TABLE)(number) == words


def test_a_table_need_not_start_at_zero():
    assert spell_digits("01", table_speller(["1 one"])) is None


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("seven 7", "such as"),
        ("7", "such as"),
        ("1 uno", "twice"),
        ("20 a[ >", "brackets"),
        ("2 < a", "10 or more"),
    ],
)
def test_a_bad_line_is_named(line, problem):
    with pytest.raises(LineError, match=f"line 2: .*{problem}"):
        table_speller(["1 one", line])
