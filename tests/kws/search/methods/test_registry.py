"""A new search method is one file and one entry."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from kws.index.index import Index
from kws.index.writer import IndexWriter
from kws.postings.packed import pack
from kws.search.decision.calibrator import fit_calibrator
from kws.search.decision.threshold import SearchOptions
from kws.search.methods import registry
from lexicon.normalise import Normaliser
from tests.kws.search.methods import toy
from tests.kws.search.planted import WORDS, recording
from tests.kws.search.sounded import search_model


def toy_index(folder, monkeypatch, entry=toy.ENTRY, methods=("toy",)):
    """Its calibrator has learnt that a candidate is right if it opens its recording."""
    monkeypatch.setitem(registry.METHODS, "toy", entry)
    monkeypatch.setattr(toy, "calls", [])
    right, names = np.array([True, False]), registry.feature_names()
    examples = np.zeros((2, len(names)), np.float32)
    examples[:, -1] = right
    calibrator = fit_calibrator(examples, right, np.array([5000, 5000]))
    calibrator.weights[: len(names) - 1] = 0
    model = search_model()
    model = replace(model, phonetics=replace(model.phonetics, methods=methods), calibrator=calibrator)
    entries = [recording("a", (70, "mar")), recording("b", (90, "<sil>")), recording("c", (70, "seco"))]
    IndexWriter(folder, WORDS, Normaliser(), SearchOptions(), "", model).add([pack(*e) for e in entries])
    return Index.open(folder)


def test_a_new_method_gets_a_batch_and_only_the_recordings_that_are_searched(tmp_path, monkeypatch):
    some = Index(toy_index(tmp_path, monkeypatch).reader.only({("a", 1), ("b", 1)}))
    unknown, empty, known = some.search_terms(["ramo", "?", "seco"])
    assert toy.calls == [(["ramo", "seco"], ["a", "b"])] and empty.unsearchable
    for result in unknown, known:
        assert [(hit.file, hit.start, hit.end) for hit in result.hits] == [("a", 0, 0.4), ("b", 0, 0.4)]
        assert all(hit.probability > 0.9 for hit in result.hits)


@pytest.mark.parametrize(("trust", "end"), [(0.01, 0.7), (2.0, 0.3)])
def test_the_more_trusted_method_gives_the_times(tmp_path, monkeypatch, trust, end):
    index = toy_index(tmp_path, monkeypatch, toy.ENTRY._replace(trust=trust))
    assert [hit.end for hit in index.search("mar") if hit.file == "a"] == [end]


def test_a_method_runs_only_in_a_system_that_names_it(tmp_path, monkeypatch):
    assert {hit.file for hit in toy_index(tmp_path, monkeypatch, methods=()).search("mar")} == {"a"}
    assert not toy.calls


def test_a_feature_that_its_entry_does_not_list_is_an_error(tmp_path, monkeypatch):
    with pytest.raises(KeyError, match="opens the recording"):
        toy_index(tmp_path, monkeypatch, toy.ENTRY._replace(features=("misspelt",))).search("mar")


def test_its_name_is_a_setting_and_reading_that_imports_no_method():
    program = """
import sys, pydantic
from kws.search.methods import registry
registry.METHODS["toy"] = registry.SearchMethod("absent:search", 0.01)
from kws.search.settings import SearchSettings
read = pydantic.TypeAdapter(SearchSettings).validate_python
assert read({"methods": ["toy"]}).methods == ("toy",) and "numpy" not in sys.modules
read({"methods": ["words"]})
"""
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)
    assert "Input should be 'subwords', 'fuzzy', 'proxies', 'phones', 'network' or 'toy'" in finished.stderr
