import json
from dataclasses import asdict

import numpy as np
import pytest

from kws.acoustic import Speaker
from kws.adapt.adaptive import Adaptive
from kws.adapt.options import AdaptOptions, IvnOptions, options_from


class Says:
    """A model that hears one pdf everywhere, and notes the labels that it was given."""

    def __init__(self, pdf):
        self.pdf, self.given = pdf, []

    def scores(self, speaker):
        self.given.append(speaker.pdfs.tolist())
        return (np.tile(np.eye(10)[self.pdf], (len(each), 1)) for each in speaker.utterances)


def run(passes, min_seconds, max_seconds=None):
    """Three utterances, with a second of speech each, and half a second of silence at the start."""
    plain, adapted = Says(7), Says(8)
    speaker = Speaker([np.zeros((n, 1)) for n in (150, 100, 100)], np.repeat([0, 6], [50, 300]))
    model = Adaptive(plain, adapted, lambda scores: scores.argmax(1), passes, min_seconds, max_seconds)
    return np.concatenate(list(model.scores(speaker))).argmax(1).tolist(), adapted.given


def test_a_speaker_with_too_little_speech_keeps_the_unadapted_model():
    assert run(1, 3.01) == ([7] * 350, [])
    assert run(0, 3.0) == ([8] * 350, [[0] * 50 + [6] * 300])


def test_the_unadapted_model_labels_first_and_then_the_adapted_one():
    assert run(2, 1)[1] == [[7] * 350, [8] * 350]


def test_only_the_first_seconds_are_adapted_on_but_all_are_scored():
    assert run(0, 1, 1.2) == ([8] * 350, [[0] * 50 + [6] * 120 + [-1] * 180])
    assert run(1, 1, 1.2)[1] == [[7] * 120 + [-1] * 230]


def test_options_survive_json():
    options = AdaptOptions(max_seconds=5, layers=(1, 3), ivn=IvnOptions(online=False))
    assert options_from(AdaptOptions, json.loads(json.dumps(asdict(options)))) == options


@pytest.mark.parametrize(
    "values", [{"layers": (0,)}, {"passes": -1}, {"max_seconds": 1}, {"min_seconds": np.nan}]
)
def test_impossible_options_are_refused(values):
    with pytest.raises(ValueError, match=next(iter(values))):
        AdaptOptions(**values)
