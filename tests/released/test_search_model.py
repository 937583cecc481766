"""A stored search model reads its features by name, so that later versions may have others."""

import hashlib
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import kws
from kws.index import storage
from kws.io.store import read_arrays
from kws.search.decision import decider
from kws.search.methods import registry
from kws.search.methods.interface import Proposal
from kws.search.model import SearchModel


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("0.1") / "stored.zip", tmp_path)
    return tmp_path / "index"


def hits_of(folder):
    answers = json.loads(folder.with_name("answers.json").read_bytes())
    terms = dict.fromkeys(hit["term"] for hit in answers["hits"])
    return [result.hits for result in kws.Index.open(folder).search_terms(terms)]


def lengths(batch, shard):
    return [Proposal((), lambda start, end: {"length": end - start})] * len(batch.queries)


def test_added_and_reordered_features_change_neither_the_hits_nor_the_file(folder, monkeypatch):
    expected, names = hits_of(folder), registry.feature_names
    added = registry.SearchMethod(f"{__name__}:lengths", 0.0, ("length",), optional=False)
    monkeypatch.setitem(registry.METHODS, "lengths", added)
    monkeypatch.setitem(
        registry.METHODS, "unused", registry.SearchMethod("absent:search", 1, posteriors=True)
    )
    monkeypatch.setattr(registry, "feature_names", lambda: names()[::-1])
    monkeypatch.setattr(decider, "PRIOR", {"added": 1.0, **dict(reversed(decider.PRIOR.items()))})
    assert all(expected) and hits_of(folder) == expected
    # Or its system could no longer add to the index.
    reader = kws.Index.open(folder).reader
    assert storage.serialised(reader.model)[1] == reader.manifest.model


def test_a_decider_with_other_inputs_stores_their_names(folder):
    model, expected = kws.Index.open(folder).reader.model, hits_of(folder)
    backwards = replace(model, decider=dict(reversed(model.decider.items())))
    assert SearchModel.from_arrays(backwards.arrays()).decider == model.decider
    digest = storage.write_shard(folder, backwards)
    storage.write_manifest(folder, replace(storage.read_manifest(folder), model=digest))
    assert hits_of(folder) == expected


@pytest.mark.parametrize(
    "change",
    [
        {"features": ["words", "tone"]},
        {"methods": ["tone"]},
        {"decider_inputs": ["tone"]},
        {"decision": "tone"},
        {"options": {"tone": 1}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_what_only_a_later_version_knows_is_refused_by_name(folder, change):
    manifest = storage.read_manifest(folder)
    arrays = read_arrays(storage.shard_path(folder, manifest.model))
    about = json.dumps(json.loads(arrays["about"].tobytes()) | change)
    content = safetensors.numpy.save(arrays | {"about": np.frombuffer(about.encode(), np.uint8)})
    digest = hashlib.sha256(content).hexdigest()
    storage.shard_path(folder, digest).write_bytes(content)
    storage.write_manifest(folder, replace(manifest, model=digest))
    with pytest.raises(kws.InputError, match=r'does not know \("tone"\); upgrade kws') as raised:
        kws.Index.open(folder)
    assert raised.value.path == folder and "damaged" not in raised.value.problem
