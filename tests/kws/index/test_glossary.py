from dataclasses import replace

import pytest

from kws.index.glossary import Glossary
from kws.index.index import Index
from kws.index.writer import IndexWriter
from kws.io.store import write_manifest
from kws.search.decision.threshold import SearchOptions
from lexicon.normalise import Normaliser
from tests.kws.search.planted import WORDS, writer
from tests.kws.search.sounded import search_model

VOCABULARY = [*WORDS, "rio", "rico", "bɛ́ɛ̀", "bɛɛ", "كَتَبَ", "किताब"]


@pytest.mark.parametrize(
    ("term", "near"),
    [
        ("rìo", ["rio", "río", "rico"]),
        ("Rio", ["río"]),
        ("mar sceo", ["mar seco"]),
        ("bɛ́ɛ", ["bɛɛ", "bɛ́ɛ̀"]),
        ("كتب", ["كَتَبَ"]),
        ("कीताब", ["किताब"]),
        ("seco", []),
        ("xyzzy", []),
        ("?", []),
    ],
)
def test_near_spellings_put_letters_before_marks(tmp_path, term, near):
    writer(tmp_path, vocabulary=VOCABULARY)
    assert Glossary(Index.open(tmp_path)).near_spellings(term) == near


def test_pronunciations_are_those_searched_for(tmp_path):
    model = search_model()
    model = replace(model, phonetics=replace(model.phonetics, methods=("phones",)))
    IndexWriter(tmp_path, WORDS, Normaliser(), SearchOptions(), "one", model)
    glossary = Glossary(Index.open(tmp_path))
    assert glossary.pronunciations("Mar ramo") == ["m a r | r a m o"]
    assert glossary.pronunciations("?") == []


@pytest.mark.parametrize(("fingerprint", "shown"), [("one", "Río"), ("rebuilt", "río")])
def test_words_are_written_as_the_index_s_own_system_has_them(tmp_path, fingerprint, shown):
    write_manifest(tmp_path, "system", 1, {"fingerprint": fingerprint, "spellings": {"río": "Río"}})
    IndexWriter(tmp_path / "index", WORDS, Normaliser(), SearchOptions(), "one", system_folder=tmp_path)
    assert Glossary(Index.open(tmp_path / "index")).near_spellings("rio") == [shown]
