import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kws.acoustic.encoded import Encoded, Passage, read_encoded, write_encoded
from kws.encoder.windows import plan_windows

LENGTHS = st.lists(st.integers(0, 70), min_size=1, max_size=8)


@given(LENGTHS)
def test_windows_cover_all_frames_and_spare_short_utterances(lengths):
    windows, ends = plan_windows(lengths, 30), np.cumsum(lengths)
    assert [frame for first, end in windows for frame in range(first, end)] == list(range(ends[-1]))
    assert all(first % 2 == 0 and 0 < end - first <= 32 for first, end in windows)
    for _, cut in windows:
        inside = [n for n, end in zip(lengths, ends, strict=True) if end - n + 1 < cut < end]
        assert all(length > 30 for length in inside)


def test_short_utterances_share_a_window():
    assert plan_windows([10, 10, 10, 10, 50], 30) == [(0, 30), (30, 40), (40, 66), (66, 90)]


@given(LENGTHS)
def test_each_frame_lies_between_its_steps(lengths):
    frames = sum(lengths)
    steps = np.arange(0, frames, 2, dtype=np.float16)[:, None]
    features = list(Encoded(steps).features(lengths, np.zeros(frames, bool)))
    assert list(map(len, features)) == lengths
    assert np.concatenate(features)[:, 0].tolist() == [min(n, (frames - 1) // 2 * 2) for n in range(frames)]


def test_a_speakers_mean_comes_from_speech_and_needs_enough_of_it():
    for steps, left in ((20, 0.96), (20_000, 0.02)):
        speech = np.arange(2 * steps) < steps
        encoded = Encoded(np.where(speech[::2, None], 1, 9).astype(np.float16))
        [features] = encoded.features([2 * steps], speech)
        assert abs(features[0, 0] - left) < 0.01


def test_what_was_encoded_is_read_back(tmp_path):
    speakers = [Encoded(np.full((n, 2), n, np.float16), [Passage(0, n, ["é"], [0.5])]) for n in range(12)]
    assert read_encoded(tmp_path / "shard.safetensors") == []
    write_encoded(tmp_path / "shard.safetensors", speakers)
    for found, written in zip(read_encoded(tmp_path / "shard.safetensors"), speakers, strict=True):
        assert np.array_equal(found.steps, written.steps) and found.passages == written.passages
