import numpy as np
import pytest

from kws.decoder.decode import DecodeOptions, decode
from kws.lattice.lattice import LatticeWeights
from kws.sequence.self_labels import SelfLabels, least_confidence
from tests.kws.sequence.planted_speech import fitted_gmm, language, planted


def test_clear_speech_is_trusted_and_faint_speech_is_not():
    own, options, rng = language(), DecodeOptions(4.0), np.random.default_rng(0)
    scores = [own.say(own.ids("abc ba"), rng, margin)[0] for margin in (30, 0.5)]
    labels = SelfLabels.of(
        [(each, decode(own.graph, each, options)) for each in scores], LatticeWeights(4.0), own.graph, options
    )
    clear = len(scores[0])
    assert labels.confidence[0] > 0.99 and labels.confidence[1] < 0.8
    kept, targets = labels.trusted(0.9, 0.9)
    assert kept.tolist() == [True, False] and targets.tolist() == scores[0].argmax(1).tolist()
    assert (labels.trusted(0.0, 0.9)[1][clear:] < 0).mean() > 0.5 and (labels.trusted(0.0, 0.0)[1] >= 0).all()


def test_a_model_of_a_few_sentences_learns_a_planted_channel_from_its_own_labels():
    own, options, few = language(), DecodeOptions(2.0), list(planted(10, 1))
    seed, channel = fitted_gmm(few), np.float32([0.9, -0.9, 0, 0.9])
    features, true = zip(*((heard + channel, pdfs) for heard, pdfs in planted(150, 2)), strict=True)
    scores = [seed.mixtures.log_likelihoods(each) for each in features]
    decoded = [(each, decode(own.graph, each, options)) for each in scores]
    labels = SelfLabels.of(decoded, LatticeWeights(2.0), own.graph, options)
    targets, true, frames = labels.trusted(0.0, 0.6)[1], np.concatenate(true), np.concatenate(features)
    sure = targets >= 0
    assert (targets == true)[sure].mean() > 2 * (labels.pdfs == true)[~sure].mean()

    # Labels that are taken frame by frame, without the language, teach less.
    taught = (frames[sure], targets[sure]), (frames, np.concatenate(scores).argmax(1))
    unseen, pdfs = map(np.concatenate, zip(*planted(100, 3), strict=True))
    models = *(fitted_gmm([*few, each]) for each in taught), seed
    right = [(each.mixtures.log_likelihoods(unseen + channel).argmax(1) == pdfs).mean() for each in models]
    assert right[0] > right[1] + 0.02 and right[0] > right[2] + 0.04


@pytest.mark.parametrize(("share", "least"), [(0.05, 0.9), (0.5, 0.7), (0.8, 0.5), (0.81, 0.1), (1.0, 0.1)])
def test_the_share_is_of_frames_over_all_shards(share, least):
    shards = [([0, 10, 30], [0.9, 0.1]), ([0, 30, 70], [0.5, 0.7])]
    labels = [SelfLabels(np.array(first), np.array(own), None, None) for first, own in shards]
    assert least_confidence(labels, share) == least
