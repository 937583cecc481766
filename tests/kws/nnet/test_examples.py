import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.nnet.examples import IGNORED, Chunks, Examples, Frames, write_frames


def numbered(folder, lengths):
    """A frame's features are its file, its place and a constant. Its target is its place."""
    files = [Frames(folder / f"{number}.npy") for number in range(len(lengths))]
    for number, (file, frames) in enumerate(zip(files, lengths, strict=True)):
        places = np.arange(frames)
        write_frames(
            file.path, np.column_stack([np.full(frames, number), places, np.full(frames, 7)]), places
        )
    return files


def one_pass(chunks, size=1, seed=0, *place):
    return list(chunks.batches(size, np.random.default_rng(seed), *place))


@given(
    lengths=st.lists(st.integers(0, 90), max_size=3),
    outputs=st.integers(1, 6),
    stride=st.integers(1, 5),
    reach=st.integers(0, 20),
    size=st.integers(1, 9),
)
def test_chunks_are_slices_of_a_ring(tmp_path_factory, lengths, outputs, stride, reach, size):
    files = numbered(tmp_path_factory.mktemp("frames"), lengths)
    chunks = Chunks(files, outputs, stride, reach)
    batches = one_pass(chunks, size)
    assert len(batches) == -(-len(chunks) // size)
    for features, targets in batches:
        assert features.shape == (size, 2 * reach + 1 + (outputs - 1) * stride, 3)
        for chunk, labels in zip(features, targets, strict=True):
            stored = np.load(files[int(chunk[0, 0])].path)
            expected = stored.take(int(chunk[0, 1]) + np.arange(len(chunk)), mode="wrap")
            np.testing.assert_array_equal(chunk, expected["features"])
            np.testing.assert_array_equal(labels, expected["target"][reach : len(chunk) - reach : stride])


def test_a_pass_without_stride_meets_each_frame_once(tmp_path):
    batches = one_pass(Chunks(numbered(tmp_path, [40, 0, 24]), 4, 1, 0), 4)
    met = np.concatenate([features for features, _ in batches]).reshape(-1, 3)[:, :2]
    assert sorted(map(tuple, met)) == [(0, n) for n in range(40)] + [(2, n) for n in range(24)]


def test_passes_meet_the_frames_between_strides(tmp_path):
    chunks = Chunks(numbered(tmp_path, [60]), 4, 3, 2)
    met = {int(t) for seed in range(20) for _, targets in one_pass(chunks, 5, seed) for t in targets.flat}
    assert met == set(range(60))


def test_processes_share_out_every_batch(tmp_path):
    chunks = Chunks(numbered(tmp_path, [90, 50]), 2, 3, 1)
    for rank in range(3):
        for (whole, _), (part, _) in zip(one_pass(chunks, 6), one_pass(chunks, 6, 0, rank, 3), strict=True):
            np.testing.assert_array_equal(part, whole[rank::3])


def test_columns_and_classes_are_chosen_on_reading(tmp_path):
    write_frames(tmp_path / "a.npy", np.arange(12).reshape(4, 3), np.array([0, 1, IGNORED, 2]))
    examples = Examples([Frames(tmp_path / "a.npy")], []).read_as((-2, None), (5, IGNORED, 6))
    ((features, targets),) = one_pass(Chunks(examples.train, 4, 1, 0))
    read = dict(zip(map(tuple, features[0].tolist()), targets[0].tolist(), strict=True))
    assert read == {(1, 2): 5, (4, 5): IGNORED, (7, 8): IGNORED, (10, 11): 6}


@pytest.mark.parametrize("lengths", [[], [0], [0, 0]])
def test_no_frames_give_no_batches(tmp_path, lengths):
    assert one_pass(Chunks(numbered(tmp_path, lengths), 4, 3, 2)) == []
