import io
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
import soundfile
import soxr

from kws.audio.files import AudioInfo, audio_info, find_audio, read_audio, wav_bytes
from kws.base.errors import InputError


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
        (b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\n", "SPHERE header is cut short"),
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


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW"])
@pytest.mark.parametrize("length", [None, 0, 0xFFFFFFFF])
def test_wav_of_any_depth_with_or_without_a_length(tmp_path, stereo, kind, subtype, length):
    path = tmp_path / "a.wav"
    soundfile.write(path, stereo[:8000], 16000, subtype, format=kind)
    expected = soundfile.read(path, dtype="float32")[0][1600:, 1]
    if length is not None:
        data = bytearray(path.read_bytes())
        at, width = (28, 8) if kind == "RF64" else (data.index(b"data") + 4, 4)
        data[4:8], data[at : at + width] = length.to_bytes(4, "little"), length.to_bytes(width, "little")
        path.write_bytes(data)
    assert audio_info(path) == AudioInfo(16000, 2, 0.5)
    np.testing.assert_array_equal(read_audio(path, 16000, 2, 0.1), expected)


def test_a_wav_too_long_for_its_header_is_read_to_its_end(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(10), 8000, "PCM_16")
    with (tmp_path / "a.wav").open("r+b") as file:
        file.seek(44 + 16000 * 300_000)  # a hole, which takes no room on disk
        file.write(b"\0\x40" * 8000)
    assert audio_info(tmp_path / "a.wav").seconds == 300_001
    assert read_audio(tmp_path / "a.wav", 8000, start=300_000).tolist() == [0.5] * 8000


def test_tags_after_an_empty_wav_are_not_samples(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(0), 8000)
    with (tmp_path / "a.wav").open("ab") as file:
        file.write(b"LIST\4\0\0\0INFO")
    assert audio_info(tmp_path / "a.wav").seconds == 0


CODINGS = {
    "wav": ("WAV", "PCM_16"),
    "gsm": ("WAV", "GSM610"),
    "sphere": ("NIST", "ULAW"),
    "flac": ("FLAC", "PCM_16"),
    "mp3": ("MP3", "MPEG_LAYER_III"),
    "opus": ("OGG", "OPUS"),
    "vorbis": ("OGG", "VORBIS"),
}
ROUNDING = {"opus": 1e-4, "mp3": 3e-6}  # libsndfile has another MP3 decoder than PyAV


@cache
def coded(coding):
    """Eight seconds of swelling noise as a file's bytes, and as libsndfile decodes them in one go."""
    noise = np.random.default_rng(0).normal(0, 0.1, 128_000) * np.sin(np.arange(128_000) / 3000)
    file, (kind, subtype) = io.BytesIO(), CODINGS[coding]
    soundfile.write(file, noise, 16000, subtype, format=kind)
    return file.getvalue(), soundfile.read(io.BytesIO(file.getvalue()), 128_000, dtype="float32")[0]


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("name", ["-a: ሰላም.wav", "a.mp3", "a.raw", "caf\udce9"])
def test_spans_are_exact_whatever_the_name(tmp_path, capfd, coding, name):
    data, whole = coded(coding)
    (tmp_path / name).write_bytes(data)
    assert audio_info(tmp_path / name) == AudioInfo(16000, 1, 8.0)
    for first, last in [(0, 128_000), (40_001, 50_000), (100_003, 101_000), (127_000, 128_000)]:
        span = read_audio(tmp_path / name, 16000, 1, first / 16000, last / 16000)
        np.testing.assert_allclose(span, whole[first:last], atol=ROUNDING.get(coding, 1e-6))
    assert not capfd.readouterr().err


@pytest.mark.parametrize("coding", ["wav", "sphere", "flac", "mp3", "opus", "vorbis"])
def test_a_file_cut_short_gives_what_is_there(tmp_path, coding):
    (data, whole), path = coded(coding), tmp_path / "a"
    path.write_bytes(data)
    assert audio_info(path).seconds == 8
    path.write_bytes(data[: len(data) * 3 // 4])
    samples = read_audio(path, 16000)
    assert 4.5 < len(samples) / 16000 == audio_info(path).seconds < 6.3
    np.testing.assert_allclose(
        samples, whole[: len(samples)], atol=ROUNDING["mp3"] if coding == "mp3" else 1e-6
    )
    np.testing.assert_allclose(
        read_audio(path, 16000, 1, len(samples) / 16000 - 0.01), samples[-160:], atol=1e-4
    )


@pytest.mark.parametrize("coding", CODINGS)
def test_damage_gives_samples_or_an_input_error(tmp_path, coding):
    random, outcomes = np.random.default_rng(0), set()
    for trial in range(25):
        data = np.frombuffer(coded(coding)[0], np.uint8).copy()
        data[random.integers(0, 100 if trial % 2 else len(data), 3)] = random.integers(0, 256, 3)
        (tmp_path / f"{trial}").write_bytes(data[: random.choice([20, 300, 9000, len(data)])])
        try:
            outcomes.add(bool((abs(read_audio(tmp_path / f"{trial}", 8000)) <= 1).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize("share", [1, 0.5])
def test_flac_with_no_length(tmp_path, share):
    data, whole = coded("flac")
    data = data[: round(share * len(data))]
    (tmp_path / "stated").write_bytes(data)
    (tmp_path / "piped").write_bytes(data[:22] + bytes(4) + data[26:])
    frames = round(16000 * audio_info(tmp_path / "stated").seconds)
    np.testing.assert_array_equal(read_audio(tmp_path / "piped", 16000), whole[:frames])


def test_mp3_without_its_xing_header_or_joined_is_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("kws.audio.mp3_stream._READ_BYTES", 500)
    data, whole = coded("mp3")
    tag = b"ID3\4\0\0\0\0\1\0" + b"\xff\xf3\x88\xc4" * 32
    (tmp_path / "joined.mp3").write_bytes(tag + data + tag + data)
    joined = read_audio(tmp_path / "joined.mp3", 16000)
    assert 16 < len(joined) / 16000 < 16.3
    np.testing.assert_allclose(joined[:128_000], whole, atol=ROUNDING["mp3"])
    (tmp_path / "stream.mp3").write_bytes(data[100:])
    np.testing.assert_allclose(
        read_audio(tmp_path / "stream.mp3", 16000)[1105:][:128_000], whole, atol=ROUNDING["mp3"]
    )


def test_a_picture_between_joined_mp3_files_takes_no_time(tmp_path):
    data, picture = coded("mp3")[0], np.random.default_rng(0).bytes(500_000)
    (tmp_path / "plain.mp3").write_bytes(data + data)
    (tmp_path / "pictured.mp3").write_bytes(data + picture + bytes(2000) + data)
    assert audio_info(tmp_path / "pictured.mp3") == audio_info(tmp_path / "plain.mp3")


@pytest.mark.parametrize(("coding", "cause"), [("opus", "joined end to end"), ("mp3", "changes its rate")])
def test_joined_files_that_would_lose_a_part_are_refused(tmp_path, coding, cause):
    file, (kind, subtype) = io.BytesIO(), CODINGS[coding]
    soundfile.write(file, np.zeros(8000), 8000, subtype, format=kind)
    (tmp_path / "a").write_bytes(coded(coding)[0] + file.getvalue())
    with pytest.raises(InputError, match=cause):
        audio_info(tmp_path / "a")


def test_wav_bytes_keep_16_bit_samples(tmp_path):
    samples = np.random.default_rng(0).integers(-32768, 32768, (8000, 2), np.int16)
    soundfile.write(tmp_path / "a.flac", samples, 8000)
    clip, rate = soundfile.read(io.BytesIO(wav_bytes(tmp_path / "a.flac", 2, 0.25, 0.5)), dtype="int16")
    assert (rate, clip.tolist()) == (8000, samples[2000:4000, 1].tolist())
    info = soundfile.info(io.BytesIO(wav_bytes(tmp_path / "a.flac", sample_rate=16000)))
    assert (info.format, info.subtype, info.samplerate, info.frames) == ("WAV", "PCM_16", 16000, 16000)


def test_importing_imports_neither_numba_nor_pyav():
    subprocess.run(
        [sys.executable, "-c", "import sys, kws.audio.files; assert not {'numba', 'av'} & set(sys.modules)"],
        check=True,
    )
