"""An index that is large by its nominal hours, and a model that searches it by sound."""

from dataclasses import replace

import numpy as np

from kws.index.index import Index
from kws.index.writer import IndexWriter
from kws.postings.packed import pack
from kws.search.decision.threshold import SearchOptions
from kws.search.methods.registry import feature_names
from lexicon.normalise import Normaliser
from tests.kws.search.planted import WORDS, recording
from tests.kws.search.sounded import search_model


def chatter(name, rng, words=120):
    """Each word has one rival, and some have a pause after them."""
    slots = []
    for chance in rng.uniform(0.02, 0.98, words):
        pair = rng.choice(WORDS[2:5], 2, replace=False).tolist()
        slots.append((int(rng.integers(40, 55)), dict(zip(pair, (chance, 1 - chance), strict=True))))
        slots += [(int(rng.integers(5, 400)), "<sil>")] * int(rng.random() < 0.5)
    return recording(name, *slots)


def by_sound():
    model = search_model()
    units = 1 + len(model.phonetics.pronouncer.units)
    phonetics = replace(model.phonetics, confusions=10 * np.eye(units), methods=("proxies",))
    model.calibrator.weights[feature_names().index("proxies"), 0] = 1
    return replace(model, phonetics=phonetics)


def large(folder, model):
    """Eight nominal hours, in several shards. One recording has the only "nunca"."""
    rng, writer = (
        np.random.default_rng(0),
        IndexWriter(folder, WORDS, Normaliser(), SearchOptions(), "", model),
    )
    entries = [*(chatter(f"r{n}", rng) for n in range(7)), recording("z", (500, "<sil>"), (50, "nunca"))]
    for first, last in (0, 5), (5, 7), (7, 8):
        writer.add([pack(*each, model.phonetics.spellings if model else ()) for each in entries[first:last]])
    index = Index.open(folder)
    assert index.reader.is_large and len(index.reader.shards) > 1
    return index
