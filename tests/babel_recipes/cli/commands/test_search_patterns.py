"""Patterns on the command line and in the page's search box."""

import csv
import json

import pytest

from babel_recipes.config.schema import load_config
from kws.base.errors import InputError
from kws.index.index import Index
from tests.babel_recipes.command_line import kws
from tests.babel_recipes.web.archive import serving
from tests.kws.search.patterns.spoken import index_of


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patterns") / "index"
    index_of(folder, story="wawa kari wawapak warmi wawapak")
    return folder


def test_the_table_shows_the_forms_and_each_hits_own(index):
    printed = kws("search", index, "wawa*", "--min-probability", 0.5)
    rows = [line.split() for line in printed.out.splitlines()]
    assert [(row[0], row[-1]) for row in rows[1:4]] == [("form", "hits"), ("wawapak", "2"), ("wawa", "1")]
    assert [row[-1] for row in rows[5:]] == ["match", "wawa", "wawapak", "wawapak"]
    assert "general rule" in printed.err
    only = kws("search", index, "wawa* NOT wawa", "--forms", "--min-probability", 0.5).out
    assert [line.split()[0] for line in only.splitlines()[1:]] == ["form", "wawapak"]
    assert "wawapak" not in kws("search", index, "wawa*", "--literal").out


def test_a_list_may_mix_patterns_with_other_terms(index, tmp_path):
    (terms := tmp_path / "terms.txt").write_text("*pak\nkari\n*\nwarmi NEAR/1 kari\n")
    kws("search", index, "--terms", terms, "--min-probability", 0.5, "-o", tmp_path / "hits.csv")
    rows = list(csv.DictReader((tmp_path / "hits.csv").read_text("utf-8-sig").splitlines()))
    assert [row["match"] for row in rows] == ["wawapak", "wawapak", "", "", "kari … warmi"]
    assert "nearly every word" in rows[3]["note"]
    content = json.loads(kws("search", index, "--terms", terms, "--min-probability", 0.5, "--json").out)
    assert [(each["form"], each["hits"]) for each in content["forms"]] == [
        ("wawapak", 2),
        ("kari … warmi", 1),
    ]


def test_the_search_box_takes_patterns(index):
    with serving(index) as client:
        hits = client.hits("*pak|kari")
    assert sorted(hit["match"] for hit in hits if hit["decision"]) == ["kari", "wawapak", "wawapak"]


def test_a_config_names_classes_of_letters(tmp_path):
    config = tmp_path / "lang.toml"
    config.write_text('[corpus]\ntrain = "."\n[search.classes]\nv = "aiU"\nn = "m, n, ng"\nc = ["ch"]\n')
    loaded = load_config(config)
    expected = {"v": ["a", "i", "u"], "n": ["m", "n", "ng"], "c": ["ch"]}
    assert loaded.search.letter_classes(loaded.text.given()) == expected
    with pytest.raises(InputError, match="needs a name of one word and letters"):
        load_config(config, ["search.classes.v=[]"])


def test_a_build_calibrates_patterns(tour):
    opened = Index.open(tour.folder / "index")
    assert opened.reader.model.patterns.calibrator
    best = opened.search(f"{tour.commonest_word(None)[:4]}*")[0]
    said = [each.word for each in tour.spoken(best.file) if abs(each.start - best.start) < 0.1]
    assert best.decision and best.form in said
