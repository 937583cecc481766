import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.acoustic.encoded import Encoded, WindowTranscript, read_encoded, write_encoded
from kws.encoder.windows import plan_windows

LENGTHS = st.lists(st.integers(0, 70), min_size=1, max_size=8)
STRIDES = st.sampled_from([2, 1, 3, 8])


@given(LENGTHS, STRIDES)
def test_windows_cover_all_frames_and_spare_short_utterances(lengths, stride):
    windows, ends = plan_windows(lengths, stride, 30), np.cumsum(lengths)
    assert [frame for first, end in windows for frame in range(first, end)] == list(range(ends[-1]))
    assert all(first % stride == 0 and 0 < end - first <= 30 + stride for first, end in windows)
    for _, cut in windows:
        inside = [n for n, end in zip(lengths, ends, strict=True) if end - n + stride - 1 < cut < end]
        assert all(length > 30 for length in inside)


def test_short_utterances_share_a_window():
    assert plan_windows([10, 10, 10, 10, 50], 2, 30) == [(0, 30), (30, 40), (40, 66), (66, 90)]


@given(LENGTHS, STRIDES)
def test_each_frame_lies_between_its_steps(lengths, stride):
    frames = sum(lengths)
    steps = np.arange(0, frames, stride, dtype=np.float16)[:, None]
    features = list(Encoded(steps, stride).features(lengths, np.zeros(frames, bool)))
    assert list(map(len, features)) == lengths
    last = (frames - 1) // stride * stride
    assert np.concatenate(features)[:, 0].tolist() == [min(n, last) for n in range(frames)]


@pytest.mark.parametrize("stride", [2, 4])
def test_a_speakers_mean_comes_from_speech_and_needs_enough_of_it(stride):
    for frames, left in ((20, 0.96), (20_000, 0.02)):
        speech = np.arange(2 * frames) < frames
        encoded = Encoded(np.where(speech[::stride, None], 1, 9).astype(np.float16), stride)
        [features] = encoded.features([2 * frames], speech)
        assert abs(features[0, 0] - left) < 0.01


def test_what_was_encoded_is_read_back(tmp_path):
    speakers = [
        Encoded(np.full((n, 2), n, np.float16), 1 + n, [WindowTranscript(0, n, ["é"], [0.5])])
        for n in range(12)
    ]
    assert read_encoded(tmp_path / "shard.safetensors") == []
    write_encoded(tmp_path / "shard.safetensors", speakers)
    for found, written in zip(read_encoded(tmp_path / "shard.safetensors"), speakers, strict=True):
        assert np.array_equal(found.steps, written.steps) and found.transcripts == written.transcripts
        assert found.stride == written.stride
