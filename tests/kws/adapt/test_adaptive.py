import json
from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pytest

from kws.acoustic.family import Family
from kws.acoustic.model import SpeakerFeatures
from kws.adapt.adaptive import Adaptive
from kws.adapt.folds import cross_fitted
from kws.adapt.options import AdaptOptions, IvnOptions, options_from
from kws.adapt.stored import Adaptation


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
    speaker = SpeakerFeatures([np.zeros((n, 1)) for n in (150, 100, 100)], np.repeat([0, 6], [50, 300]))
    model = Adaptive(plain, adapted, lambda scores: scores.argmax(1), passes, min_seconds, max_seconds)
    return np.concatenate(list(model.scores(speaker))).argmax(1).tolist(), adapted.given


def test_a_speaker_with_too_little_speech_keeps_the_unadapted_model():
    assert run(1, 3.01) == ([7] * 350, [])
    assert run(0, 3.0) == ([8] * 350, [[0] * 50 + [6] * 300])


def test_vfs_waits_for_more_speech_than_other_methods_unless_it_is_told_otherwise(tmp_path):
    def least(method, **values):
        Adaptation(method, AdaptOptions(**values)).write(tmp_path)
        return (
            Adaptation.read(tmp_path)
            .model(Family.GMM, SimpleNamespace(mixtures=None), tmp_path, None)
            .min_seconds
        )

    assert (least("vfs"), least("none"), least("vfs", min_seconds=0)) == (20, 3, 0)


def test_the_unadapted_model_labels_first_and_then_the_adapted_one():
    assert run(2, 1)[1] == [[7] * 350, [8] * 350]


def test_only_the_first_seconds_are_adapted_on_but_all_are_scored():
    assert run(0, 1, 1.2) == ([8] * 350, [[0] * 50 + [6] * 120 + [-1] * 180])
    assert run(1, 1, 1.2)[1] == [[7] * 120 + [-1] * 230]


@pytest.mark.parametrize("lengths", [(120, 0, 90, 200, 150, 60, 70), (450, 70)])
def test_no_frame_is_scored_by_a_model_that_learnt_its_label(lengths):
    """The last utterance has no labels. A score is whether its frame was learnt, and how many were."""
    total, labelled = sum(lengths), sum(lengths[:-1])
    speaker = SpeakerFeatures(
        [np.zeros((n, 1)) for n in lengths], np.where(np.arange(total) < labelled, 6, -1)
    )

    def fit(pdfs):
        scores = np.column_stack([pdfs >= 0, np.full(total, (pdfs >= 0).sum())])
        return lambda n: scores[speaker.utterance_frames()[n]]

    learnt, counts = np.concatenate(list(cross_fitted(speaker, 2, fit))).T
    assert (
        not learnt.any() and sum(set(counts[:labelled])) == labelled and set(counts[labelled:]) == {labelled}
    )
    assert np.concatenate(list(cross_fitted(speaker, 1, fit)))[:, 0].sum() == labelled


def test_options_survive_json():
    options = AdaptOptions(max_seconds=5, layers=(1, 3), ivn=IvnOptions(online=False))
    assert options_from(AdaptOptions, json.loads(json.dumps(asdict(options)))) == options


@pytest.mark.parametrize(
    "values", [{"layers": (0,)}, {"passes": -1}, {"max_seconds": 1}, {"min_seconds": np.nan}]
)
def test_impossible_options_are_refused(values):
    with pytest.raises(ValueError, match=next(iter(values))):
        AdaptOptions(**values)
