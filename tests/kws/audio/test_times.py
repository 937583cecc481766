"""A sound is at the time that a player shows, from wherever the file is read."""

from fractions import Fraction

import av
import numpy as np
import pytest

from kws.audio import container
from kws.audio.files import audio_info, damaged_at, find_audio, read_audio
from tests.kws.audio.encoding import encode


def sound(seconds=8, at=6):
    samples = np.random.default_rng(0).normal(0, 0.02, (16000 * seconds, 1))
    samples[16000 * at :][:1600, 0] += 0.5 * np.sin(np.arange(1600) / 3)
    return samples


def beep(path, start=0.0):
    return start + np.argmax(abs(read_audio(path, 16000, 1, start)) > 0.25) / 16000


def film(path, seconds, *parts):
    """Write an MPEG stream with a picture throughout, and sound from each time in `parts`."""
    with av.open(str(path), "w") as file:
        video = file.add_stream("mpeg2video", 25, width=16, height=16)
        audio = file.add_stream("mp2", 16000, layout="mono", bit_rate=64_000)
        packets = [p for n in range(25 * seconds) for p in video.encode(av.VideoFrame(16, 16, "yuv420p"))]
        for start in parts:
            coder = av.CodecContext.create("mp2", "w")
            coder.rate, coder.layout, coder.format, coder.bit_rate = 16000, "mono", "s16", 64_000
            frame = av.AudioFrame.from_ndarray(sound().astype(np.float32).T, "flt", "mono")
            frame.rate = 16000
            for n, packet in enumerate(coder.encode(frame)):
                packet.stream, packet.time_base = audio, Fraction(1, 16000)
                packet.pts = packet.dts = 16000 * start + 1152 * n
                packets.append(packet)
        file.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


DELAY = 481 / 16000  # of Layer II


@pytest.mark.parametrize("name", ["a.mts", "a.mpg"])
def test_sound_that_starts_long_after_the_picture_and_drops_out(tmp_path, name):
    path = film(tmp_path / name, 44, 12, 35)
    assert [beep(path, start) for start in (0, 11, 15.5, 17)] == pytest.approx([18 + DELAY] * 4, abs=0.005)
    assert [beep(path, start) for start in (19, 33, 40)] == pytest.approx([41 + DELAY] * 3, abs=0.005)


def test_sound_from_just_before_the_clocks_zero_is_not_a_day_late(tmp_path):
    path = encode(tmp_path / "a.mts", sound(2, 1), 16000, picture_seconds=2)
    assert audio_info(path).seconds == pytest.approx(2, abs=0.05)
    assert beep(path) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("name", ["a.ts", "a.vob"])
def test_joined_films_run_on_though_their_clock_begins_anew(tmp_path, monkeypatch, name):
    monkeypatch.setattr(container, "_SEEK_PACKETS", 20)
    path = film(tmp_path / name, 8, 0)
    path.write_bytes(3 * path.read_bytes())
    assert find_audio([tmp_path]) == [path]
    length = audio_info(path).seconds / 3
    assert length == pytest.approx(8, abs=0.05)
    assert [beep(path, start) for start in (15, 21)] == pytest.approx([2 * length + 6 + DELAY] * 2, abs=0.005)


@pytest.mark.parametrize("filling", [bytes, np.random.default_rng(0).bytes], ids=["zeros", "noise"])
@pytest.mark.parametrize(("name", "slack"), [("a.mp3", 1e-4), ("a.mp2", 1e-4), ("a.aac", 0.07)])
def test_a_damaged_stretch_keeps_its_time_and_is_known(tmp_path, name, slack, filling):
    whole = encode(tmp_path / name, sound(), 16000)
    data, path = whole.read_bytes(), tmp_path / f"damaged-{name}"
    quarter = len(data) // 4
    path.write_bytes(data[:quarter] + filling(quarter) + data[2 * quarter :])
    assert [beep(path), beep(path, 3), beep(path, 5.9)] == pytest.approx([beep(whole)] * 3, abs=slack)
    assert damaged_at(whole) == () and damaged_at(path) == pytest.approx([2], abs=0.3)


def test_a_tag_between_joined_aac_files_takes_no_time(tmp_path):
    data = encode(tmp_path / "a.aac", sound(2, 1), 16000).read_bytes()
    (tmp_path / "b.aac").write_bytes(2 * (b"ID3\4\0\0\0\0\x40\0" + bytes(8192) + data))
    assert audio_info(tmp_path / "b.aac").seconds == 2 * audio_info(tmp_path / "a.aac").seconds
