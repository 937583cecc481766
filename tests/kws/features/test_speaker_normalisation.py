import numpy as np
import pytest

from kws.features.extract import F0, FeatureOptions
from kws.features.normalise import normalise, statistics

OPTIONS = FeatureOptions(sample_rate=8000)


def speaker(seed, frames=5000, f0=120):
    raw = np.random.default_rng(seed).normal(3, 2, (frames, OPTIONS.dims)).astype(np.float32)
    raw[:, F0] = f0 * (1 + raw[:, F0] / 20)
    return raw


def everything(raw):
    return np.ones(len(raw), bool)


@pytest.fixture
def prior():
    return sum(statistics(raw, everything(raw), OPTIONS) for raw in [speaker(1, f0=100), speaker(2, f0=250)])


def test_speech_alone_sets_the_scale():
    raw = speaker(0)
    speech = np.arange(len(raw)) % 3 == 0
    raw[~speech] -= 50
    expected = (raw - raw[speech].mean(axis=0)) / raw[speech].std(axis=0)
    np.testing.assert_allclose(normalise(raw, speech, OPTIONS), expected, atol=1e-3)


def test_the_prior_steadies_short_clips_and_fades_on_long_ones(prior):
    raw = speaker(0, f0=175)
    whole = normalise(raw, everything(raw), OPTIONS)
    np.testing.assert_allclose(normalise(raw, everything(raw), OPTIONS, prior), whole, atol=0.02)
    for speech in everything(raw[:3]), ~everything(raw[:3]):
        np.testing.assert_allclose(normalise(raw[:3], speech, OPTIONS, prior), whole[:3], atol=0.2)


@pytest.mark.parametrize("frames", [0, 1, 50])
def test_no_speech_and_an_empty_prior(frames):
    raw = speaker(0, frames)
    nothing = ~everything(raw)
    found = normalise(raw, nothing, OPTIONS, statistics(raw, nothing, OPTIONS))
    assert found.shape == raw.shape
    assert found.dtype == np.float32
    np.testing.assert_allclose(found.sum(axis=0), 0, atol=1e-4)
