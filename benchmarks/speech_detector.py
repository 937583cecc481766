"""The simple and the trained speech detector on development speech, as recorded and in simulated calls."""

import argparse
import os
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from scipy.signal import butter, fftconvolve, lfilter, sosfilt
from threadpoolctl import threadpool_limits

from kws.audio.files import read_audio
from kws.base.frames import FRAMES_PER_SECOND
from kws.corpus.corpus import Utterance
from kws.corpus.detect import detect
from kws.corpus.layouts import read_set
from kws.features.detection import Detector, DetectorInput, SimpleDetector
from kws.features.extract import FeatureOptions, raw_features
from kws.features.samples import SAMPLE_RATE, whole_frames
from kws.formats.nist import read_rttm
from kws.nnet.network import Network
from kws.nnet.vad import MlpDetector

CORPORA = Path(os.environ.get("KWS_DATA", Path(__file__).parents[2] / "shared")) / "corpora"
RATE = 16000
OPTIONS = FeatureOptions(sample_rate=RATE)
HOP = RATE // FRAMES_PER_SECOND
SNRS = (20, 10, 5)  # dB
CALL_UTTERANCES = 10
CALLS = 20
COLUMNS = {
    "words lost": ("lost", "words"),
    "words not whole": ("broken", "words"),
    "audio kept": ("kept", "frames"),
    "speech frames missed": ("missed", "speech"),
    "other frames taken for speech": ("false", "other"),
    "utterance ends cut": ("ends cut", "ends"),
    "word pairs cut": ("pairs cut", "pairs"),
}


class Case(NamedTuple):
    """Times are in frames."""

    condition: str
    audio: DetectorInput
    words: np.ndarray  # (n, 2), in order
    ends: np.ndarray  # of the utterances


def count_faults(detector: Detector, case: Case) -> dict[str, float]:
    began = time.process_time()
    found, segments = detector.detect(case.audio)
    seconds = time.process_time() - began
    words, truth = case.words, np.zeros(len(found), bool)
    for start, end in words:
        truth[start:end] = True
    middles = words.mean(axis=1)
    home = np.vstack([[0, 0], segments])[np.searchsorted(segments[:, 0], middles, "right")]
    cut = np.diff(home[:, 0]) > 0
    boundary = np.diff(np.searchsorted(case.ends, middles)) > 0
    phrase = ~boundary & (words[1:, 0] - words[:-1, 1] <= FRAMES_PER_SECOND / 2)
    parts = {
        "lost": middles >= home[:, 1],
        "broken": (words[:, 0] < home[:, 0]) | (words[:, 1] > home[:, 1]),
        "kept": np.diff(segments),
        "speech": truth,
        "missed": truth & ~found,
        "other": ~truth,
        "false": ~truth & found,
        "ends": boundary,
        "ends cut": boundary & cut,
        "pairs": phrase,
        "pairs cut": phrase & cut,
    }
    totals = {"words": len(words), "frames": len(truth), "seconds": seconds}
    return totals | {name: int(part.sum()) for name, part in parts.items()}


def line_noise(length: int, rng: np.random.Generator) -> np.ndarray:
    """Hiss, mains hum and rumble that swells, with a power of 1 in all; then clicks, thumps and ringing."""
    times, seconds = np.arange(length) / RATE, length // RATE
    hiss = lfilter([1], [1, -rng.uniform(0, 0.95)], rng.standard_normal(length))
    mains = 2 * np.pi * rng.choice([50, 60]) * times[:RATE]
    hum = np.resize(sum(np.sin(k * mains + rng.uniform(0, 7)) / k for k in range(1, 16)), length)
    rumble = sosfilt(butter(2, rng.uniform(200, 1500), fs=RATE, output="sos"), rng.standard_normal(length))
    rumble *= np.interp(times, np.arange(seconds + 1), rng.lognormal(0, 0.8, seconds + 1))
    shares = rng.dirichlet([2, 1, 1])
    noise = sum(
        part / part.std() * share**0.5 for part, share in zip((hiss, hum, rumble), shares, strict=True)
    )
    for start in rng.integers(length - RATE, size=seconds // 2):
        envelope = np.exp(-times[:RATE] / np.exp(rng.uniform(np.log(0.001), np.log(0.08))))
        body = fftconvolve(rng.standard_normal(RATE), np.hanning(rng.integers(3, 20)), "same")
        noise[start : start + RATE] += envelope * body / body.std() * rng.uniform(2, 10)
    for start in rng.integers(length - RATE, size=seconds // 30):
        noise[start : start + RATE] += 2 * np.sin(2 * np.pi * np.outer(times[:RATE], [440, 480])).sum(axis=1)
    return noise


def call_cases(
    utterances: Sequence[Utterance], words: np.ndarray, rng: np.random.Generator
) -> Iterator[Case]:
    """Successive utterances of one recording, and the (n, 2) frames of that recording's words."""
    spans = np.array([(u.start, u.end) for u in utterances]) * FRAMES_PER_SECOND
    spans = spans.round().astype(int)
    origin, middles = spans[0, 0], words.mean(axis=1)
    inside = [words[(start <= middles) & (middles < end)] for start, end in spans]
    recording = utterances[0].recording
    samples = read_audio(recording.path, RATE, recording.channel, *spans.ravel()[[0, -1]] / FRAMES_PER_SECOND)

    def case(condition: str, audio: np.ndarray, shifts: np.ndarray) -> Case:
        moved = np.vstack([part + shift for part, shift in zip(inside, shifts, strict=True)])
        raw = raw_features(audio.astype(np.float32), OPTIONS)
        given = DetectorInput(raw, lambda: whole_frames(soxr.resample(audio, RATE, SAMPLE_RATE), len(raw)))
        return Case(condition, given, moved, spans[:, 1] + shifts)

    yield case("as recorded", samples, np.full(len(spans), -origin))
    pauses = (rng.dirichlet(np.ones(len(spans))) * np.diff(spans).sum()).astype(int)
    call = np.insert(samples, np.repeat((spans[:, 0] - origin) * HOP, pauses * HOP), 0)
    shifts = np.cumsum(pauses) - origin
    yield case("digital silence", call, shifts)
    spoken = np.concatenate([samples[start:end] for start, end in (np.vstack(inside) - origin).clip(0) * HOP])
    noise = line_noise(len(call), rng) * spoken.std()
    for snr in SNRS:
        yield case(f"{snr} dB", call + noise * 10 ** (-snr / 20), shifts)


def cases(corpus: str, seed: int) -> Iterator[Case]:
    found = detect(CORPORA / corpus)
    assert found.dev and found.rttm
    lexemes, rng = read_rttm(found.rttm), np.random.default_rng(seed)
    utterances = sorted(read_set(found.dev).utterances, key=lambda u: (u.recording.name, u.start))
    calls = []
    for _, group in groupby((u for u in utterances if u.text.strip()), key=lambda u: u.recording):
        own = list(group)
        calls += [own[first : first + CALL_UTTERANCES] for first in range(0, len(own), CALL_UTTERANCES)]
    for number in rng.permutation(len(calls))[:CALLS]:
        words = np.array(
            sorted((w.start, w.end) for w in lexemes if w.file == calls[number][0].recording.name)
        )
        yield from call_cases(calls[number], (words * FRAMES_PER_SECOND).round().astype(int), rng)


def report(detectors: Mapping[str, Detector], material: Iterable[Case]) -> None:
    totals: dict[tuple[str, str], Counter[str]] = {}
    for case in material:
        for name, detector in detectors.items():
            if not totals.get((case.condition, name)):
                detector.detect(case.audio)  # compiling is not to be timed
            totals.setdefault((case.condition, name), Counter()).update(count_faults(detector, case))
    print("| audio | detector |", " | ".join(COLUMNS), "|")
    for (condition, name), total in totals.items():
        shares = (f"{total[part] / total[whole]:.1%}" for part, whole in COLUMNS.values())
        print(f"| {condition} | {name} |", " | ".join(shares), "|")
    for name in detectors:
        total = totals[f"{SNRS[0]} dB", name]
        hours = total["frames"] / FRAMES_PER_SECOND / 3600
        print(f"{name}: {total['seconds'] / hours:.1f} CPU seconds an hour")
    speech = total["speech"] / total["frames"]
    print(f"calls: {hours * 60:.0f} minutes, {total['words']} words, {speech:.0%} speech")


def measure(detector: MlpDetector, corpus: str, seed: int = 0) -> None:
    report({"simple": SimpleDetector(OPTIONS), "trained": detector}, cases(corpus, seed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", choices=["mboshi", "learners", "an4"])
    parser.add_argument(
        "--network", type=Path, required=True, metavar="STEM", help="SYSTEM/recognisers/0/vad"
    )
    parser.add_argument("--seed", type=int, default=0, help="chooses the utterances, pauses and noise")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        measure(MlpDetector(Network.load(arguments.network)), arguments.corpus, arguments.seed)
