"""What grouping speech by voice gains when people take turns, and what it costs when one person talks."""

import argparse
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from threadpoolctl import threadpool_limits

from benchmarks.common import DATA, print_table
from kws.audio.files import read_audio
from kws.corpus.blocks import blocks_of, find_recordings
from kws.corpus.corpus import Recording, Utterance
from kws.corpus.detect import detect
from kws.corpus.layouts import read_set
from kws.corpus.shards import SPEAKER_SECONDS
from kws.features.shard import frame_at
from kws.lattice.fusion import FUSED
from kws.lattice.mbr import mbr_words
from kws.recogniser.ensemble import Ensemble, FusionWeights, SpeechSpan, find_speech_spans
from kws.recogniser.recogniser import Recogniser
from kws.scoring.error_rates import count_errors
from kws.system.manifest import SystemManifest

RATE = 16000
LONGEST_TURN = 3  # utterances

Labeller = Callable[[Sequence[SpeechSpan]], np.ndarray]


class Call(NamedTuple):
    recording: Recording
    utterances: Sequence[Utterance]  # in order

    def at(self, frames: Sequence[float]) -> np.ndarray:
        """The number of the utterance at each frame."""
        return np.searchsorted([frame_at(u.start) for u in self.utterances[1:]], frames, "right")

    def true_labels(self, stretches: Sequence[SpeechSpan]) -> np.ndarray:
        _, speakers = np.unique([u.speaker for u in self.utterances], return_inverse=True)
        return np.array([np.bincount(speakers[self.at(range(s.first, s.end))]).argmax() for s in stretches])


def one_label(stretches: Sequence[SpeechSpan]) -> np.ndarray:
    return np.zeros(len(stretches), int)


@dataclass(frozen=True)
class Labelled(Ensemble):
    labeller: Labeller

    def speakers(self, stretches: Sequence[SpeechSpan]) -> np.ndarray:
        return self.labeller(stretches)


class Judge:
    def __init__(self, system: Path, model: str | None) -> None:
        self.about = SystemManifest.read(system)
        self.ensemble = Ensemble([Recogniser(folder) for folder in self.about.recognisers])
        tuned = self.about.tuning.transcription
        own = next((source for source in tuned if source.model == model), tuned[0])
        self.mix: FusionWeights = (replace(own, model=model, share=1.0),) if model else tuned

    def voices(self, call: Call) -> int:
        """The most that are found in any block."""
        found = (find_speech_spans(block, self.ensemble.recognisers) for block in blocks_of([call.recording]))
        return max(len(set(self.ensemble.speakers(stretches))) for stretches in found)

    def wer(self, calls: Sequence[Call], labeller: Callable[[Call], Labeller]) -> str:
        said, heard = [], []
        for call in calls:
            ensemble = Labelled(self.ensemble.recognisers, labeller(call))
            words: list[list[str]] = [[] for _ in call.utterances]
            for block in blocks_of([call.recording]):
                for first, lattice in ensemble.decode(block, self.mix):
                    for word, start, end, _ in mbr_words(lattice, FUSED):
                        words[call.at([first + (start + end) / 2])[0]].append(ensemble.words[word])
            said += [self.about.normaliser.words(u.text) for u in call.utterances]
            heard += words
        return f"{count_errors(said, heard).wer:.1f}"

    def row(self, name: str, calls: Sequence[Call], several: bool) -> list[object]:
        return [
            name,
            f"{sum(call.recording.seconds for call in calls) / 60:.1f}",
            sum(len(self.about.normaliser.words(u.text)) for call in calls for u in call.utterances),
            ", ".join(str(self.voices(call)) for call in calls),
            self.wer(calls, lambda call: call.true_labels) if several else "",
            self.wer(calls, lambda _: one_label),
            self.wer(calls, lambda _: self.ensemble.speakers),
        ]


def development_calls(corpus: str) -> list[Call]:
    dev = detect(DATA / "corpora" / corpus).dev
    assert dev
    utterances = sorted(read_set(dev).utterances, key=lambda u: (u.recording.name, u.start))
    return [Call(recording, list(own)) for recording, own in groupby(utterances, lambda u: u.recording)]


def joined(calls: Sequence[Call], path: Path, rng: np.random.Generator) -> Call:
    """One block's worth, in which the speakers take short turns in a random order."""
    waiting = [[u for u in call.utterances if u.end <= SPEAKER_SECONDS / len(calls)] for call in calls]
    utterances, samples, now = [], [], 0.0
    while waiting := [own for own in waiting if own]:
        own = waiting[rng.integers(len(waiting))]
        for _ in range(min(rng.integers(LONGEST_TURN) + 1, len(own))):
            u = own.pop(0)
            samples.append(read_audio(u.recording.path, RATE, u.recording.channel, u.start, u.end))
            utterances.append(replace(u, start=now, end=now + len(samples[-1]) / RATE))
            now = utterances[-1].end
    soundfile.write(path, np.concatenate(samples), RATE)
    return Call(find_recordings([path])[0], utterances)


def up_to(minutes: float, calls: Iterator[Call]) -> list[Call]:
    """The first calls that together last so long."""
    taken: list[Call] = []
    while sum(call.recording.seconds for call in taken) < 60 * minutes and (call := next(calls, None)):
        taken.append(call)
    return taken


def main(arguments: argparse.Namespace, folder: Path) -> None:
    judge, rng = Judge(arguments.system, arguments.model), np.random.default_rng(arguments.seed)
    calls, rows = development_calls(arguments.corpus), []
    calls = [calls[number] for number in rng.permutation(len(calls))]
    for count in arguments.speakers:
        starts = range(0, len(calls) - count + 1, count)
        meetings = (joined(calls[n : n + count], folder / f"{count}-{n}.wav", rng) for n in starts)
        rows.append(judge.row(f"{count} speakers", up_to(arguments.minutes, meetings), several=True))
    # A recording that stays whole is decoded exactly as without clustering.
    split = [call for call in calls if judge.voices(call) > 1]
    print(f"{len(split)} of {len(calls)} one-speaker recordings are split\n")
    if split:
        rows.append(judge.row("1 speaker, split", up_to(arguments.minutes, iter(split)), several=False))
    print_table(
        ["recordings", "minutes", "words", "voices found", "true labels", "one label", "clustered"], rows
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", type=Path, help="built on the corpus")
    parser.add_argument("--corpus", default="learners", help="each development recording has one speaker")
    parser.add_argument("--model", help="decode with this model alone, such as gmm or dnn")
    parser.add_argument("--speakers", type=int, nargs="*", default=[2, 4], help="in a joined recording")
    parser.add_argument("--minutes", type=float, default=np.inf, help="of audio for each row, about")
    parser.add_argument("--seed", type=int, default=0, help="chooses the speakers and their turns")
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        main(parser.parse_args(), Path(scratch))
