import numpy as np
from scipy.signal import fftconvolve

from kws.encoder.conditioning import Conditioning


def test_a_telephone_system_does_not_hear_the_upper_band():
    time = np.arange(4800) / 16000
    low, high = (np.sin(2 * np.pi * hertz * time).astype(np.float32) for hertz in (1000, 6000))
    heard = Conditioning(narrow=True).apply(np.split(low + high, [1600]))
    assert list(map(len, heard)) == [1600, 3200]
    np.testing.assert_allclose(np.concatenate(heard)[400:-400], low[400:-400], atol=0.02)


def test_a_planted_echo_loses_most_of_its_power():
    rng = np.random.default_rng(0)
    dry = rng.normal(size=64000) * np.exp(2 * rng.normal(size=80)).repeat(800)
    wet = fftconvolve(dry, np.bincount([0, 900, 1500], [1, 0.4, 0.25]))[: len(dry)].astype(np.float32)
    [heard] = Conditioning(dereverberate=True).apply([wet])
    assert np.var(heard - dry) < 0.4 * np.var(wet - dry)
