"""Indexes of a small agglutinative language, whose subword lattices also spell words that it lacks."""

from functools import cache
from itertools import pairwise

import numpy as np

from kws.index.index import Index
from kws.index.writer import IndexWriter
from kws.lattice.build import build_lattice
from kws.lattice.lattice import LatticeWeights
from kws.postings.packed import pack
from kws.postings.posteriorgram import PAUSE, STEP, Posteriorgram, as_costs
from kws.postings.postings import make_postings
from kws.postings.shard import Contents, IndexedRecording
from kws.postings.spellings import PronunciationTrie
from kws.search.decision.calibrator import fit_calibrator
from kws.search.decision.decider import PRIOR
from kws.search.decision.threshold import SearchOptions
from kws.search.methods.registry import feature_names
from kws.search.model import SearchModel
from kws.search.patterns.model import PatternModel
from kws.search.phonetics import Phonetics, spell_words
from lexicon.graphemic import graphemic_lexicon
from lexicon.normalise import Normaliser
from lexicon.pronouncer import Pronouncer
from lexicon.vocabulary import Vocabulary
from tests.kws.search.planted import sausage

KNOWN = ("chay", "huarmi", "kari", "mantaka", "ñuka", "pak", "warmi", "wasimanta", "wawa", "wawakuna")
VOCABULARY = Vocabulary(graphemic_lexicon(KNOWN), True)
WORDS, PHONES, PRONOUNCER = list(VOCABULARY.words), VOCABULARY.phones, Pronouncer.train(VOCABULARY)
CLASSES = {"vowel": ["a", "i", "u"], "stop": ["k", "p", "t", "ch"]}
FRAMES = 60  # of each word, and of each pause


def cuts_of(word):
    """Cut a word into pieces of two phones, in the two ways that there are."""
    [[phones]] = spell_words([word], PRONOUNCER)
    edges = ([0, *range(first, len(phones), 2), len(phones)] for first in (1, 2))
    return [[phones[a:b] for a, b in pairwise(each)] for each in edges]


_UNITS = range(1, len(PHONES), 4)
PIECES = [(), (), *((phone,) for phone in range(1, len(PHONES)))]
PIECES += [(a + x, b + y) for a in _UNITS for b in _UNITS for x in (0, 1) for y in (1, 2)]
_PIECE_IDS = {piece: number for number, piece in enumerate(PIECES)}


@cache
def model():
    tries = [spell_words(WORDS, PRONOUNCER), [[piece] if piece else [] for piece in PIECES]]
    confusions = 200 * np.eye(1 + len(PHONES.units)) + 1
    methods = ("subwords", "fuzzy", "proxies", "phones")
    phonetics = Phonetics(
        PRONOUNCER, list(map(PronunciationTrie.of, tries)), PHONES.root, confusions, methods
    )
    nothing = np.empty((0, len(feature_names())), np.float32), np.empty(0, bool), np.empty(0)
    return SearchModel(
        phonetics, fit_calibrator(*nothing), "learnt", PRIOR, SearchOptions(), PatternModel(CLASSES, None)
    )


def spoken(name, slots, seconds=600.0):
    """Each slot is a word, "" for a pause, or {word: probability}. A text stands for its words."""
    slots = [
        {slot: 1.0} if isinstance(slot, str) else slot
        for slot in (slots.split() if isinstance(slots, str) else slots)
    ]
    frame, arcs, known = [FRAMES * n for n in range(len(slots) + 1)], [], []
    rows = np.full((PAUSE + PHONES.root.max() + 1, len(slots) * FRAMES // STEP), 0.01)
    for n, slot in enumerate(slots):
        known.append({})
        for word, p in slot.items():
            entry = word if word in KNOWN else WORDS[bool(word)]
            known[-1][entry] = known[-1].get(entry, 0) + p
            for cut in cuts_of(word) if word else [[(0,)]] * 2:
                nodes = [n, *range(len(frame), len(frame) + len(cut) - 1), n + 1]
                frame += [FRAMES * n + FRAMES * k // len(cut) for k in range(1, len(cut))]
                for k, piece in enumerate(cut):
                    arcs.append(
                        (nodes[k], nodes[k + 1], _PIECE_IDS.get(piece, 0), 0.0, 0.0 if k else -np.log(p / 2))
                    )
            phones, steps = np.concatenate(cut), np.arange(FRAMES // STEP)
            rows[PAUSE + PHONES.root[phones[steps * len(phones) // len(steps)]], n * len(steps) + steps] += (
                0.9 * p
            )
    rows[:2, :: FRAMES // STEP] = rows[:2, -1] = 1
    words = sausage(*((FRAMES, slot) for slot in known), vocabulary=WORDS)
    pieces = build_lattice(np.array(frame), *zip(*arcs, strict=True), 0, len(slots))
    layers = tuple(make_postings([(0, each)], LatticeWeights()) for each in (words, pieces))
    return IndexedRecording(name, 1, f"{name}.wav", seconds, name), Contents(
        layers, Posteriorgram(0, as_costs(rows))
    )


def index_of(folder, seconds=600.0, **recordings):
    writer = IndexWriter(folder, WORDS, Normaliser(), SearchOptions(), "", model())
    writer.add([pack(*spoken(*each, seconds), model().phonetics.spellings) for each in recordings.items()])
    return Index.open(folder)
