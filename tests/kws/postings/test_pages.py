"""What is packed, against the lattices that went in."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.base.errors import InputError
from kws.index import storage
from kws.index.index import Index
from kws.lattice.lattice import LatticeWeights
from kws.postings import inverted_lists
from kws.postings.pages import PAGE_FRAMES, read_excerpts
from kws.postings.posteriorgram import Posteriorgram
from kws.postings.postings import make_postings
from kws.postings.shard import Contents
from kws.postings.spellings import PronunciationTrie
from tests.kws.lattice.random_lattices import lattices, path_probabilities, timed
from tests.kws.search.planted import packed, recording, sausage, writer

SEGMENTS = st.lists(st.tuples(st.integers(0, 400), lattices()), max_size=4)  # which may overlap


def arcs_of(postings, shift=0):
    frame, node = postings.frame + shift, postings.node_posterior
    source, target = postings.source, postings.target
    columns = (
        postings.arc_words(),
        frame[source],
        frame[target],
        postings.posterior,
        node[source],
        node[target],
    )
    return sorted(zip(*(column.tolist() for column in columns), strict=True))


@given(st.lists(SEGMENTS, min_size=2, max_size=2), st.integers(0, 200))
def test_a_recording_comes_back_whole(layers, steps):
    costs = np.random.default_rng(steps).integers(0, 256, (5, steps), np.uint8)
    contents = Contents(
        tuple(make_postings(each, LatticeWeights()) for each in layers), Posteriorgram(0, costs)
    )
    entry, other = recording("other", (130, "mar"))
    back = packed((entry, Contents(other.layers * 2)), (recording("a")[0], contents)).contents(1)
    assert list(map(arcs_of, back.layers)) == list(map(arcs_of, contents.layers))
    assert back.posteriorgram.costs.tobytes() == costs.tobytes()


@given(SEGMENTS, st.integers(0, 3), st.integers(1, 3))
def test_an_excerpt_has_the_arcs_that_lie_within_it(segments, page, pages):
    postings = make_postings([*segments, (700, sausage((30, "mar")))], LatticeWeights())
    shard = packed((recording("a")[0], Contents((postings,))))
    first, stop = PAGE_FRAMES * page, PAGE_FRAMES * (page + pages)
    read = read_excerpts([shard.excerpt(0, first, stop - 1)] * 2)
    inside = [arc for arc in arcs_of(postings) if first <= min(arc[1:3]) and max(arc[1:3]) < stop]
    assert read.first_frame.tolist() == [first, first]
    assert arcs_of(read.layers[0].postings, first) == sorted(inside * 2)


def test_word_ids_of_a_large_vocabulary_survive():
    words = ["<sil>", "<unk>", *map(str, range(70_000))]
    entry = recording("a", (30, {"69999": 0.5, "4463": 0.3, "7": 0.2}), vocabulary=words)
    assert arcs_of(packed(entry).contents(0).layers[0]) == arcs_of(entry[1].layers[0])


def test_damage_that_was_not_checked_for_is_named_when_it_is_read(tmp_path, monkeypatch):
    writer(tmp_path).add([recording("a", (30, "mar"))])
    [path], content = (
        tmp_path.glob("*.safetensors"),
        Index.open(tmp_path).reader.shards[0].pages.content.tobytes(),
    )
    path.write_bytes(path.read_bytes().replace(content, content[:-6] + b"??" + content[-4:]))
    monkeypatch.setattr(storage, "verify_shard", lambda *_: None)
    with pytest.raises(InputError, match="a part of a cannot be read"):
        Index.open(tmp_path).search("mar")


@given(lattices(), st.lists(st.lists(st.integers(1, 3), min_size=1, max_size=4), min_size=2, max_size=2))
def test_trigrams_have_the_posteriors_of_the_paths_that_hold_them(lattice, spellings):
    slow = Counter()
    for path, probability in path_probabilities(lattice, LatticeWeights()):
        phones = [phone for word, *_ in timed(lattice, path) for phone in [[0], [0], *spellings][word]]
        for gram in zip(phones, phones[1:], phones[2:], strict=False):
            slow[gram] += probability * all(gram)
    runs = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inverted_lists, "_LEAST_RUN", 0)
        patch.setattr(
            inverted_lists, "_merged", lambda key, _, __, p, ___: runs.extend(zip(key, p, strict=True))
        )
        spelt = PronunciationTrie.of([[], [], *([each] for each in spellings)])
        inverted_lists.invert_trigrams(make_postings([(0, lattice)], LatticeWeights(), 0), spelt)
    fast = Counter()
    for key, posterior in runs:
        fast[tuple(int(key) >> inverted_lists.PHONE_BITS * n & 0xFF for n in (2, 1, 0))] += posterior
    assert dict(fast) == pytest.approx(dict(+slow), abs=1e-4)
