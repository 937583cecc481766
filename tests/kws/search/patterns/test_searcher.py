"""Patterns, searched in an index as a user does."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import kws
from kws.formats.terms import plain_terms, write_kwlist
from kws.review.review import Review, sound_of
from kws.review.utterances import utterances
from kws.review.verdicts import Verdict
from tests.kws.index import archive
from tests.kws.search.patterns.spoken import index_of

STORY = "wawa karimanta wawapak mantaka ñukawawa wasimanta warmi chay pak kari wawakunapak huarmi kari"


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    apart = ["warmi", "", "kari", *[""] * 12, "warmi"]
    doubt = [{"wawata": 0.4, "wawaka": 0.3, "kuchi": 0.3}]
    return index_of(tmp_path_factory.mktemp("patterns") / "index", story=STORY, apart=apart, doubt=doubt)


def accepted(index, text, file="story"):
    hits = sorted(index.search(text), key=lambda hit: hit.start)
    return [hit.form for hit in hits if hit.decision and hit.file == file]


@pytest.mark.parametrize(
    ("text", "forms"),
    [
        ("wawa*", ["wawa", "wawapak", "wawakunapak"]),
        ("*manta", ["karimanta", "wasimanta"]),
        ("*kuna*", ["wawakunapak"]),
        ("WAWA*pak", ["wawapak", "wawakunapak"]),
        ("wawa?ak", ["wawapak"]),
        ("{stop}{vowel}?", ["chay", "pak"]),
        ("warmi|huarmi", ["warmi", "huarmi"]),
        ("*(manta|wawa)", ["wawa", "karimanta", "ñukawawa", "wasimanta"]),
        ("warmi|huarmi kari", ["huarmi kari"]),
        ("*manta wawa*", ["karimanta wawapak"]),
        ("warmi * pak", ["warmi chay pak"]),
        ("warmi NEAR/2 kari", ["warmi … kari"]),
        ("warmi NEAR/1 kari", []),
        ("warmi NEAR/0 *manta", ["wasimanta … warmi"]),
        ("wawa* NOT wawa|*kuna*", ["wawapak"]),
    ],
)
def test_a_pattern_finds_known_and_new_forms(index, text, forms):
    assert accepted(index, text) == forms


def test_a_hit_has_the_pattern_as_its_term_and_the_times_of_the_whole_word(index):
    best = index.search("*kuna*")[0]
    assert (best.term, best.start, best.end) == ("*kuna*", 6.0, 6.6)


def test_an_ending_is_not_found_inside_a_word(index):
    assert not [hit for hit in index.search("*manta") if hit.start == 1.8]


def test_a_long_pause_parts_a_phrase_and_a_longer_one_parts_neighbours(index):
    assert accepted(index, "warmi ka*", "apart") == []
    assert accepted(index, "warmi NEAR/0 kari", "apart") == ["warmi … kari"]


def test_rival_forms_make_one_hit_and_add_up(index):
    both, one, twice = (
        [hit for hit in index.search(text) if hit.file == "doubt"]
        for text in ("wawa*", "wawat*", "wawa*|wawat*")
    )
    assert [hit.form for hit in both] == ["wawata"]
    assert one[0].probability < both[0].probability == twice[0].probability


def test_the_forms_are_counted(index):
    [result] = index.search_terms(["*armi"], min_probability=0.5)
    assert [form[:3] for form in result.forms] == [("warmi", 3, 3), ("huarmi", 1, 1)]
    assert sum(form.expected for form in result.forms) == pytest.approx(
        sum(h.probability for h in result.hits)
    )


@pytest.mark.parametrize("text", ["*", "?*", "* *", "* NEAR/2 **", "kari|*", "a|"])
def test_what_matches_everything_is_refused_before_any_audio_is_read(index, text):
    [found] = index.reader.searcher.find(plain_terms([text]), map(pytest.fail, ["read"]))
    assert found.unsearchable


def test_a_pattern_that_matches_much_of_a_real_vocabulary_is_refused(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[3] / "released/0.1/stored.zip", tmp_path)
    index = kws.Index.open(tmp_path / "index")
    with pytest.raises(kws.UnsearchableTerm, match=r"would match \d+% of the language's words"):
        index.search("*a*|*e*")


def test_an_alternative_that_cannot_be_searched_is_reported(index):
    with pytest.warns(UserWarning, match='searched as "warmi|wawa\\*"'):
        assert "wawapak" in accepted(index, "warmi|zzz|wáwa*")


def test_escapes_a_kwlist_and_the_option_keep_a_term_literal(index, tmp_path):
    write_kwlist(tmp_path / "list.xml", plain_terms(["wawa*"]))
    results = [
        *index.search_terms([r"wawa\*", "wawa", "wawa*"]),
        *index.search_terms(["wawa*"], literal=True),
        *index.search_terms(tmp_path / "list.xml"),
    ]
    found = [sorted((hit.file, hit.start, hit.probability) for hit in each.hits) for each in results]
    assert [each == found[1] for each in found] == [True, True, False, True, True]
    assert results[0].term.text == r"wawa\*"


def test_a_verdict_on_a_pattern_is_its_own_and_is_no_transcript(index):
    hit, story = index.search("wawa*pak")[0], index.recordings[-1]
    review = Review(index, [Verdict("wawa*pak", sound_of(story), 1, hit.start, hit.end, True, "story")])
    terms = "WAWA*pak NOT wawa", "wawa pak", "wawa?pak"
    assert [bool(review.on(replace(hit, term=term))) for term in terms] == [True, False, False]
    with pytest.raises(kws.InputError, match="no utterances"):
        utterances(review)


def test_the_best_hits_of_a_large_index_come_from_a_shortlist(tmp_path, monkeypatch):
    index = index_of(tmp_path / "index", 3 * 3600.0, one=STORY, other=["kari", *[""] * 9, "chaymanta"])
    whole = index.search("*manta|huarmi", min_probability=0.5)
    monkeypatch.setattr(type(index.reader.searched), "_unpack", pytest.fail)
    assert len(whole) >= 4 and index.search("*manta|huarmi", limit=10, min_probability=0.5) == whole


def test_words_alone_give_posteriors_and_a_transcript_gives_certain_hits(tmp_path):
    cells = archive.transcribed((0, 4, "Ana", "marea alta y seca", ""))
    heard = ["nunca", "nunca", {"mar": 0.5, "río": 0.3, "seco": 0.2}, "seco"]
    index = archive.indexed(tmp_path / "index", archive.spoken("story", *heard, cells=cells))

    def found(text):
        return [(hit.form, hit.start, round(hit.probability, 2)) for hit in index.search(text)]

    assert found("*r*") == [("marea", 0, 1), ("mar", 4, 0.8)]
    assert found("*r* NOT marea") == [("mar", 4, 0.8)]
    assert found("mar* *") == [("marea alta", 0, 1), ("mar seco", 4, 0.5)]
    assert found("sec? NEAR/2 mar*") == [("marea … seca", 0, 1), ("mar … seco", 4, 0.5)]
    assert found("sec? NEAR/1 mar*") == [("mar … seco", 4, 0.5)]
    assert "kws index" in index.reader.searcher.caveat("mar*")
    with pytest.raises(kws.UnsearchableTerm):
        index.search("*")
