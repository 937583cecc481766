from dataclasses import replace

import numpy as np

from kws.acoustic.model import Joint
from tests.kws.adapt.planted_voices import GMM, MIXTURES, drawn, speaker_of


def hearing(dims):
    """A model that is deaf to all other dimensions."""
    variances = np.where(np.isin(np.arange(3), dims), MIXTURES.variances, np.float32(1e6))
    return replace(GMM, mixtures=replace(MIXTURES, variances=variances))


def test_two_models_that_each_hear_a_part_are_better_together_and_a_share_picks_one():
    speaker, first, second = speaker_of(drawn(3000)), hearing([0]), hearing([1, 2])

    def right(model):
        return (next(model.scores(speaker)).argmax(1) == speaker.pdfs).mean()

    assert right(Joint(first, second, 0.5)) > max(right(first), right(second)) + 0.15
    assert right(Joint(first, second, 1.0)) == right(first) < right(second)
