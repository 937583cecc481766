import numpy as np
import pytest

from kws.decoder.decode import DecodeOptions, decode
from kws.lattice.lattice import LatticeWeights
from kws.sequence.self_labels import SelfLabels, least_confidence
from tests.kws.sequence.planted_speech import language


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


@pytest.mark.parametrize(("share", "least"), [(0.05, 0.9), (0.5, 0.7), (0.8, 0.5), (0.81, 0.1), (1.0, 0.1)])
def test_the_share_is_of_frames_over_all_shards(share, least):
    shards = [([0, 10, 30], [0.9, 0.1]), ([0, 30, 70], [0.5, 0.7])]
    labels = [SelfLabels(np.array(first), np.array(own), None, None) for first, own in shards]
    assert least_confidence(labels, share) == least
