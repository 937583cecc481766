import pytest

import kws
from tests.kws.search.patterns.spoken import index_of


def expected(*arguments, **options):
    return {row.word: row.expected for row in kws.word_list(*arguments, **options)}


def about(**counts):
    return pytest.approx(counts, rel=0.03)


def test_transcribed_and_heard_words_count_once_each(index):
    rows = kws.word_list(index).rows
    assert expected(index) == about(mar=2.5, seco=2.1, río=1.4, azul=1, nunca=1)
    assert rows[0][3:] == (1, 2, False, "story", 1, 0) and [row.word for row in rows if row.new] == ["azul"]
    assert expected(index.heard_only(), "mar") == about(mar=3.5)
    assert expected(index.where(speaker="story#2"), min_count=0.1) == about(seco=1, mar=0.6, río=0.4)
    assert expected(index.heard_only().where(speaker="Luis")) == about(mar=2)


def test_new_forms_come_from_the_subwords_and_are_marked(tmp_path):
    doubtful = {"wawa": 0.3, "wawapak": 0.7}
    index = index_of(tmp_path, story=["wawa", "kari", doubtful], song="kari karita wawapak")
    assert expected(index) == about(kari=2, wawapak=1.7, wawa=1.3, karita=1)
    assert expected(index.where(file="story"), "wawa*") == about(wawa=1.3, wawapak=0.7)
    assert [row[4:] for row in kws.word_list(index, "*pak", only_new=True)] == [(2, True, "song", 1, 1.2)]
    for text, problem in ("kari wawa", "is a phrase"), ("(a|b", "never closed"):
        with pytest.raises(kws.InputError, match=problem):
            kws.word_list(index, text)
