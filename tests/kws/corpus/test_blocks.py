from itertools import pairwise

import numpy as np
import pytest
import soundfile

from kws.base.errors import InputError
from kws.corpus.blocks import blocks_of, find_recordings
from kws.corpus.shards import SPEAKER_SECONDS


@pytest.mark.parametrize(("rate", "floor"), [(8000, 0.0), (11025, 0.02)])
def test_blocks_cover_each_channel_once_and_are_cut_in_its_pauses(tmp_path, rate, floor):
    seconds = 2 * SPEAKER_SECONDS + 3.217
    samples = np.random.default_rng(0).integers(-8000, 8000, (round(seconds * rate), 2), np.int16)
    # Half-second pauses near the even cuts, each with a gap nearer still that is only a stop's closure.
    pauses = {1: [seconds / 3 - 4, 2 * seconds / 3 + 1], 2: [seconds / 3 + 4, 2 * seconds / 3 - 2]}
    for channel, starts in pauses.items():
        for start, length in [*((start, 0.5) for start in starts), (seconds / 3, 0.05)]:
            quiet = samples[round(start * rate) : round((start + length) * rate), channel - 1]
            quiet[:] = quiet * floor
    soundfile.write(tmp_path / "call.wav", samples, rate)
    blocks = blocks_of(find_recordings([tmp_path]))
    for channel, starts in pauses.items():
        spans = [block.span() for block in blocks if block.recording.channel == channel]
        assert (spans[0][0], spans[-1][1]) == (0, round(100 * seconds))
        for (before, after), start in zip(pairwise(spans), starts, strict=True):
            assert before[1] == after[0]
            assert start + 0.1 < after[0] / 100 < start + 0.4
    assert sum(block.seconds for block in blocks) == pytest.approx(2 * seconds, abs=1e-3)


def test_short_recordings_are_one_block_and_each_is_found_once(make):
    folder = make({"a.wav": 2, "below/b.flac": 1, "empty.wav": 0})
    blocks = blocks_of(find_recordings([folder, folder / "a.wav"]))
    found = [(block.recording.name, block.span()) for block in blocks]
    assert found == [("a", (0, 200)), ("b", (0, 100)), ("empty", (0, 0))]


def test_two_files_of_one_name_are_told_apart(make):
    found = find_recordings([make({"one/a.wav": 1, "two/a.flac": 1, "two/b.wav": 1})])
    assert [recording.name for recording in found] == ["one~a", "two~a", "b"]


def test_broken_files_are_an_error_unless_somebody_takes_note_of_them(make):
    folder, broken = make({"a.wav": 1, "junk.wav": "junk", "no-bytes.wav": "", "no-samples.wav": 0}), []
    (folder / "unlinked.wav").symlink_to("nowhere.wav")
    assert [recording.name for recording in find_recordings([folder], broken.append)] == ["a"]
    assert [item.path.stem for item in broken] == ["junk", "no-bytes", "no-samples", "unlinked"]
    with pytest.raises(InputError, match=r"junk\.wav"):
        find_recordings([folder])
