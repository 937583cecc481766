import numpy as np
import pytest

from kws.augment import field
from kws.features.samples import SAMPLE_RATE


@pytest.mark.parametrize(("seconds", "direct"), [(0.3, 5.0), (1.2, -8.0)])
def test_a_room_has_the_reverberation_that_was_asked_for(seconds, direct):
    energy = field.room(seconds, direct, np.random.default_rng(0)).astype(float) ** 2
    assert 10 * np.log10(energy[0] / energy[1:].sum()) == pytest.approx(direct, abs=0.01)
    left = 10 * np.log10(energy[:0:-1].cumsum()[::-1] / energy[1:].sum())
    measured = 3 * ((left > -25).sum() - (left > -5).sum()) / SAMPLE_RATE
    assert 0.55 * seconds < measured < 1.3 * seconds


@pytest.mark.parametrize("count", [0, 100, 400, 16000])
def test_any_scene_keeps_the_length_and_does_not_clip(count):
    rng = np.random.default_rng(count)
    speech = (0.3 * rng.normal(size=count)).clip(-1, 1).astype(np.float32)
    for _ in range(25):
        heard = field.in_the_field(speech, speech, rng)
        assert heard.shape == speech.shape and heard.dtype == np.float32 and (abs(heard) < 1.2).all()


def test_speech_is_not_delayed_so_its_times_still_hold():
    rng = np.random.default_rng(0)
    speech = (0.1 * rng.normal(size=16000)).astype(np.float32)
    spectra = (np.fft.rfft(field.in_the_field(speech, speech[::-1], rng)) for _ in range(20))
    lags = [abs(np.fft.irfft(each * np.fft.rfft(speech).conj())).argmax() for each in spectra]
    assert np.median(lags) == 0
