from itertools import product

import kaldi_native_fbank as knf
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from kws.features.pitch import best_path, track_pitch


def voice(f0, rate, first_harmonic=1):
    """Harmonics of a per-frame F0 contour, in noise."""
    times = np.arange(len(f0) * rate // 100) / rate
    phase = 2 * np.pi * np.cumsum(np.interp(times, (np.arange(len(f0)) + 0.5) / 100, f0)) / rate
    harmonics = sum(np.sin(k * phase) / k for k in range(first_harmonic, 9))
    return (3000 * harmonics + np.random.default_rng(0).normal(0, 200, len(times))).astype(np.float32)


@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize("first_harmonic", [1, 2])
@pytest.mark.parametrize("centre", [70, 120, 220, 380])
def test_recovers_planted_f0(rate, centre, first_harmonic):
    planted = centre * (1 + 0.15 * np.sin(np.arange(200) / 15))
    f0, voicing = track_pitch(voice(planted, rate, first_harmonic), rate)[5:-5].T
    np.testing.assert_allclose(f0, planted[5:-5], rtol=0.02)
    assert (voicing > 0).all()


def test_interpolates_through_noise():
    noise = np.random.default_rng(1).normal(0, 1000, 8000).astype(np.float32)
    samples = np.concatenate([voice(np.full(100, 100), 8000), noise, voice(np.full(100, 200), 8000)])
    f0, voicing = track_pitch(samples, 8000)[105:195].T
    assert (voicing < 0).all()
    np.testing.assert_allclose(f0, np.arange(105, 195), rtol=0.05)


@given(st.integers(0, 1000), st.integers(1, 4), st.integers(1, 6), st.floats(0.001, 2))
def test_best_path_against_all_paths(seed, frames, states, jump_cost):
    scores = np.random.default_rng(seed).random((frames, states), np.float32)

    def total(path):
        return scores[np.arange(frames), path].sum() - jump_cost * (np.diff(path) ** 2).sum()

    best = max(map(total, product(range(states), repeat=frames)))
    assert total(best_path(scores, jump_cost)) == pytest.approx(best, abs=1e-5)


def test_agrees_with_kaldi_on_real_speech(shared):
    samples, rate = soundfile.read(shared / "corpora/an4/audio/fcaw.opus", 320000, dtype="float32")
    samples *= 32768
    options = knf.PitchExtractionOptions()
    options.snip_edges = False
    output = knf.ProcessPitchOptions()
    output.add_raw_log_pitch = True
    kaldi = np.array(knf.compute_and_process_kaldi_pitch(options, output, samples))

    f0, voicing = track_pitch(samples, rate).T
    voiced = voicing > 0
    assert voiced.mean() > 0.3
    assert (np.abs(np.log(f0) - kaldi[:, -1])[voiced] < 0.05).mean() > 0.95
    assert np.corrcoef(voicing, -kaldi[:, 0])[0, 1] > 0.9
