from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.base.parallel import Workers
from kws.formats.nist import Excerpt, Lexeme
from kws.lattice.lattice import LatticeWeights
from kws.recogniser.ensemble import FusionMember, Tuning
from kws.scoring.twv import read_reference, score_against
from kws.search.decision.threshold import SearchOptions
from kws.search.searcher import Candidates, Searcher
from kws.tuning.weights import atwv_by_decision, climb, tune_search, tune_transcription
from lexicon.normalise import Normaliser
from tests.kws.scoring.random_search import planted_search

START = (
    FusionMember(0, "tandem", LatticeWeights(10.0), 10.0),
    FusionMember(0, "dnn", LatticeWeights(10.0), 20.0),
)


def axis(number):
    def step(mix, steps):
        return tuple(replace(s, share=s.share + steps) if n == number else s for n, s in enumerate(mix))

    return step


def place(mix):
    return tuple(source.share - start.share for source, start in zip(mix, START, strict=True))


def climbed(height):
    tried = []

    def objective(mix):
        tried.append(place(mix))
        return height(*tried[-1])

    best = climb(objective, START, [axis(0), axis(1)], Workers(1))
    assert len(set(tried)) == len(tried)
    return place(best)


@given(st.integers(-3, 3), st.integers(-3, 3))
def test_a_planted_peak_is_found(a, b):
    assert climbed(lambda x, y: -((x - a) ** 2) - 3 * (y - b) ** 2 - 0.5 * (x - a) * (y - b)) == (a, b)


@pytest.mark.parametrize("height", [0.5, float("nan")])
def test_level_ground_keeps_the_start(height):
    assert climbed(lambda x, y: height) == (0, 0)


def test_an_endless_slope_is_left_after_a_few_steps():
    x, y = climbed(lambda x, y: x - y)
    assert 3 <= x == -y < 10


@pytest.mark.parametrize(("seconds", "scale", "shares"), [(120, 1, [1, 0.25]), (1200, 0.512, [10, 20])])
def test_search_is_tuned_only_on_enough_speech(seconds, scale, shares):
    """Transcripts are best from the first model alone, and search from both at about half the scale."""
    dev = SimpleNamespace(
        words=["word"],
        texts={"u": ["word"]},
        characters=False,
        normaliser=Normaliser(),
        error_rates=lambda mix: SimpleNamespace(cer=mix[1].share, wer=0),
        atwv_curve=lambda mix, _: np.array([all(s.share for s in mix) - abs(mix[0].weights.scale - 0.5)]),
    )
    speech = [Excerpt("a", 1, 0, seconds)], [Lexeme("a", 1, 1.0, 1.5, "word")]
    transcription = tune_transcription(dev, START, Workers(1))
    search = tune_search(dev, *speech, Tuning(transcription, START, SearchOptions()), Workers(1)).search
    assert [(each.weights.scale, each.share) for each in search] == [(scale, share) for share in shares]


def test_judging_once_equals_deciding_and_scoring_under_each_option(tmp_path):
    search = planted_search(tmp_path)
    reference = read_reference(*search.references, False, None)
    searcher, decisions = (
        Searcher([], Normaliser(), reference.trials),
        [SearchOptions(scale) for scale in (0.5, 8, 40)],
    )
    found = [
        Candidates(
            r.term,
            [(h.file, h.channel, h.start, h.end) for h in r.hits],
            np.array([h.score for h in r.hits]),
            None,
            (),
            None,
            0,
        )
        for r in search.strong
    ]
    slow = [score_against(reference, searcher.decide(found, each)).atwv for each in decisions]
    assert np.allclose(atwv_by_decision(found, reference, decisions), slow) and len(set(slow)) == 3
