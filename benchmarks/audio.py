"""The cost of opening a ten-hour recording, and of reading ten seconds early and late in it."""

import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import soundfile

from kws.audio.files import audio_info, read_audio

RATE, MINUTES = 8000, 600
CODECS = {"mp3": "libmp3lame", "opus": "libopus", "mka": "libopus", "wma": "wmav2"}  # or else AAC
SUFFIXES = ("wav", "flac", "mp3", "opus", "m4a", "mka", "wma", "aac")


def long_recording(folder: Path, suffix: str) -> Path:
    """Write a long file quickly, by coding one minute and repeating its packets."""
    noise = np.random.default_rng(0).normal(0, 0.01, 60 * RATE) * np.sin(np.arange(60 * RATE) / 3000)
    path = folder / f"long.{suffix}"
    if suffix in ("wav", "flac"):
        with soundfile.SoundFile(path, "w", RATE, 1) as sound:
            for _ in range(MINUTES):
                sound.write(noise)
        return path
    frame = av.AudioFrame.from_ndarray(noise.astype(np.float32)[None], "flt", "mono")
    frame.rate, frame.pts = RATE, 0
    with av.open(str(path), "w") as container:
        stream = container.add_stream(CODECS.get(suffix, "aac"), RATE, layout="mono", bit_rate=24_000)
        minute = [(bytes(packet), packet.duration) for packet in stream.encode(frame)]
        timestamp = 0
        for data, duration in minute * MINUTES:
            packet = av.Packet(data)
            packet.stream, packet.time_base, packet.duration = stream, Fraction(1, RATE), duration
            packet.pts = packet.dts = timestamp
            timestamp += duration
            container.mux(packet)
    return path


def main() -> None:
    print(
        "| format | hours | opening (s) | early span (s) | late span (s) |\n| --- | --- | --- | --- | --- |"
    )
    for suffix in sys.argv[1:] or SUFFIXES:
        with tempfile.TemporaryDirectory() as folder:
            path = long_recording(Path(folder), suffix)
            clock = [time.perf_counter()]
            seconds = audio_info(path).seconds
            clock.append(time.perf_counter())
            for start in (10, seconds - 100):
                assert len(read_audio(path, RATE, 1, start, start + 10)) == 10 * RATE
                clock.append(time.perf_counter())
            costs = " | ".join(f"{cost:.3f}" for cost in np.diff(clock))
            print(f"| {suffix} | {seconds / 3600:.1f} | {costs} |", flush=True)


if __name__ == "__main__":
    main()
