"""CPU time of feature extraction, and quality of the speech detector, on the development sets."""

import os
import time
from collections import Counter
from pathlib import Path

import kaldi_native_fbank as knf
import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from kws.corpus.detect import detect
from kws.corpus.layouts import read_set
from kws.features.extract import FeatureOptions, raw_features
from kws.features.frames import FRAMES_PER_SECOND
from kws.features.speech import find_segments
from kws.formats.audio import read_audio
from kws.formats.nist import read_rttm

CORPORA = Path(os.environ.get("KWS_DATA", Path(__file__).parents[2] / "shared")) / "corpora"
RATE = 16000
OPTIONS = FeatureOptions(sample_rate=RATE)


def count_faults(segments: NDArray, words: NDArray, utterance_ends: NDArray) -> dict[str, int]:
    """All times are in frames; `segments` and `words` are (n, 2), in order."""
    middles = words.mean(axis=1)
    home = segments[np.maximum(np.searchsorted(segments[:, 0], middles, "right") - 1, 0)]
    outside = np.maximum(home[:, 0] - words[:, 0], words[:, 1] - home[:, 1]) > 0
    cut = np.diff(home[:, 0]) > 0
    boundary = np.diff(np.searchsorted(utterance_ends, middles)) > 0
    phrase = ~boundary & (words[1:, 0] - words[:-1, 1] <= FRAMES_PER_SECOND / 2)
    first_or_last = np.r_[True, boundary] | np.r_[boundary, True]
    masks = {
        "broken": outside,
        "broken inside": outside & ~first_or_last,
        "ends": boundary,
        "ends cut": boundary & cut,
        "pairs": phrase,
        "pairs cut": phrase & cut,
    }
    return {"words": len(words)} | {name: int(mask.sum()) for name, mask in masks.items()}


def measure_detector(corpus: str) -> None:
    found = detect(CORPORA / corpus)
    assert found.dev and found.rttm
    utterances, lexemes = read_set(found.dev).utterances, read_rttm(found.rttm)
    total: Counter[str] = Counter()
    for recording in dict.fromkeys(utterance.recording for utterance in utterances):
        raw = raw_features(read_audio(recording.path, RATE), OPTIONS)
        segments = find_segments(raw, OPTIONS)
        words = np.array(sorted((w.start, w.end) for w in lexemes if w.file == recording.name))
        ends = np.sort([u.end for u in utterances if u.recording == recording])
        total.update(count_faults(segments, (words * FRAMES_PER_SECOND).round(), ends * FRAMES_PER_SECOND))
        total.update(frames=len(raw), kept=int(np.diff(segments).sum()))
    shares = (
        ("broken", "words"),
        ("broken inside", "words"),
        ("ends cut", "ends"),
        ("pairs cut", "pairs"),
        ("kept", "frames"),
    )
    print(corpus, *(f"{part} {total[part] / total[whole]:.2%}" for part, whole in shares), sep="   ")


def measure_speed() -> None:
    samples = read_audio(min((CORPORA / "mboshi/conversational/dev/audio").iterdir()), RATE, end=120.0)
    raw = raw_features(samples, OPTIONS)  # compiles the pitch tracker
    jobs = {
        "PLP": lambda: raw_features(samples, FeatureOptions(pitch=False, sample_rate=RATE)),
        "PLP and pitch": lambda: raw_features(samples, OPTIONS),
        "speech detector": lambda: find_segments(raw, OPTIONS),
        "kaldi-native-fbank MFCC": lambda: knf.OnlineMfcc(knf.MfccOptions()).accept_waveform(RATE, samples),
        "kaldi-native-fbank pitch": lambda: knf.compute_and_process_kaldi_pitch(
            knf.PitchExtractionOptions(), knf.ProcessPitchOptions(), samples
        ),
    }
    for name, job in jobs.items():
        start = time.process_time()
        job()
        print(f"{name}: {(time.process_time() - start) * 3600 * RATE / len(samples):.1f} CPU seconds an hour")


if __name__ == "__main__":
    with threadpool_limits(1):
        measure_speed()
        for name in "mboshi", "learners", "an4":
            measure_detector(name)
