import numpy as np
import pytest
import soundfile

from kws.base.errors import InputError
from kws.recogniser.clips import named_clips, read_clip

RATE = 8000


def syllables(seconds, rate=RATE):
    time = np.arange(round(seconds * rate)) / rate
    return 0.3 * np.sin(2 * np.pi * 300 * time) * (0.6 - 0.4 * np.cos(2 * np.pi * 5 * time))


def hiss(seconds, rate=RATE):
    return np.random.default_rng(0).normal(0, 1e-3, round(seconds * rate))


@pytest.mark.parametrize("rate", [8000, 44100])
@pytest.mark.parametrize("own_rate", [8000, 22050])
def test_silence_is_trimmed_from_the_loudest_channel(tmp_path, rate, own_rate):
    samples = np.concatenate([hiss(9, rate), syllables(0.4, rate), hiss(3, rate)])
    soundfile.write(tmp_path / "a.flac", np.column_stack([hiss(12.4, rate), samples]), rate)
    kept, loud = read_clip(tmp_path / "a.flac", own_rate)
    assert 40 <= loud.sum() <= 50 and len(loud) <= 80
    assert len(kept) == pytest.approx(len(loud) * own_rate / 100, abs=1)


def test_a_tightly_cut_word_is_kept_whole(tmp_path):
    soundfile.write(tmp_path / "a.wav", syllables(0.4), RATE)
    np.testing.assert_allclose(read_clip(tmp_path / "a.wav", RATE)[0], syllables(0.4), atol=1e-3)


@pytest.mark.parametrize(
    ("samples", "problem"),
    [
        (np.zeros(0), "no speech"),
        (np.zeros(RATE), "no speech"),
        (np.full(RATE, 0.5), "no speech"),
        (30 * hiss(2), "no speech"),
        (syllables(0.05), "no speech"),
        (syllables(15), "at most 10 s"),
        (syllables(120), "lasts 120 s"),
    ],
)
def test_a_clip_that_is_no_word_or_phrase_is_refused(tmp_path, samples, problem):
    soundfile.write(tmp_path / "a.wav", samples, RATE)
    with pytest.raises(InputError, match=problem) as raised:
        read_clip(tmp_path / "a.wav", RATE)
    assert raised.value.path == tmp_path / "a.wav"


def test_clips_need_names_of_their_own():
    assert [term.text for term, _ in named_clips(["x/a.wav", "b c.flac", "x/a.wav"])] == ["a", "b c"]
    with pytest.raises(InputError, match="same name"):
        named_clips(["x/a.wav", "y/a.wav"])
