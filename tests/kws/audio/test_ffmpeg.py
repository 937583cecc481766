import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kws.audio import ffmpeg
from kws.audio.files import AudioInfo, audio_info, find_audio, read_audio
from kws.base.errors import InputError

needs_ffmpeg = pytest.mark.skipif(not ffmpeg.is_installed(), reason=f"no ffmpeg; {ffmpeg.INSTALL}")
PICTURE = ["-f", "lavfi", "-i", "color=size=16x16:rate=5:duration=8", "-c:v", "mpeg4"]


def convert(folder, name, *options):
    """Eight seconds, with a beep at 6 s in the second channel alone."""
    samples = np.zeros((128_000, 2))
    samples[96_000:97_600, 1] = 0.5 * np.sin(np.arange(1600) / 3)
    samples[:, 0] = 0.1 * np.sin(np.arange(128_000) / 9)
    soundfile.write(folder / "source", samples, 16000, format="WAV")
    subprocess.run(["ffmpeg", "-v", "error", "-i", folder / "source", *options, folder / name], check=True)
    return folder / name


def beep(path, start):
    return start + np.argmax(abs(read_audio(path, 16000, 2, start, 7)) > 0.25) / 16000


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "options", "delay"),
    [
        ("a.m4a", [], 0),
        ("a.aac", [], 0.064),
        ("a.wma", [], 0.04),
        ("a.mp4", PICTURE, 0),
        ("a.webm", [], 0.01),
    ],
)
def test_a_late_span_has_the_times_of_the_whole(tmp_path, name, options, delay):
    path = convert(tmp_path, name, *options)
    assert find_audio([tmp_path]) == [path]
    assert (audio_info(path).channels, audio_info(path).seconds) == (2, pytest.approx(8, abs=0.1))
    assert beep(path, 0) == pytest.approx(6, abs=delay + 0.002)
    assert beep(path, 5.5) == pytest.approx(beep(path, 0), abs=0.002)


@needs_ffmpeg
def test_amr(tmp_path):
    (tmp_path / "a.amr").write_bytes(b"#!AMR\n" + (b"\x3c" + bytes(range(31))) * 1500)
    assert audio_info(tmp_path / "a.amr") == AudioInfo(8000, 1, 30.0)
    assert len(read_audio(tmp_path / "a.amr", 8000, start=29)) == 8000


@needs_ffmpeg
def test_bare_aac_is_entered_near_the_span(tmp_path, monkeypatch):
    monkeypatch.setattr(ffmpeg, "_MARK_BYTES", 100)
    path = convert(tmp_path, "a.aac")
    expected = beep(path, 0)
    data = path.read_bytes()
    sound = ffmpeg.open_ffmpeg(path)
    path.write_bytes(bytes(len(data) // 4) + data[len(data) // 4 :])  # so that only a jump finds the beep
    span = np.concatenate(list(sound.blocks(88_000, 112_000)))[:, 1]
    assert 5.5 + np.argmax(abs(span) > 0.25) / 16000 == pytest.approx(expected, abs=1e-6)


@needs_ffmpeg
def test_a_file_cut_short_gives_what_is_there_whatever_its_name(tmp_path, monkeypatch):
    data = convert(tmp_path, "a.m4a", "-movflags", "faststart").read_bytes()
    monkeypatch.chdir(tmp_path)
    for name in ("-y ሰላም.wav", "concat:a.m4a|a.m4a"):
        Path(name).write_bytes(data[: len(data) // 2])
        assert 3 < audio_info(name).seconds == len(read_audio(name, 16000)) / 16000 < 5


@needs_ffmpeg
@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile a.aac\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:8\n#EXTINF:8,\na.aac\n#EXT-X-ENDLIST\n",
    ],
)
def test_playlists_are_not_followed(tmp_path, text):
    convert(tmp_path, "a.aac", "-t", "1")
    (tmp_path / "list.m3u8").write_text(text)
    with pytest.raises(InputError, match="playlist"):
        audio_info(tmp_path / "list.m3u8")


@needs_ffmpeg
def test_a_silent_film(tmp_path):
    with pytest.raises(InputError, match="no audio track"):
        audio_info(convert(tmp_path, "a.mp4", *PICTURE, "-an"))


def test_without_ffmpeg_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "a.m4a").write_bytes(b"\0\0\0\x18ftypM4A " + bytes(100))
    with pytest.raises(InputError, match=r"a\.m4a: .*install ffmpeg"):
        audio_info(tmp_path / "a.m4a")
