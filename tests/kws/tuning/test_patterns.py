"""Fitting the calibrator for patterns."""

from dataclasses import replace

import numpy as np
import pytest

from kws.formats.nist import Excerpt, Lexeme
from kws.postings.shard import make_shard
from kws.search.model import SearchModel
from kws.search.patterns.model import PatternModel
from kws.search.patterns.searcher import PatternSearcher
from kws.tuning.patterns import PatternReference, draw_wildcards, fit_patterns, pattern_examples
from lexicon.normalise import Normaliser
from tests.kws.search.patterns.spoken import CLASSES, WORDS, model, spoken


def test_a_recogniser_that_is_too_sure_is_corrected_and_the_result_is_stored():
    rng = np.random.default_rng(0)
    heard = rng.choice(["wawakuna", "wasimanta", "karipak", "ñukata", "huarmi"], 150).tolist()
    said = [word if rng.random() < 0.5 else "yyy" for word in heard]
    lexemes = [Lexeme("a", 1, 1.8 * n, 1.8 * n + 0.6, word) for n, word in enumerate(said)]
    reference = PatternReference([Excerpt("a", 1, 0.0, 600.0)], lexemes)
    shard = make_shard([spoken("a", [slot for word in heard for slot in (word, "", "")])])
    compiler = PatternSearcher(WORDS, Normaliser(), 0.0, model()).compiler
    drawn = draw_wildcards(compiler, sorted(set(heard)), WORDS, 25)
    examples = pattern_examples(drawn, [shard], model().phonetics, reference)

    fitted = replace(model(), patterns=PatternModel(CLASSES, fit_patterns(examples)))
    stored = SearchModel.from_arrays(fitted.arrays()).patterns
    sure = examples.features[model().patterns.probability(examples.features) > 0.9]
    assert len(sure) > 200 and stored.probability(sure).mean() == pytest.approx(0.5, abs=0.1)
    assert stored.classes == CLASSES
