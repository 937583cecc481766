import json
from dataclasses import asdict

import pytest

from kws.ensemble import Source, Tuning, united
from kws.lattice.lattice import Weights
from kws.search.threshold import SearchOptions


def tuning(recogniser, count_scale, **shares):
    transcription, search = (
        tuple(Source(recogniser, model, Weights(lm_weight), share) for model, share in shares.items())
        for lm_weight in (12.0, 9.0)
    )
    return Tuning(transcription, search, SearchOptions(count_scale))


def test_united_systems_get_equal_shares_and_keep_their_own_balance():
    first, second = tuning(0, 1.0, tandem=1.0, dnn=3.0), tuning(1, 4.0, gmm=8.0)
    both = united([first, second])
    for mix, lm_weight in (both.transcription, 12.0), (both.search, 9.0):
        assert [(s.recogniser, s.model) for s in mix] == [(0, "tandem"), (0, "dnn"), (1, "gmm")]
        assert [s.share for s in mix] == pytest.approx([0.25, 0.75, 1.0])
        assert {s.weights for s in mix} == {Weights(lm_weight)}
    assert both.decision == SearchOptions(2.0)


def test_a_tuning_survives_json():
    tuned = tuning(1, 1.4, tandem=0.5, dnn=2.0)
    assert Tuning.from_json(json.loads(json.dumps(asdict(tuned)))) == tuned
