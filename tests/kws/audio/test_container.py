from pathlib import Path

import av
import numpy as np
import pytest

from kws.audio import container
from kws.audio.files import AudioInfo, audio_info, find_audio, read_audio
from kws.base.errors import InputError
from tests.kws.audio.encoding import encode


def convert(folder, name, **options):
    """Eight seconds, with a beep at 6 s in the second channel alone."""
    samples = np.zeros((128_000, 2))
    samples[96_000:97_600, 1] = 0.5 * np.sin(np.arange(1600) / 3)
    samples[:, 0] = 0.1 * np.sin(np.arange(128_000) / 9)
    return encode(folder / name, samples, 16000, **options)


def beep(path, start):
    return start + np.argmax(abs(read_audio(path, 16000, 2, start)) > 0.25) / 16000


@pytest.mark.parametrize(
    ("name", "picture", "delay"),
    [("a.m4a", 0, 0), ("a.aac", 0, 0.064), ("a.wma", 0, 0.04), ("a.mp4", 8, 0), ("a.webm", 0, 0.01)],
)
def test_a_late_span_has_the_times_of_the_whole(tmp_path, name, picture, delay):
    path = convert(tmp_path, name, picture_seconds=picture)
    assert find_audio([tmp_path]) == [path]
    assert (audio_info(path).channels, audio_info(path).seconds) == (2, pytest.approx(8, abs=0.1))
    assert beep(path, 0) == pytest.approx(6, abs=delay + 0.002)
    assert beep(path, 5.5) == pytest.approx(beep(path, 0), abs=0.002)


@pytest.mark.parametrize("name", ["a.m4a", "a.aac", "a.mp3"])
def test_a_span_has_the_samples_of_one_plain_decoding(tmp_path, monkeypatch, name):
    monkeypatch.setattr(container, "_SEEK_PACKETS", 10)
    path = convert(tmp_path, name)
    with av.open(str(path)) as plain:
        whole = np.concatenate([frame.to_ndarray()[1] for frame in plain.decode(audio=0)])
    span = read_audio(path, 16000, 2, 95_001 / 16000, 99_000 / 16000)
    np.testing.assert_allclose(span, whole[95_001:99_000], atol=0.02)  # a sample's shift would give 0.16


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.mts"])
def test_sound_that_begins_after_the_picture_has_a_players_times(tmp_path, name):
    path = convert(tmp_path, name, picture_seconds=10, late=1.5)
    assert [beep(path, 0), beep(path, 7)] == pytest.approx([7.5, 7.5], abs=0.003)


def test_the_delay_of_opus_in_webm_is_counted_as_in_stored_hits(tmp_path):
    assert beep(convert(tmp_path, "a.webm"), 0) == pytest.approx(6.007, abs=0.001)


def test_many_channels_with_no_layout(tmp_path):
    path = encode(tmp_path / "a.mov", np.tile(np.arange(10) / 16, (8000, 1)), 8000)
    assert audio_info(path) == AudioInfo(8000, 10, 1.0)
    assert set(read_audio(path, 8000, 10)) == {9 / 16}


def test_amr(tmp_path):
    (tmp_path / "a.amr").write_bytes(b"#!AMR\n" + (b"\x3c" + bytes(range(31))) * 1500)
    assert audio_info(tmp_path / "a.amr") == AudioInfo(8000, 1, 30.0)
    assert len(read_audio(tmp_path / "a.amr", 8000, start=29)) == 8000


def test_bare_aac_is_entered_near_the_span(tmp_path, monkeypatch):
    monkeypatch.setattr(container, "_SEEK_PACKETS", 5)
    path = convert(tmp_path, "a.aac")
    expected = beep(path, 0)
    data = path.read_bytes()
    sound = container.open_container(path)
    eighth = len(data) // 8
    path.write_bytes(data[:eighth] + bytes(eighth) + data[2 * eighth :])  # only a jump finds the beep's time
    span = np.concatenate(list(sound.blocks(88_000, 112_000)))[:, 1]
    assert 5.5 + np.argmax(abs(span) > 0.25) / 16000 == pytest.approx(expected, abs=1e-6)


def test_a_file_cut_short_gives_what_is_there_whatever_its_name(tmp_path, monkeypatch):
    data = convert(tmp_path, "a.m4a", options={"movflags": "faststart"}).read_bytes()
    monkeypatch.chdir(tmp_path)
    for name in ("-y ሰላም.wav", "concat:a.m4a|a.m4a", "caf\udce9"):
        Path(name).write_bytes(data[: len(data) // 2])
        assert 3 < audio_info(name).seconds == len(read_audio(name, 16000)) / 16000 < 5


def test_a_lost_packet_moves_no_later_time_and_a_lost_track_is_reported(tmp_path):
    path = convert(tmp_path, "a.m4a")
    expected, data = beep(path, 0), bytearray(path.read_bytes())
    with av.open(str(path)) as plain:
        places = [(packet.pos, packet.size) for packet in plain.demux() if packet.size]
    at, size = places[20]
    path.write_bytes(data[:at] + b"\xff" * size + data[at + size :])
    assert beep(path, 0) == expected
    at, end = places[20][0], sum(places[-1])
    (tmp_path / "b.m4a").write_bytes(data[:at] + b"\x21" * (end - at) + data[end:])
    with pytest.raises(InputError, match=r"b\.m4a: .*cannot be decoded"):
        read_audio(tmp_path / "b.m4a", 16000)


@pytest.mark.parametrize("name", ["a.m4a", "a.aac", "a.wma", "a.webm", "a.mts"])
def test_damage_gives_samples_or_an_input_error(tmp_path, capfd, name):
    random, outcomes = np.random.default_rng(0), set()
    sound = encode(tmp_path / name, random.normal(0, 0.1, (16_000, 1)), 16000).read_bytes()
    for trial in range(20):
        data = np.frombuffer(sound, np.uint8).copy()
        data[random.integers(0, 100 if trial % 2 else len(data), 3)] = random.integers(0, 256, 3)
        (tmp_path / f"{trial}").write_bytes(data[: random.choice([5, 300, 9000, len(data)])])
        try:
            outcomes.add(bool((abs(read_audio(tmp_path / f"{trial}", 8000, end=5)) <= 1).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"} and not capfd.readouterr().err


@pytest.mark.parametrize("guard", ["format_whitelist", "protocol_whitelist"])
@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile a.aac\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:8\n#EXTINF:8,\na.aac\n#EXT-X-ENDLIST\n",
    ],
)
def test_either_guard_keeps_a_playlist_from_being_followed(tmp_path, monkeypatch, text, guard):
    monkeypatch.setattr(container, "_OPTIONS", {guard: container._OPTIONS[guard]})
    encode(tmp_path / "a.aac", np.zeros((8000, 1)), 8000)
    (tmp_path / "list.m3u8").write_text(text)
    with pytest.raises(InputError, match="playlist"):
        audio_info(tmp_path / "list.m3u8")


def test_a_silent_film(tmp_path):
    with pytest.raises(InputError, match="no audio track"):
        audio_info(encode(tmp_path / "a.mp4", None, 0, picture_seconds=1))


def test_no_program_is_needed(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert audio_info(encode(tmp_path / "a.m4a", np.zeros((8192, 1)), 8000)) == AudioInfo(8000, 1, 1.024)
    (tmp_path / "b.m4a").write_bytes(b"\0\0\0\x18ftypM4A " + bytes(100))
    with pytest.raises(InputError, match=r"b\.m4a: is not readable audio"):
        audio_info(tmp_path / "b.m4a")
