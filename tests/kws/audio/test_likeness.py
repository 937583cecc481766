import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

from kws.audio import likeness
from kws.audio.likeness import channel_groups
from tests.kws.audio.encoding import babble

ONE, OTHER = babble(1, 12), babble(2, 12)
TIME = np.arange(len(ONE)) / 8000
ASKS, ANSWERS = ONE * (TIME // 3 % 2 == 0), OTHER * (TIME // 3 % 2 == 1)
TALKS, REMARK = ONE * (TIME < 10.5), OTHER * (TIME > 10.5)
TONE = 0.5 * np.sin(np.arange(32000))
HISS = np.random.default_rng(0).normal(0, 1e-3, len(ONE))


def in_room(samples, seed):
    echo = np.random.default_rng(seed).normal(0, 0.03, 2400) * np.logspace(0, -3, 2400)
    return samples + fftconvolve(samples, echo)[: len(samples)]


CHANNELS = {
    "equal": ([ONE, ONE], [[1, 2]]),
    "softer and inverted": ([ONE, -0.1 * ONE], [[1, 2]]),
    "two microphones": ([in_room(ONE, 1), np.roll(in_room(ONE, 2), 30)], [[1, 2]]),
    "a noisy first one": ([0.2 * ONE + HISS, ONE], [[2, 1]]),
    "a call": ([ASKS, ANSWERS], [[1], [2]]),
    "a call with echo": ([ASKS + 0.2 * ANSWERS, ANSWERS + 0.2 * ASKS], [[1], [2]]),
    "a call after a loud tone": ([np.r_[TONE, ASKS / 30], np.r_[TONE, ANSWERS / 30]], [[1], [2]]),
    "one late remark": ([TALKS, REMARK + 0.3 * TALKS], [[1], [2]]),
    "a dead first one": ([HISS, ONE], [[1], [2]]),
    "two pairs": ([ASKS, ANSWERS, ASKS, ANSWERS], [[1, 3], [2, 4]]),
}


@pytest.mark.parametrize("case", CHANNELS)
def test_channels_are_one_only_if_all_their_speech_is_shared(tmp_path, monkeypatch, case):
    monkeypatch.setattr(likeness, "_READ_SECONDS", 8)
    channels, expected = CHANNELS[case]
    soundfile.write(tmp_path / "a.wav", np.column_stack(channels), 8000, "FLOAT")
    assert channel_groups(tmp_path / "a.wav") == expected
