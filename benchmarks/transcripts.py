"""`kws audit`, `audit.max_error` and `kws suggest` on mboshi: `python -m benchmarks.transcripts`."""

import csv
import random
import shutil
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import (
    DATA,
    WORDS_ALONE,
    config_for,
    in_vocabulary,
    kws,
    parser,
    print_table,
    results_of,
    settings,
)
from kws.corpus.corpus import Corpus, Utterance
from kws.corpus.detect import read_corpus
from kws.corpus.kaldi_writer import write_kaldi
from kws.formats.nist import read_rttm
from kws.index.index import Index
from kws.review.suggestions import ScoredSegment, choose, segments_of
from kws.scoring.error_rates import count_errors
from lexicon.normalise import Normaliser

MAX_ERROR = 30  # percent: the BUT report's best threshold
KINDS = ("another's transcript", "words replaced", "words missing", "words added")
_PARTS = DATA / "corpora/mboshi/conversational"
_CORRUPTED = 0.05  # of the utterances
_TOUCHED = (0.2, 0.5)  # of the words of one of them, and at least one

Place = tuple[str, float]  # an utterance's recording and start


def place(utterance: Utterance) -> Place:
    return utterance.recording.name, round(utterance.start, 2)


def corrupt(utterances: Sequence[Utterance], seed: int) -> tuple[list[Utterance], dict[Place, str]]:
    """All utterances, and the kind of each corrupted one. Kinds are equally common.

    Wrong words are drawn from the running text, so most are short and frequent, as real slips are.
    """
    rng, result, kinds = random.Random(seed), list(utterances), {}
    running = [word for u in utterances for word in u.text.split()]
    for count, number in enumerate(rng.sample(range(len(result)), round(_CORRUPTED * len(result)))):
        kind, said = KINDS[count % len(KINDS)], result[number].text.split()
        words, touched = list(said), max(1, round(rng.uniform(*_TOUCHED) * len(said)))
        while words == said:
            if kind == "another's transcript":
                words = rng.choice(utterances).text.split()
            elif kind == "words replaced":
                for at in rng.sample(range(len(words)), touched):
                    words[at] = rng.choice(running)
            elif kind == "words missing":
                at = rng.randint(0, len(words) - touched)
                del words[at : at + touched]
            else:
                for word in rng.choices(running, k=touched):
                    words.insert(rng.randint(0, len(words)), word)
        result[number] = replace(result[number], text=" ".join(words))
        kinds[place(result[number])] = kind
    return result, kinds


def corrupted_corpus(work: Path, seed: int) -> tuple[Path, dict[Place, str]]:
    folder = work.absolute() / f"corrupted-{seed}"
    utterances, kinds = corrupt(read_corpus(_PARTS / "training").utterances, seed)
    shutil.rmtree(folder, ignore_errors=True)
    write_kaldi(Corpus(tuple(utterances)), folder)
    return folder, kinds


def build_on(corpus: Path, work: Path, jobs: int, *assignments: str) -> Path:
    """The gmm recipe, with the uncorrupted development set. All builds on a corpus share their stages."""
    build, own = work / f"{corpus.name}-build", ("corpus.layout=auto", f"corpus.train={corpus}")
    options = settings(*WORDS_ALONE, *own, *assignments)
    kws("build", config_for("mboshi", work), "-o", build, "--recipe", "gmm", "--jobs", jobs, *options)
    return build


class Detection(NamedTuple):
    found: dict[str, float]  # the share of corrupted utterances in the worst tenth: "all", and by kind
    above: dict[str, float]  # the share above MAX_ERROR: the same, and "untouched"
    counts: dict[str, int]
    cpu_seconds: float


def detection(work: Path, jobs: int = 1, seed: int = 1) -> Detection:
    """Audit the corrupted corpus with the system that was trained on it."""
    (corpus, kinds), table = corrupted_corpus(work, seed), work / f"audit-{seed}.csv"
    run = kws("audit", build_on(corpus, work, jobs) / "system", corpus, "-o", table, "--jobs", jobs)
    with table.open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["rank"]]
    groups = defaultdict(list)
    for row in rows:
        kind = kinds.get((row["file"], round(float(row["start"]), 2)))
        for name in ("all", kind) if kind else ("untouched",):
            groups[name].append(
                (int(row["rank"]) <= len(rows) / 10, float(row["error"] or "inf") > MAX_ERROR)
            )
    assert len(groups["all"]) == len(kinds), "a corrupted utterance is missing from the audit"
    names = (*KINDS, "all", "untouched")
    found, above = ({name: float(np.mean(groups[name], axis=0)[n]) for name in names} for n in (0, 1))
    return Detection(found, above, {name: len(groups[name]) for name in names}, run.cpu_seconds)


class Built(NamedTuple):
    wer: float
    iv_atwv: float
    atwv: float
    left_out: int
    audit_cpu_seconds: float  # of the stages that the setting adds, cached or not
    cpu_seconds: float  # of all stages


def leaving_out(work: Path, jobs: int = 1, seed: int = 1) -> tuple[Built, Built]:
    """Builds on the corrupted corpus, without `audit.max_error` and with it."""
    corpus, _ = corrupted_corpus(work, seed)
    without = _built(results_of(build_on(corpus, work, jobs)))
    return without, _built(results_of(build_on(corpus, work, jobs, f"audit.max_error={MAX_ERROR}")))


def _built(results: dict[str, Any]) -> Built:
    final, times = results["systems"]["final"], {n: t["cpu_seconds"] for n, t in results["stages"].items()}
    own = sum(seconds for name, seconds in times.items() if name.startswith("audit."))
    return Built(
        final["wer"], in_vocabulary(final), final["atwv"], len(results["skipped"]), own, sum(times.values())
    )


class Sample(NamedTuple):
    """Of some segments, by the reference's words."""

    segments: float
    words: float
    wer: float  # of the prefilled text
    distinct_words: float
    new_words: float  # distinct, and unknown to the system
    recordings: float


def dev_index(work: Path, jobs: int = 1, seed: int = 1) -> Path:
    system, index = (
        build_on(corrupted_corpus(work, seed)[0], work, jobs) / "system",
        work / f"dev-index-{seed}",
    )
    kws("index", system, _PARTS / "dev/audio", "-o", index, "--jobs", jobs)
    return index


def suggestions(index: Path, minutes: float = 10, draws: int = 20) -> tuple[Sample, Sample]:
    """What `kws suggest` chooses from an index of the development audio, and the mean of random choices."""
    opened, spoken, rng = Index.open(index), defaultdict(list), random.Random(0)
    known = opened.reader.manifest.words
    offered = [segment for shard in opened.reader.shards for segment in segments_of(shard, known)]
    for word in read_rttm(DATA / "corpora/mboshi/scoring/dev.rttm"):
        spoken[word.file] += [((word.start + word.end) / 2, each) for each in Normaliser().words(word.word)]
    truth = {s: [w for at, w in spoken[s.recording.name] if s.start <= at < s.end] for s in offered}

    def sample(segments: Sequence[ScoredSegment]) -> Sample:
        errors = count_errors([truth[s] for s in segments], [s.words for s in segments])
        distinct = {word for s in segments for word in truth[s]}
        new, recordings = distinct.difference(known), {s.recording for s in segments}
        return Sample(len(segments), errors.words, errors.wer, len(distinct), len(new), len(recordings))

    def drawn() -> list[ScoredSegment]:
        shuffled = rng.sample(offered, len(offered))
        return shuffled[: np.cumsum([s.seconds for s in shuffled]).searchsorted(60 * minutes, "right")]

    chance = np.mean([sample(drawn()) for _ in range(draws)], axis=0)
    return sample(choose(offered, 60 * minutes)), Sample(*chance.tolist())


def _print_detection(found: Detection) -> None:
    print_table(
        ["transcripts", "utterances", "in the worst tenth", f"above {MAX_ERROR}% error"],
        [
            [name, n, f"{found.found[name]:.1%}", f"{found.above[name]:.1%}"]
            for name, n in found.counts.items()
        ],
    )
    print(f"kws audit: {found.cpu_seconds:.0f} CPU seconds\n")


def _print_builds(builds: Sequence[Built]) -> None:
    print_table(
        ["audit.max_error", "left out", "WER", "IV ATWV", "ATWV", "audit stages, CPU s", "all stages, CPU s"],
        [
            [name, left_out, f"{wer:.1f}", f"{iv_atwv:.3f}", f"{atwv:.3f}", *map(round, times)]
            for name, (wer, iv_atwv, atwv, left_out, *times) in zip(("none", MAX_ERROR), builds, strict=True)
        ],
    )


def _print_samples(samples: Sequence[Sample]) -> None:
    print_table(
        ["10 minutes", "segments", "words", "WER", "distinct words", "of them new", "recordings"],
        [
            [name, *(f"{round(value, 1):g}" for value in sample)]
            for name, sample in zip(("suggested", "random"), samples, strict=True)
        ],
    )


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--only", choices=("audit", "build", "suggest"))
    options.add_argument("--seed", type=int, default=1, help="of the corruption")
    options.add_argument("--jobs", type=int, default=1)
    given = options.parse_args()
    arguments = given.work.absolute(), given.jobs, given.seed
    if given.only in (None, "audit"):
        _print_detection(detection(*arguments))
    if given.only in (None, "build"):
        _print_builds(leaving_out(*arguments))
    if given.only in (None, "suggest"):
        _print_samples(suggestions(dev_index(*arguments)))
