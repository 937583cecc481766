import numpy as np
import pytest
import soundfile

from kws.audio.files import read_audio
from kws.audio.level import clipped_share, read_levelled
from tests.kws.audio.encoding import babble, encode

SPEECH = babble(1)


def levelled(path, samples, start=0, end=6):
    soundfile.write(path, samples, 8000, "FLOAT")
    return read_levelled(path, 8000, 1, start, end)


def test_ordinary_audio_its_pauses_and_mere_noise_are_left_as_they_are(tmp_path):
    noise = np.random.default_rng(0).normal(0, 1e-4, len(SPEECH))
    for n, (samples, start) in enumerate([(SPEECH, 0), (np.r_[SPEECH, SPEECH / 300], 6), (noise, 0)]):
        path = tmp_path / f"{n}.wav"
        np.testing.assert_array_equal(levelled(path, samples, start, 12), read_audio(path, 8000, 1, start))


@pytest.mark.parametrize("decibels", [-30, -50, -90, 30, 90])
@pytest.mark.parametrize("minutes", [0, 1])
def test_any_other_level_gives_the_same_samples(tmp_path, decibels, minutes):
    speech = np.tile(SPEECH, 1 + 10 * minutes)
    samples = levelled(tmp_path / "a.wav", speech * 10 ** (decibels / 20), end=70)
    gain = samples.std() / speech.std()
    assert 1 < gain < 2.5
    np.testing.assert_allclose(samples, gain * speech, atol=1e-3)


def test_a_bang_beyond_full_scale_does_not_turn_the_speech_down(tmp_path):
    samples = np.r_[SPEECH, SPEECH, 3 * np.sin(np.arange(4000))]
    np.testing.assert_allclose(levelled(tmp_path / "a.wav", samples, end=13), samples.clip(-1, 1), atol=1e-6)


def test_a_click_does_not_keep_quiet_speech_quiet(tmp_path):
    assert levelled(tmp_path / "a.wav", np.r_[SPEECH / 300, 1, np.zeros(999)], end=7).std() > SPEECH.std()


def test_clipping_is_found_at_any_level_and_after_lossy_coding(tmp_path):
    clipped = np.clip(30 * SPEECH, -1, 1)
    share = pytest.approx(np.mean(abs(clipped) == 1), abs=0.05)
    assert clipped_share(clipped) == share and clipped_share(clipped / 10) == share
    assert clipped_share(read_audio(encode(tmp_path / "a.m4a", clipped[:, None] / 2, 8000), 16000)) > 0.1
    for whole in (SPEECH, SPEECH / SPEECH.max(), np.sin(np.arange(8000)), np.full(8000, 0.5), np.zeros(0)):
        assert clipped_share(whole) == 0
