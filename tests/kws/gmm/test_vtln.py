import numpy as np
import pytest
import scipy.signal

from kws.features.cepstra import CEPSTRA
from kws.features.extract import F0, FIRST_BAND, FeatureOptions, raw_features
from kws.features.warping import warped
from kws.gmm.vtln import sample_of, train_warper

VOWELS = [(300, 2300, 3000), (500, 1900, 2600), (750, 1200, 2500), (500, 850, 2500), (320, 750, 2250)]


def voice(factor, options, seed=0):
    """Raw features of whispered vowels whose formants are `factor` times the usual."""
    rng, rate, pieces = np.random.default_rng(seed), options.sample_rate, []
    for formants in VOWELS * 4:
        sound = rng.normal(size=rate // 5)
        for formant in formants:
            pole = np.exp(2 * np.pi * (1j * formant * rng.normal(1, 0.02) - 60) * factor / rate)
            sound = sound + 8 * scipy.signal.lfilter(
                [1 - abs(pole), 0, abs(pole) - 1], np.poly([pole, pole.conj()]), sound
            )
        pieces.append(0.05 * sound / sound.std())
    return raw_features(np.concatenate(pieces).astype(np.float32), options)


@pytest.mark.parametrize("options", [FeatureOptions("plp", True, 16000), FeatureOptions("mfcc", False, 8000)])
def test_a_warp_brings_a_shorter_tract_back_to_the_usual_one(options):
    usual, short = voice(1.0, options), voice(1.12, options)
    back = warped(short, 1.12, options)
    for columns in (slice(1, CEPSTRA), slice(FIRST_BAND, None)):
        before, after = (
            (each - usual)[:, columns].reshape(20, 20, -1).mean(1).std() for each in (short, back)
        )
        assert after < 0.6 * before
    np.testing.assert_array_equal(back[:, F0:FIRST_BAND], short[:, F0:FIRST_BAND])


def test_planted_warps_are_recovered():
    options, planted = FeatureOptions("plp", False, 16000), np.array([0.9, 0.96, 1.0, 1.0, 1.04, 1.1])
    samples = [sample_of(voice(f, options, seed), np.ones(400, bool)) for seed, f in enumerate(planted)]
    warper = train_warper(samples, options)
    found = np.array([warper.factor(sample) for sample in samples])
    np.testing.assert_allclose(found / found.mean(), planted, atol=0.025)
    unseen = voice(1.14, options, 9)
    assert warper.factor(unseen[:, :CEPSTRA]) / found.mean() == pytest.approx(1.14, abs=0.03)
    np.testing.assert_array_equal(warper.warp(unseen, np.arange(400) < 50), unseen)  # too little speech
