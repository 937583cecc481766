import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.features.extract import COLUMNS, FeatureOptions, raw_features
from kws.features.speech import MAX_SEGMENT, PADDING, find_segments, speech_frames

RATE = 8000
OPTIONS = FeatureOptions(sample_rate=RATE)


def recording(plan, noise=0.002):
    """A character is 0.1 s: `#` syllables, `.` noise, ` ` digital silence."""
    marks = np.repeat(np.array(list(plan), str), RATE // 10)
    times = np.arange(len(marks)) / RATE
    buzz = sum(np.sin(2 * np.pi * 130 * k * times) / k for k in range(1, 25))
    syllables = 0.1 * buzz * np.sin(2 * np.pi * 2.5 * times) ** 2
    hiss = np.random.default_rng(0).normal(0, noise, len(marks))
    return (syllables * (marks == "#") + hiss * (marks != " ")).astype(np.float32)


def truth(plan):
    return np.repeat([mark == "#" for mark in plan], 10)


def covered(segments, frames):
    mask = np.zeros(frames, bool)
    for start, end in segments:
        mask[start:end] = True
    return mask


CALL = ("." * 50 + "#" * 20) * 3


@pytest.mark.parametrize(
    "plan",
    [CALL, CALL.replace(".", " "), " " * 60 + CALL, ("#" * 58 + "..") * 3, "..######..", "#" * 10],
    ids=["call", "gated", "muted", "dense", "short", "short and full"],
)
@pytest.mark.parametrize("options", [OPTIONS, FeatureOptions("mfcc", pitch=False, sample_rate=RATE)])
@pytest.mark.parametrize("gain", [0.05, 3])
def test_finds_planted_speech(plan, options, gain):
    raw = raw_features(gain * recording(plan), options)
    assert (speech_frames(raw, options) == truth(plan)).mean() > 0.85
    kept = covered(find_segments(raw, options), len(raw))
    assert kept[truth(plan)].all()
    assert kept.sum() <= truth(plan).sum() + 3 * 2 * (PADDING + 5)


@pytest.mark.parametrize("plan", [" " * 100, "." * 100, ""])
def test_silence_and_steady_noise_are_not_speech(plan):
    raw = raw_features(recording(plan), OPTIONS)
    assert not speech_frames(raw, OPTIONS).any()
    assert find_segments(raw, OPTIONS).shape == (0, 2)


def test_a_quiet_clip_between_loud_ones():
    plan = "...." + "#" * 20 + "...."
    raw = raw_features(np.concatenate([gain * recording(plan) for gain in (3, 0.05, 3)]), OPTIONS)
    assert covered(find_segments(raw, OPTIONS), len(raw))[truth(plan * 3)].all()


def test_cuts_between_sentences_and_not_between_words():
    sentence = "####..####.."
    first, second = find_segments(raw_features(recording(sentence + "...." + sentence), OPTIONS), OPTIONS)
    assert 110 <= first[1] <= second[0] <= 150


def test_a_long_run_is_cut_at_its_longest_pause():
    plan = "#" * 60 + ".." + "#" * 80 + "..." + "#" * 100
    first, second = find_segments(raw_features(recording(plan), OPTIONS), OPTIONS)
    assert 1420 < first[1] == second[0] < 1450


@given(st.lists(st.tuples(st.sampled_from("#. "), st.integers(1, 250)), max_size=5), st.integers(1, 5000))
def test_segments_are_ordered_bounded_and_hold_the_speech(parts, frames):
    options = FeatureOptions(pitch=False, sample_rate=RATE)
    levels = [np.arange(n * 10) % 20 / 5 * (mark == "#") + (mark != " ") for mark, n in parts]
    c0 = np.concatenate([[0], *levels])[:frames]
    raw = np.pad(c0[:, None], ((0, 0), (0, COLUMNS - 1))).astype(np.float32)
    segments = find_segments(raw, options)
    assert (np.diff([0, *segments.ravel(), len(raw)]) >= 0).all()
    assert all(0 < end - start <= MAX_SEGMENT for start, end in segments)
    assert covered(segments, len(raw))[speech_frames(raw, options)].all()
