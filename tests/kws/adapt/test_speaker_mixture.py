from functools import partial

import numpy as np
from scipy.special import logsumexp

from kws.adapt.options import MixtureOptions, VfsOptions
from kws.adapt.selection import MethodSelection
from kws.adapt.speaker_mixture import SpeakerMixture, train_components
from kws.adapt.vfs import moved, smoothed
from kws.base.parallel import Workers
from tests.kws.adapt.planted_voices import DIMS, GMM, MIXTURES, SPEECH, TREE, drawn, speaker_of, write_shard

FIELDS = np.broadcast_to(1.5 * np.eye(DIMS, dtype=np.float32)[:, None], (DIMS, *MIXTURES.means.shape))
TIED, FREE = (SpeakerMixture(MIXTURES, FIELDS, MixtureOptions(weights=kind)) for kind in ("tied", "free"))


def joined(*parts):
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def test_training_finds_the_planted_voices(tmp_path):
    turns = [drawn(1500, FIELDS[voice], seed) for seed, voice in enumerate([0, 1, 2, 0, 0, 1, 2, 0])]
    shards = [write_shard(tmp_path / "a", turns[:5]), write_shard(tmp_path / "b", turns[5:])]
    fields = train_components(MIXTURES, TREE.phones_of_pdfs(), shards, 3, Workers(1))
    means = fields[:, 2 * SPEECH[0] :].mean(1)
    assert np.allclose(means[means.argmax(1).argsort()], 1.5 * np.eye(DIMS), atol=0.15)
    assert len(train_components(MIXTURES, TREE.phones_of_pdfs(), shards[1:], 6, Workers(1))) == 3


def test_tied_weights_recover_a_blend_and_prune_the_rest():
    speech = joined(drawn(210, FIELDS[0]), drawn(90, FIELDS[2], seed=1))
    weights = TIED.weights(*speech)
    assert (weights == weights[0]).all() and weights[0, 1] == 0
    assert np.allclose(weights[0], [0.7, 0, 0.3], atol=0.05)
    assert len(TIED.fitted(*speech).weights) == 2 * len(MIXTURES.weights)


def test_free_weights_follow_each_state_and_keep_the_tied_ones_elsewhere():
    first, second = SPEECH[:6], SPEECH[6:12]
    speech = joined(drawn(900, FIELDS[0], among=first), drawn(900, FIELDS[1], 1, among=second))
    weights = FREE.weights(*speech)
    assert (weights[first, 0] > 0.85).all() and (weights[second, 1] > 0.85).all()
    assert np.allclose(weights[SPEECH[12:]], TIED.weights(*speech)[0])


def test_the_scores_are_the_weighted_sum_of_the_components():
    features, pdfs = joined(drawn(100, FIELDS[0]), drawn(100, FIELDS[1], seed=1))
    each = np.stack([moved(MIXTURES, field).log_likelihoods(features) for field in FIELDS], 2)
    scores = FREE.fitted(features, pdfs).log_likelihoods(features)
    assert np.allclose(scores, logsumexp(each, 2, FREE.weights(features, pdfs)), atol=1e-2)


def choices(field, frames, labelled=6, utterances=6, folds=2):
    """For each utterance, the method whose scores it got."""
    methods = TIED.fitted, partial(smoothed, MIXTURES, VfsOptions(0.2, 0.5))
    speaker = speaker_of(*(drawn(frames, field, seed) for seed in range(utterances)))
    speaker.pdfs[labelled * frames :] = -1
    both, *alone = (
        MethodSelection(GMM, own, lambda scores: scores.argmax(1), folds).scores(speaker)
        for own in (methods, methods[:1], methods[1:])
    )
    return [
        [np.array_equal(got, each) for each in own].index(True)
        for got, *own in zip(both, *alone, strict=True)
    ]


def test_selection_is_not_fooled_by_a_method_that_learns_the_utterance_by_heart():
    assert choices(FIELDS[0], 40) == [0] * 6 != choices(FIELDS[0], 40, folds=1)


def test_selection_takes_the_freer_method_for_a_new_kind_of_voice_also_where_there_are_no_labels():
    assert choices(-FIELDS[0], 400, labelled=4) == [1] * 6
    assert choices(-FIELDS[0], 900, utterances=1) == [1]
