"""A search of some recordings, against that of an index which holds no others."""

import shutil

import pytest

from kws.base.errors import InputError
from kws.index.index import Index
from kws.postings import pages
from kws.search import searcher
from tests.kws.search.large import by_sound, large

TERMS = ["mar", "río seco", "sec", "nunca"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return large(tmp_path_factory.mktemp("whole"), by_sound())


def some_of(index, names):
    return Index(index.reader.only({(name, 1) for name in names}))


@pytest.mark.parametrize("limit", [None, 3])
@pytest.mark.parametrize("names", [["r1", "r3"], ["r0", "r2", "r4", "r5"]])
def test_the_others_might_as_well_not_be_there(whole, tmp_path, monkeypatch, names, limit):
    def watched(excerpt, decompressor):
        read.add(excerpt.recording.name)
        return decompressed(excerpt, decompressor)

    monkeypatch.setattr("kws.search.recordings.LARGE_SECONDS", 3 * 3600)
    monkeypatch.setattr(searcher, "_BY_SOUND", (1, 10))
    alone = Index.open(shutil.copytree(whole.reader.folder, tmp_path / "alone"))
    alone.remove(each.name for each in alone.recordings if each.name not in names)
    expected = [result.hits for result in alone.search_terms(TERMS, limit=limit)]

    read, decompressed, some = set(), pages._decompressed, some_of(whole, names)
    monkeypatch.setattr(pages, "_decompressed", watched)
    assert [result.hits for result in some.search_terms(TERMS, limit=limit)] == expected
    assert all(expected[:3]) and read == set(names)
    assert (some.recordings, some.seconds) == (alone.recordings, alone.seconds)
    assert some.reader.is_large == (len(names) == 4)


def test_other_processes_search_the_same_recordings(whole, monkeypatch):
    monkeypatch.setattr("kws.index.long_search._PARALLEL_FROM", 0)
    monkeypatch.setattr("kws.index.long_search._BATCH", 1)
    results = some_of(whole, ["r6"]).search_terms(TERMS[:2], jobs=2)
    assert [{hit.file for hit in result.hits} for result in results] == [{"r6"}] * 2


def test_a_long_list_in_parts_and_compiled_equals_single_searches(whole, monkeypatch):
    terms, seen = [*TERMS, "m*", "río|sec"], []
    singly = [whole.search_terms([term])[0].hits for term in terms]
    monkeypatch.setattr("kws.search.methods.kernels._WORTH_COMPILING", 0)
    monkeypatch.setattr("kws.index.long_search._PART_SECONDS", 3 * 3600)
    results = whole.search_terms(terms, jobs=1, progress=lambda *pair: seen.append(pair))
    assert [result.hits for result in results] == singly and all(singly[:3])
    assert seen == [(2, 6), (4, 6), (6, 6)]


def test_no_recordings_have_no_hits_and_an_unknown_one_is_named(whole):
    assert some_of(whole, []).search("mar", limit=3) == []
    with pytest.raises(InputError, match='no recording "r9"'):
        some_of(whole, ["r1", "r9"])
    assert len(whole.recordings) == 8
