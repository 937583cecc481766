"""Simulated domains of the shared speech: `python -m benchmarks.six_domains CORPUS -o DIR`. All is seeded.

Each recording keeps its name and its times, so the corpus's references still hold.
"""

import argparse
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import cycle, groupby, pairwise
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import DATA
from kws.audio.files import read_audio
from kws.augment.conditions import Condition
from kws.augment.effects import perturbed
from kws.augment.noise import joined_noise
from kws.corpus.blocks import find_recordings
from kws.corpus.corpus import Recording, Unnamed, Utterance
from kws.corpus.detect import read_corpus
from kws.io.spreadsheet import format_table

RATE = 16000
DOMAINS = {
    "clean": Condition(),
    "telephone": Condition(channel="telephone"),
    "babble": Condition(snr=10),
    "music": Condition(snr=10),
    "reverberant": Condition(room=0.6),
    "low-rate": Condition(channel="opus"),
}
_PIECE = 80.0  # seconds of a long recording that stay in one domain
_NOISE_SECONDS, _TALKERS = 60, 6

Effect = Callable[[np.ndarray, np.random.Generator], np.ndarray]


@cache
def babble(seed: int = 0) -> np.ndarray:
    """Six voices of a language that no test is in. Another seed has other voices."""
    voices = [r for r in find_recordings([DATA / "corpora/malayalam/audio"]) if r.seconds > _NOISE_SECONDS]
    own = (read_audio(r.path, RATE, 1, 0, _NOISE_SECONDS) for r in voices[seed::2][:_TALKERS])
    return sum(np.resize(joined_noise([samples]), _NOISE_SECONDS * RATE) for samples in own)


@cache
def music() -> np.ndarray:
    """Chords of decaying harmonic notes, over a beat."""
    rng, time = np.random.default_rng(0), np.arange(RATE // 2) / RATE
    bars = []
    for _ in range(2 * _NOISE_SECONDS):
        pitches = 110 * 2 ** ((rng.integers(24) + np.array([0, rng.choice([3, 4]), 7, 12])) / 12)
        notes = sum(np.sin(2 * np.pi * n * f * time) / n for f in pitches for n in range(1, 7))
        bars.append(notes * np.exp(-3 * time) + 2 * rng.normal(size=len(time)) * np.exp(-40 * time))
    return np.concatenate(bars).astype(np.float32)


def in_domain(name: str) -> Effect:
    return lambda samples, rng: perturbed(
        samples, DOMAINS[name], music() if name == "music" else babble(), rng
    )


def write_audio(
    recording: Recording, pieces: Iterable[tuple[float, float, Effect]], folder: Path
) -> Recording:
    """`pieces` follow one another from the start. A file that is there already is kept."""
    path, pieces = folder / f"{recording.name}.flac", list(pieces)
    if not path.exists():
        rng = np.random.default_rng(zlib.crc32(recording.name.encode()))
        samples = read_audio(recording.path, RATE, recording.channel, 0, pieces[-1][1])
        parts = [
            effect(samples[round(RATE * start) : round(RATE * end)], rng) for start, end, effect in pieces
        ]
        folder.mkdir(parents=True, exist_ok=True)
        soundfile.write(path.with_suffix(".part"), np.concatenate(parts).clip(-1, 1), RATE, format="FLAC")
        path.with_suffix(".part").rename(path)
    return replace(recording, path=path, seconds=pieces[-1][1])


def write_corpus(
    utterances: Sequence[Utterance], effects: dict[str, Effect], folder: Path, seconds: float = np.inf
) -> list[Utterance]:
    """Of each recording's first `seconds`. The `effects` take turns, and each makes a speaker a new one."""
    turns, result = cycle(effects), []
    ordered = sorted((u for u in utterances if u.end <= seconds), key=lambda u: (u.recording.name, u.start))
    for recording, group in groupby(ordered, lambda u: u.recording):
        own = list(group)
        runs = np.array_split(np.arange(len(own)), min(len(own), max(1, round(own[-1].end / _PIECE))))
        names, cuts = [next(turns) for _ in runs], [0, *(own[run[0]].start for run in runs[1:]), own[-1].end]
        pieces = ((*span, effects[name]) for span, name in zip(pairwise(cuts), names, strict=True))
        new = write_audio(recording, pieces, folder / "audio")
        for run, name in zip(runs, names, strict=True):
            result += (replace(own[n], recording=new, speaker=f"{own[n].speaker}:{name}") for n in run)
    write_table(folder / "corpus.tsv", result)
    return result


def write_table(path: Path, utterances: Iterable[Utterance]) -> Path:
    rows = (
        (str(u.recording.path), u.start, u.end, "" if isinstance(u.speaker, Unnamed) else u.speaker, u.text)
        for u in utterances
    )
    path.write_text(format_table(("audio", "start", "end", "speaker", "text"), rows, "\t"), encoding="utf-8")
    return path


def domain_of(utterance: Utterance) -> str:
    return utterance.speaker.rpartition(":")[2]


ALL_SIX = {name: in_domain(name) for name in DOMAINS}

if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("corpus", type=Path)
    options.add_argument("-o", "--output", type=Path, required=True)
    given = options.parse_args()
    write_corpus(read_corpus(given.corpus).utterances, ALL_SIX, given.output.absolute())
