"""The app's loop, simulated: `python -m benchmarks.loop [--recipe R] [--draws N]`.

A project begins with ten minutes of `kichwa`, and indexes the rest of its training speech as if that had no
transcript. Ten more minutes are corrected twice, from the queue or by chance. The corpus's own words stand
in for the linguist. Each system is then scored on the development chapters, which no project holds.
"""

import csv
import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import kws as api
from babel_recipes.projects import configuring, tasks
from babel_recipes.projects.project import Project
from benchmarks.common import DATA, parser, print_table
from benchmarks.field import mean_average_precision
from kws.formats.nist import read_ecf, read_rttm
from kws.formats.terms import read_terms
from kws.index.corrections import timed_words
from kws.review.lines import LineEdit, LineReader
from kws.review.suggestions import ScoredSegment, next_to_transcribe, segments_of
from kws.scoring.judging import judge
from kws.scoring.reference import Reference
from kws.scoring.twv import Outcomes

ROOT = DATA / "corpora/kichwa"
_ROUND = 600  # seconds


def begin(work: Path, recipe: str, jobs: int | None) -> Project:
    """Make a project whose transcripts are the first ten minutes of the first chapter."""
    if (project := Project.at(work / "start")) and project.is_indexed:
        return project
    project = project or Project.create(work, "start")
    with (ROOT / "train.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    first = [row for row in rows if row["audio"] == rows[0]["audio"] and float(row["end"]) <= _ROUND]
    lines = (f"{ROOT / row['audio']}\t{row['start']}\t{row['end']}\t{row['text']}\n" for row in first)
    (table := project.folder / "first.tsv").write_text("audio\tstart\tend\ttext\n" + "".join(lines), "utf-8")
    configuring.add_source(project, table)
    configuring.change(project, {"recipe": recipe})
    with project.editing() as record:
        record.recordings = sorted({str(ROOT / row["audio"]) for row in rows})
    tasks.build(project, jobs)
    tasks.index(project, jobs)
    return project


def true_words(system: Path, jobs: int | None) -> dict[str, list[api.TimedWord]]:
    """Time the corpus's words. They are model-aligned, within the utterances that its authors timed."""
    words = defaultdict(list)
    for own in api.System.load(system).align(ROOT / "train.tsv", jobs=jobs).words.values():
        for word in own:
            words[word.file].append(word)
    return {name: sorted(own, key=lambda word: word.start) for name, own in words.items()}


def by_chance(segments: Sequence[ScoredSegment], index: api.Index, seed: int) -> Iterator[ScoredSegment]:
    free, seconds = sorted(next_to_transcribe(segments, index.reader.catalogue, np.inf)), 0.0
    for number in np.random.default_rng(seed).permutation(len(free)):
        if seconds + free[number].seconds <= _ROUND:
            seconds += free[number].seconds
            yield free[number]


def correct(project: Project, truth: dict[str, list[api.TimedWord]], seed: int | None) -> tuple[int, float]:
    """Correct a round of speech. Gives the words that were typed, and the share timed within 0.2 s."""
    index, typed, near = api.Index.open(project.index), 0, 0
    reader = LineReader(index.reader, index.reader.manifest.words)
    segments = [s for shard in index.reader.shards for s in segments_of(shard, index.reader.manifest.words)]
    queue = next_to_transcribe(segments, index.reader.catalogue, _ROUND)
    said = {}
    for recording, start, end, *_ in queue if seed is None else by_chance(segments, index, seed):
        words = [word for word in truth[recording.name] if start <= (word.start + word.end) / 2 < end]
        # A linguist moves an edge that cuts a word.
        edges = (
            min([start, *(w.start for w in words)]),
            min(max([end, *(w.end for w in words)]), recording.seconds),
        )
        said[name := f"{recording.name} {start}"] = words
        reader.save(recording, [LineEdit(name, name, *edges, " ".join(word.word for word in words))])
    catalogue = api.Index.open(project.index).reader.catalogue
    for line in (line for key in catalogue.corrections for line in catalogue.corrected_lines(key)):
        for true, ours in zip(
            said.get(line.id, ()), timed_words(line, index.reader.manifest.normaliser), strict=False
        ):
            typed, near = (
                typed + 1,
                near + (max(abs(true.start - ours.start), abs(true.end - ours.end)) <= 0.2),
            )
    return typed, near / typed


def scores(project: Project, system: Path, jobs: int | None) -> list[str]:
    excerpts, terms = read_ecf(ROOT / "scoring/dev.ecf.xml"), ROOT / "scoring/dev.kwlist.xml"
    audio = [ROOT / f"audio/{name}.opus" for name in sorted({each.file for each in excerpts})]
    shutil.rmtree(project.folder / "dev-index", ignore_errors=True)
    index = api.System.load(system).index(audio, project.folder / "dev-index", transcripts=False, jobs=jobs)
    reference = Reference(excerpts, read_rttm(ROOT / "scoring/dev.rttm"), read_terms(terms))
    outcomes = Outcomes(reference, judge(reference, index.search_terms(terms, jobs=jobs)))
    own = (project.results(system) or {})["systems"]["final"]
    figures = outcomes.scores(reference.spoken).atwv, mean_average_precision(outcomes), own["atwv"]
    return [f"{each:.3f}" for each in figures]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--recipe", choices=("gmm", "standard", "best"), default="gmm")
    options.add_argument("--draws", type=int, default=2, help="of the choice by chance")
    options.add_argument("--jobs", type=int)
    given = options.parse_args()
    start = begin(given.work / "loop", given.recipe, given.jobs)
    truth, rows = (
        true_words(start.work, given.jobs),
        [["", "10", "", "", *scores(start, start.work, given.jobs)]],
    )
    for seed in (None, *range(given.draws)):
        name = "queue" if seed is None else f"chance {seed + 1}"
        shutil.rmtree(folder := start.folder.with_name(name), ignore_errors=True)
        project = Project(shutil.copytree(start.folder, folder))
        for minutes in (20, 30):
            typed, near = correct(project, truth, seed)
            tasks.name_corrections(project)
            tasks.build(project, given.jobs)
            rows.append(
                [name, str(minutes), str(typed), f"{near:.0%}", *scores(project, project.trial, given.jobs)]
            )
            print(*rows[-1], sep=" | ", flush=True)
            if minutes < 30:
                tasks.adopt(project, given.jobs)
    print_table(
        ("choice", "minutes", "words typed", "timed within 0.2 s", "ATWV", "MAP", "own test's ATWV"), rows
    )


if __name__ == "__main__":
    main()
