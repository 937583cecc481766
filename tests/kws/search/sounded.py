"""Recordings with known phone posteriors, and a search model for them."""

import numpy as np

from kws.postings.posteriorgram import PAUSE, Posteriorgram, as_costs
from kws.search.decision.calibrator import Calibrator
from kws.search.decision.decider import PRIOR
from kws.search.decision.threshold import SearchOptions
from kws.search.methods.registry import feature_names
from kws.search.model import SearchModel
from kws.search.phonetics import Phonetics
from lexicon.lexicon import Lexicon, Unit
from lexicon.pronouncer import Pronouncer
from lexicon.vocabulary import Vocabulary
from tests.kws.search.planted import WORDS, recording

CLASSES = 7


def posteriors(classes):
    """(steps, CLASSES), all but sure of the class at each step."""
    return 0.93 * np.eye(CLASSES)[np.asarray(classes, int)] + 0.01


def sounded(name, classes):
    entry, contents = recording(name, (30, "mar"))
    rows = np.vstack([np.ones((PAUSE, len(classes))), posteriors(classes).T])
    return entry, contents._replace(posteriorgram=Posteriorgram(0, as_costs(rows)))


def search_model():
    vocabulary = Vocabulary(Lexicon({word: (tuple(map(Unit, word)),) for word in WORDS[2:]}), True)
    phonetics = Phonetics(Pronouncer.train(vocabulary), (), np.empty(0), np.empty(0), ()).for_words(WORDS)
    size = len(feature_names())
    calibrator = Calibrator(
        feature_names(), np.zeros(size), np.ones(size), np.zeros((size + 1, 2)), np.zeros(1)
    )
    return SearchModel(phonetics, calibrator, "learnt", PRIOR, SearchOptions())
