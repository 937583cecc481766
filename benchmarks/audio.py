"""The cost of opening a ten-hour recording, and of reading ten seconds early and late in it. Needs ffmpeg."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from kws.audio.files import audio_info, read_audio

RATE, MINUTES = 8000, 600
SUFFIXES = ("wav", "flac", "mp3", "opus", "m4a", "mka", "wma", "aac")


def long_recording(folder: Path, suffix: str) -> Path:
    """One minute, coded once and then repeated."""
    noise = np.random.default_rng(0).normal(0, 0.01, 60 * RATE) * np.sin(np.arange(60 * RATE) / 3000)
    source, minute, path = folder / "source.wav", folder / f"minute.{suffix}", folder / f"long.{suffix}"
    if suffix in ("wav", "flac"):
        with soundfile.SoundFile(path, "w", RATE, 1) as sound:
            for _ in range(MINUTES):
                sound.write(noise)
        return path
    soundfile.write(source, noise, RATE)
    ffmpeg = ["ffmpeg", "-v", "error"]
    subprocess.run([*ffmpeg, "-i", source, "-b:a", "24k", minute], check=True)
    if suffix == "aac":
        path.write_bytes(minute.read_bytes() * MINUTES)
    else:
        subprocess.run(
            [*ffmpeg, "-stream_loop", str(MINUTES - 1), "-i", minute, "-c", "copy", path], check=True
        )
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
