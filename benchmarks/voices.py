"""How well an index keeps people apart, and each one whole, through the blocks of a long recording.

The development utterances of a corpus are dealt into recordings of one to four people, who take short turns.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.common import DATA, print_table
from kws.corpus.corpus import Utterance
from kws.corpus.detect import detect
from kws.corpus.layouts import read_set
from kws.features.extract import FeatureOptions
from kws.features.shard import raw_utterances
from kws.features.speakers import cluster_segments, link_voices, voice_moments
from kws.postings.shard import VoiceSpan

OPTIONS = FeatureOptions(sample_rate=16000)
BLOCKS, TRIALS = 3, 20

Said = tuple[int, np.ndarray]  # the person, and the features of an utterance


def people_of(corpus: str) -> list[list[np.ndarray]]:
    """Give the features of up to five minutes of each speaker, from one recording."""
    dev = detect(DATA / "corpora" / corpus).dev
    assert dev
    groups: dict[str, list[Utterance]] = defaultdict(list)
    for u in read_set(dev).utterances:
        own = groups[u.speaker]
        if not own or (u.recording == own[0].recording and sum(each.seconds for each in own) < 300):
            own.append(u)
    return [list(raw_utterances(tuple(own), OPTIONS)) for own in groups.values()]


def dealt(people: Sequence[Sequence[np.ndarray]], rng: np.random.Generator) -> Iterator[list[Said]]:
    """Yield blocks, each with the next part of everybody's speech."""
    for number in range(BLOCKS):
        said = [
            (who, raw)
            for who, own in enumerate(people)
            for raw in own[number * len(own) // BLOCKS : (number + 1) * len(own) // BLOCKS]
        ]
        yield [said[n] for n in rng.permutation(len(said))]


def judged(said: Sequence[Said], labels: np.ndarray) -> list[float]:
    """Count the voices, and measure the speech by each one's main person, and in each person's main voice."""
    frames = np.zeros((labels.max() + 1, max(who for who, _ in said) + 1))
    np.add.at(frames, (labels, [who for who, _ in said]), [len(raw) for _, raw in said])
    return [frames.any(1).sum(), frames.max(1).sum() / frames.sum(), frames.max(0).sum() / frames.sum()]


def trial(people: Sequence[Sequence[np.ndarray]], rng: np.random.Generator) -> list[float]:
    blocks, apart, said = [], [], []
    for block in dealt(people, rng):
        labels = cluster_segments([raw for _, raw in block], OPTIONS).tolist()
        moments = (voice_moments(raw, np.ones(len(raw), bool), OPTIONS) for _, raw in block)
        blocks.append([VoiceSpan(0, 0, *each) for each in zip(labels, moments, strict=True)])
        apart += [label + BLOCKS * 10 * len(blocks) for label in labels]
        said += block
    return [*judged(said, np.array(apart)), *judged(said, link_voices(blocks))]


def rows_of(corpus: str, people: Sequence[Sequence[np.ndarray]]) -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    for count in range(1, min(len(people), 4) + 1):
        chosen = (rng.choice(len(people), count, replace=False) for _ in range(TRIALS))
        mean = np.mean([trial([people[n] for n in each], rng) for each in chosen], axis=0)
        yield [corpus, count, *(f"{x:.0%}" if n % 3 else f"{x:.1f}" for n, x in enumerate(mean))]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("corpora", nargs="*", default=["persian", "mboshi"])
    rows = [row for corpus in options.parse_args().corpora for row in rows_of(corpus, people_of(corpus))]
    figures = ("voices", "purity", "coverage")
    print_table(
        ["corpus", "people", *(f"{name}, {how}" for how in ("by block", "joined") for name in figures)], rows
    )


if __name__ == "__main__":
    main()
