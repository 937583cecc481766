"""Lattices and indexes with known contents."""

import numpy as np

from kws.index.writer import IndexWriter
from kws.lattice.build import build_lattice
from kws.lattice.lattice import LatticeWeights
from kws.postings.packed import merge_shards, pack
from kws.postings.postings import make_postings
from kws.postings.shard import Contents, IndexedRecording
from kws.search.decision.threshold import SearchOptions
from lexicon.normalise import Normaliser

WORDS = ["<sil>", "<unk>", "río", "seco", "mar", "nunca"]


def sausage(*slots, vocabulary=WORDS):
    """Each slot is (frames, word) or (frames, {word: probability})."""
    arcs = [
        (node, node + 1, vocabulary.index(word), 0.0, -np.log(probability))
        for node, (_, words) in enumerate(slots)
        for word, probability in ({words: 1.0} if isinstance(words, str) else words).items()
    ]
    frame = np.cumsum([0, *(frames for frames, _ in slots)])
    return build_lattice(frame, *zip(*arcs, strict=True), 0, len(slots))


def recording(name, *slots, channel=1, seconds=3600.0, digest="first", vocabulary=WORDS):
    postings = make_postings([(0, sausage(*slots, vocabulary=vocabulary))] if slots else [], LatticeWeights())
    return IndexedRecording(name, channel, f"audio/{name}.wav", seconds, digest), Contents((postings,))


def packed(*recordings):
    return merge_shards([pack(*each) for each in recordings])


class Writer(IndexWriter):
    def add(self, recordings):
        """Of what `recording` gives; of two with one name, the later."""
        latest = {entry[:2]: pack(entry, contents) for entry, contents in recordings}
        super().add(list(latest.values()))


def writer(path, system="one", vocabulary=WORDS):
    return Writer(path, vocabulary, Normaliser(), SearchOptions(), system)
