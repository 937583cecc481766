from itertools import product

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from kws.corpus.corpus import Recording, Utterance
from kws.features.detection import DetectorInput, smoothed
from kws.features.extract import FeatureOptions, raw_features
from tests.kws.features.toy_detector import Loudness

RATE = 16000


@given(st.lists(st.floats(-4, 4), max_size=9), st.floats(0, 6))
def test_smoothing_finds_the_best_of_all_paths(gains, switch):
    def score(path):
        return np.dot(path, gains) - switch * np.abs(np.diff(np.array(path, int))).sum()

    best = max(map(score, product((0, 1), repeat=len(gains))))
    assert score(smoothed(np.array(gains), switch)) == pytest.approx(best, abs=1e-9)


@pytest.fixture
def tone(tmp_path):
    """Four seconds, of which the third sounds, and their raw features."""
    samples = (0.3 * np.sin(np.arange(4 * RATE) / 5) * (np.arange(4 * RATE) // RATE == 2)).astype(np.float32)
    soundfile.write(tmp_path / "a.wav", samples, RATE)
    return Recording("a", tmp_path / "a.wav", 1, RATE, 4.0), raw_features(
        samples, FeatureOptions(sample_rate=RATE)
    )


def test_a_detector_of_samples_needs_only_its_probabilities(tone):
    recording, raw = tone
    speech, [segment] = Loudness().detect(
        DetectorInput.of([Utterance("u", recording, 1, 4, "s", "")], [raw[100:]])
    )
    assert np.flatnonzero(speech).tolist() == list(range(100, 200))
    assert 40 <= segment[0] <= 70 and 230 <= segment[1] <= 260


def test_a_faster_copy_has_samples_that_fit_its_frames(tone):
    recording, raw = tone
    speech = Loudness().speech(DetectorInput.of([Utterance("u", recording, 0, 4, "s", "")], [raw[::2]]))
    assert len(speech) == 200 and np.flatnonzero(speech)[[0, -1]] == pytest.approx([100, 149], abs=1)
