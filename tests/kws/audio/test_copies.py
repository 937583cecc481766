import numpy as np
import pytest
import soundfile

from kws.audio.copies import fine_spectrum, sources_in
from tests.kws.audio.encoding import babble, encode

ONE, OTHER = babble(1), babble(2)
TIME = np.arange(len(ONE)) / 8000
ASKS, ANSWERS = ONE * (TIME // 1.5 % 2 == 0), OTHER * (TIME // 1.5 % 2 == 1)


def test_a_copy_is_found_with_its_delay_unless_a_part_differs(tmp_path):
    for name, samples in {
        "call": np.c_[ASKS, ANSWERS],
        "edited": np.c_[ASKS, ANSWERS * (TIME < 3.5)],
    }.items():
        soundfile.write(tmp_path / f"{name}.wav", samples, 8000)
    swapped = encode(tmp_path / "swapped.aac", np.c_[ANSWERS, ASKS], 8000)
    mixed = encode(tmp_path / "mixed.m4a", (ASKS + ANSWERS)[:, None], 8000)
    delay = pytest.approx(1024 / 8000)
    assert sources_in(tmp_path / "call.wav", swapped, 0.5) == [(2, delay), (1, delay)]
    assert sources_in(tmp_path / "call.wav", mixed, 0.5) == [(1, 0)]
    assert sources_in(tmp_path / "edited.wav", swapped, 0.5) is None
    assert fine_spectrum(tmp_path / "call.wav") @ fine_spectrum(swapped) > 0.8


def compared(folder, original, copy, one_voice=False):
    soundfile.write(folder / "a.wav", original, 8000), soundfile.write(folder / "a.au", copy, 8000)
    return sources_in(folder / "a.wav", folder / "a.au", 0.5, one_voice)


def test_a_file_with_any_speech_of_its_own_is_no_copy(tmp_path):
    tone, cut = 0.5 * np.sin(np.arange(32000)), ONE * (abs(TIME - 3) > 0.5)
    assert compared(tmp_path, np.r_[tone, ONE], np.r_[tone, OTHER]) is None
    assert compared(tmp_path, cut, ONE) is None
    assert compared(tmp_path, ONE, cut) == [(1, 0)]


def test_an_empty_channel_needs_no_source(tmp_path):
    assert compared(tmp_path, ONE, np.c_[ONE, 0 * ONE]) == [(1, 0), (0, 0)]


def test_of_channels_with_one_voice_any_will_do(tmp_path):
    assert compared(tmp_path, ONE, np.c_[OTHER, ONE]) is None
    assert compared(tmp_path, ONE, np.c_[OTHER, ONE], one_voice=True) == [(1, 0)] * 2
