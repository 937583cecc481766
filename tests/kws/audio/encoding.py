"""Compressed audio and video files, made with PyAV."""

import av
import numpy as np

CODECS = {".wma": "wmav2", ".webm": "libopus", ".mp3": "libmp3lame", ".mov": "pcm_s16le", ".mts": "ac3"}
CODECS |= {".mp2": "mp2", ".mpg": "mp2", ".m2ts": "ac3"}


def babble(seed, seconds=6, rate=8000):
    """Bursts of noise of differing colours with pauses between them, as (frames,)."""
    random, count = np.random.default_rng(seed), seconds * 5
    bursts = np.fft.rfft(random.normal(size=(count, rate // 5)))
    hertz = 5 * np.arange(bursts.shape[1])
    bursts *= np.exp(-(((hertz - random.uniform(300, 1500, (count, 1))) / 400) ** 2))
    loudness = random.choice([0.002, 0.1, 0.3], (count, 1))
    return (np.fft.irfft(bursts) * loudness * np.hanning(rate // 5)).ravel()


def encode(path, samples, rate, picture_seconds=0, late=0.0, options=None):
    """Write `samples` (frames, channels), or no audio if None. The sound begins `late` seconds in."""
    with av.open(str(path), "w", options=options) as container:
        tracks = []
        if picture_seconds:
            video = container.add_stream("mpeg4", 5, width=16, height=16)
            tracks.append((video, [av.VideoFrame(16, 16, "yuv420p") for _ in range(5 * picture_seconds)]))
        if samples is not None:
            layout = {1: "mono", 2: "stereo"}.get(samples.shape[1], f"{samples.shape[1]} channels")
            frame = av.AudioFrame.from_ndarray(samples.astype(np.float32).reshape(1, -1), "flt", layout)
            frame.rate, frame.pts = rate, round(late * rate)
            codec = CODECS.get(path.suffix, "aac")
            audio = container.add_stream(codec, 48_000 if codec == "ac3" else rate, layout=layout)
            audio.bit_rate = 96_000
            if codec == "aac":
                audio.options = {"aac_coder": "fast"}
            tracks.append((audio, [frame]))
        container.mux([p for stream, frames in tracks for f in [*frames, None] for p in stream.encode(f)])
    return path
