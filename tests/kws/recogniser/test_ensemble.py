import json
from dataclasses import asdict

import numpy as np
import pytest

from kws.corpus.blocks import Block
from kws.corpus.corpus import Recording
from kws.features.extract import FeatureOptions
from kws.features.front_end import FrontEnd
from kws.lattice.lattice import LatticeWeights
from kws.recogniser import ensemble
from kws.recogniser.ensemble import Ensemble, FusionMember, Tuning, merge_tunings
from kws.search.decision.threshold import SearchOptions
from tests.kws.features.test_speakers import stretches


def tuning(recogniser, count_scale, **shares):
    transcription, search = (
        tuple(
            FusionMember(recogniser, model, LatticeWeights(lm_weight), share)
            for model, share in shares.items()
        )
        for lm_weight in (12.0, 9.0)
    )
    return Tuning(transcription, search, SearchOptions(count_scale))


def test_united_systems_get_equal_shares_and_keep_their_own_balance():
    first, second = tuning(0, 1.0, tandem=1.0, dnn=3.0), tuning(1, 4.0, gmm=8.0)
    both = merge_tunings([first, second])
    for fusion, lm_weight in (both.transcription, 12.0), (both.search, 9.0):
        assert [(s.recogniser, s.model) for s in fusion] == [(0, "tandem"), (0, "dnn"), (1, "gmm")]
        assert [s.share for s in fusion] == pytest.approx([0.25, 0.75, 1.0])
        assert {s.weights for s in fusion} == {LatticeWeights(lm_weight)}
    assert both.decision == SearchOptions(2.0)


def test_a_tuning_survives_json():
    tuned = tuning(1, 1.4, tandem=0.5, dnn=2.0)
    assert Tuning.from_json(json.loads(json.dumps(asdict(tuned)))) == tuned


class Echo:
    """A recogniser whose scores are its normalised features. Speech comes in stretches of 300 frames."""

    def __init__(self, features):
        self.features, self.front_end, self.turns = features, FrontEnd(features, None, self), []

    def detect(self, audio):
        return audio.raw[:, 0] > -20, np.arange(0, len(audio.raw), 300)[:, None] + [0, 300]

    def speech(self, features, samples, reads):
        self.turns.append(len(features))
        return features

    def speech_model(self, name):
        return self

    def scores(self, speech):
        return iter(speech)


@pytest.mark.parametrize("voices", [[], [0] * 20, [0, 1, 1, 0, 2, 0, 1, 2] * 5])
def test_each_voice_is_normalised_and_adapted_to_alone_and_stretches_stay_in_order(monkeypatch, voices):
    segments, recognisers = stretches(voices), [Echo(FeatureOptions(sample_rate=r)) for r in (16000, 8000)]
    raw = np.concatenate([stretches([0])[0][:0], *segments])
    # The second front end comes out a frame short.
    monkeypatch.setattr(
        ensemble.BlockAudio, "features", lambda _, o: raw if o.sample_rate > 8000 else raw[:-1]
    )
    block = Block(Recording("call", None, 1, 16000, len(raw) / 100), 0, 1)
    fusion = tuple(FusionMember(number, "gmm", LatticeWeights()) for number in range(2))
    scored = list(Ensemble(recognisers)._scored(block, fusion))
    assert [span.first for span, _ in scored] == list(range(0, len(raw), 300))
    assert [span.voice for span, _ in scored] == voices
    for voice in set(voices):
        own = np.flatnonzero(np.equal(voices, voice))
        frames = np.concatenate([segments[n] for n in own])
        expected = recognisers[0].front_end.normalised(frames, frames[:, 0] > -20)
        for source in range(2):
            found = np.concatenate([scored[n][1][source] for n in own])
            np.testing.assert_array_equal(found[:-1], expected[:-1])
    assert all(sorted(each.turns) == sorted(map(voices.count, set(voices))) for each in recognisers)
