import numpy as np
import pytest
import soxr
from hypothesis import example, given
from hypothesis import strategies as st

from kws.features.extract import COLUMNS, F0, FIRST_BAND, FeatureOptions, raw_features

any_options = st.builds(
    FeatureOptions,
    st.sampled_from(["plp", "mfcc"]),
    st.booleans(),
    st.sampled_from([4000, 8000, 11025, 16000, 44100, 48000]),
)


@given(any_options, st.integers(0, 3000), st.sampled_from([0, 1e-9, 1, -1, 1e30, np.nan, np.inf]))
@example(FeatureOptions(sample_rate=8000), 0, 0)
@example(FeatureOptions(sample_rate=8000), 41, 1)
def test_any_length_and_level_gives_finite_repeatable_frames(options, length, value):
    samples = np.full(length, value, np.float32)
    samples.flags.writeable = False
    raw = raw_features(samples, options)
    assert raw.shape == (round(length / options.sample_rate * 100), COLUMNS)
    assert raw.dtype == np.float32
    assert np.isfinite(raw).all()
    np.testing.assert_array_equal(raw, raw_features(samples, options))


@pytest.mark.parametrize("rate", [8000, 16000, 22050])
def test_a_click_lands_in_its_frame(rate):
    samples = np.zeros(8 * rate, np.float32)
    samples[round(7.005 * rate)] = 1
    c0 = raw_features(samples, FeatureOptions(sample_rate=rate))[:, 0]
    assert c0.argmax() == 700
    assert c0[699] == pytest.approx(c0[701], abs=0.15)


@pytest.mark.parametrize("kind", ["plp", "mfcc"])
def test_gain_changes_only_c0_and_the_level_of_the_bands(kind):
    samples = np.random.default_rng(0).normal(0, 0.02, 8000).astype(np.float32)
    options = FeatureOptions(kind, pitch=False, sample_rate=8000)
    quiet, loud = raw_features(samples, options), raw_features(8 * samples, options)
    assert (loud[:, 0] > quiet[:, 0]).all()
    assert np.abs(loud - quiet)[:, 1:F0].max() < 0.1 * quiet[:, 1:F0].std()
    np.testing.assert_allclose((loud - quiet)[:, FIRST_BAND : FIRST_BAND + 30], np.log(64), atol=0.1)


def test_both_rates_give_the_same_lower_bands_up_to_a_constant_each():
    swell = 10 ** np.sin(np.arange(32000) / 1000)
    wide = (np.random.default_rng(0).normal(0, 0.01, 32000) * swell).astype(np.float32)
    high, low = (
        raw_features(samples, FeatureOptions(sample_rate=rate))[2:-2, FIRST_BAND:]
        for samples, rate in ((wide, 16000), (soxr.resample(wide, 16000, 8000), 8000))
    )
    assert ((high - low)[:, :30].std(axis=0) < 0.05 * high[:, :30].std(axis=0)).all()
    assert (np.ptp(low[:, 30:], axis=0) == 0).all()
    assert (np.ptp(high, axis=0) > 1).all()


@pytest.mark.parametrize(("hertz", "band"), [(300, 4), (1000, 13), (3000, 26)])
@pytest.mark.parametrize("rate", [8000, 11025, 16000, 44100])
def test_a_tone_lands_in_the_same_band_at_every_rate(hertz, band, rate):
    tone = 0.1 * np.sin(2 * np.pi * hertz * np.arange(rate // 5, dtype=np.float32) / rate)
    assert raw_features(tone, FeatureOptions(sample_rate=rate))[10, FIRST_BAND:].argmax() == band


def test_bad_options_are_refused():
    with pytest.raises(ValueError, match="kind"):
        FeatureOptions("lpc")
    with pytest.raises(ValueError, match="sample_rate"):
        FeatureOptions(sample_rate=16)
    with pytest.raises(ValueError, match="sample_rate"):
        raw_features(np.zeros(800, np.float32), FeatureOptions())
