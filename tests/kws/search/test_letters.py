import pytest

from kws.embeddings.sounds import sounds_of
from kws.search.letters import Alphabet
from kws.search.query import WordTable, parse_query
from lexicon.normalise import Normaliser

LATIN = Alphabet("<unk> sula temo ngiri shabe pɛ́k")


@pytest.mark.parametrize(
    ("typed", "respelt", "lacking"),
    [
        ("sulа", "sula", ""),  # a Cyrillic а
        ("pεk", "pɛk", ""),  # a Greek ε
        ("ｓula", "sula", ""),
        ("sülá", "sulá", ""),
        ("'sula'", "sula", ""),
        ("su-la", "su-la", ""),
        ("ŋa", "nga", ""),
        ("шаре", "share", ""),
        ("suжa", "suжa", "ж"),
        ("suxa", "suxa", "x"),
        ("su'a2", "su'a2", "'2"),
        ("<hes>", "<hes>", ""),
    ],
)
def test_no_letter_is_passed_over(typed, respelt, lacking):
    assert LATIN.respelt(typed) == respelt
    assert LATIN.lacks(respelt) == list(lacking)


def test_other_scripts():
    assert Alphabet("کتاب یک").respelt("ﻳﻚ") == "یک"
    assert Alphabet("сор мама").respelt("мaма") == "мама"
    assert Alphabet("сор мама").lacks(Alphabet("сор мама").respelt("mama")) == ["m", "a"]
    assert Alphabet("한국 사람").lacks("산") == []
    assert Alphabet("कम").lacks(Alphabet("कम").respelt("कीम")) == ["ी"]


@pytest.mark.parametrize(
    ("text", "searched_as"),
    [("Sula, temo!", None), ("sulа", "sula"), ("ng´a", "ng'a"), ("sula:temo", "sula temo")],
)
def test_a_query_says_how_it_was_respelt(text, searched_as):
    query = parse_query(text, Normaliser(), WordTable({"sula": 2, "temo": 3, "ng'a": 4}), None)
    assert (query.searched_as, query.known) == (searched_as, True)


def test_another_script_is_romanised_for_its_sounds():
    assert sounds_of("вода") == sounds_of("voda") != []
