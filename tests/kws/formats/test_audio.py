import numpy as np
import pytest
import soundfile
import soxr

from kws.errors import InputError
from kws.formats.audio import AudioInfo, audio_info, find_audio, read_audio


@pytest.fixture
def stereo():
    time = np.arange(160_000) / 16000
    return 0.5 * np.sin(2 * np.pi * time[:, None] * [300, 700]).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "kind", "subtype", "error"),
    [("a.wav", "WAV", "PCM_24", 1e-5), ("a.flac", "FLAC", "PCM_16", 1e-4), ("a.sph", "NIST", "ALAW", 0.02)],
)
@pytest.mark.parametrize("rate", [8000, 16000, 22050])
def test_a_span_read_in_blocks_equals_one_cut_from_the_whole(
    tmp_path, stereo, name, kind, subtype, error, rate
):
    soundfile.write(tmp_path / name, stereo, 16000, subtype, format=kind)
    assert audio_info(tmp_path / name) == AudioInfo(16000, 2, 10.0)
    samples = read_audio(tmp_path / name, rate, channel=2, start=0.5, end=9.5)
    assert samples.dtype == np.float32
    np.testing.assert_allclose(samples, soxr.resample(stereo[8000:152_000, 1], 16000, rate), atol=error)


def test_spans_and_samples_are_clipped(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.tile([3.0, np.nan], 4000), 8000, "FLOAT")
    assert read_audio(tmp_path / "a.wav", 8000, start=0.5, end=9).tolist() == [1, 0] * 2000
    assert len(read_audio(tmp_path / "a.wav", 8000, start=2)) == 0
    with pytest.raises(InputError, match="no channel 2"):
        read_audio(tmp_path / "a.wav", 8000, channel=2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"RIFF junk", "not readable audio"),
        (b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\n", "sph2pipe"),
    ],
)
def test_broken_files_say_why(tmp_path, content, cause):
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        audio_info(tmp_path / "a.wav")


def test_find_audio_lists_each_file_once(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/loop").symlink_to(tmp_path)
    for name in ("b.WAV", "sub/a.opus", "._b.wav", "notes.txt"):
        (tmp_path / name).touch()
    assert find_audio([tmp_path, tmp_path / "b.WAV"]) == [tmp_path / "b.WAV", tmp_path / "sub/a.opus"]
    with pytest.raises(InputError, match="does not exist"):
        find_audio([tmp_path / "none"])


def test_real_files(shared):
    folder = shared / "formats/audio"
    sphere, wav = (read_audio(folder / f"123_2alaw.{suffix}", 8000, 2) for suffix in ("sph", "wav"))
    np.testing.assert_array_equal(sphere, wav)
    for name in ("speech.mp3", "header-longer-than-data.wav"):
        seconds = len(read_audio(folder / name, 8000)) / 8000
        assert seconds == pytest.approx(audio_info(folder / name).seconds, abs=0.01)
