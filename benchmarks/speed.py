"""Time and memory beside Kaldi's and PocketSphinx's: `python -m benchmarks.speed [PART...]`.

The parts are `gmm` and `standard`, which build mboshi from nothing; `jobs`, the gmm build with one process;
`index`, mboshi's development audio with the standard system; `sphinx`, the same for English, which needs
`pip install pocketsphinx`; and `best`, kichwa's with the best system, beside `faster-whisper`.
CPU time is given in yardsticks, the machine's own unit, taken before and after.
Run `kws demo` once beforehand, or numba's one-time compilation is counted.
"""

import json
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data
from benchmarks.common import (
    DATA,
    KALDI_YARDSTICKS,
    Run,
    atwv_columns,
    config_for,
    kws,
    parser,
    print_table,
    results_of,
)
from benchmarks.peer_sphinx import Sphinx
from kws.audio.files import audio_info, read_audio
from kws.formats.terms import read_terms

# The stages outside Kaldi's "features and training". Its recipe has no counterpart of the last group.
GROUPS = {
    "graph": ("lm", "graph", "recogniser", "subwords"),
    "features and decoding of dev": ("dev-features", "first-pass", "decode", "sounds"),
    "tuning and scoring": ("tune", "score", "dev-index", "calibrate", "search", "system", "fit"),
}
PARTS = ("gmm", "jobs", "standard", "index", "sphinx", "best")
INDEXES = {"--jobs 1": "speed-index-1", "--jobs 2": "speed-index", "--fast --jobs 2": "speed-index-fast"}
ROUNDS = 5  # of indexing; the table has the middle one by time


def yardstick() -> float:
    return float(subprocess.check_output([sys.executable, DATA / "yardstick.py"]))


def mean_yardstick(before: float) -> float:
    after = yardstick()
    print(f"A yardstick was {before:.2f} s before and {after:.2f} s after.")
    return (before + after) / 2


def build(recipe: str, work: Path, jobs: int) -> float:
    """Returns the seconds that it took."""
    config, folder = config_for("mboshi", work), work / f"speed-{recipe}-{jobs}"
    shutil.rmtree(folder, ignore_errors=True)
    before = yardstick()
    built = kws("build", config, "-o", folder, "--recipe", recipe, "--jobs", jobs)
    unit, times = mean_yardstick(before), {group: [0.0, 0.0] for group in ("features and training", *GROUPS)}
    for stage, taken in results_of(folder)["stages"].items():
        owners = (group for group, stages in GROUPS.items() if stage.partition(".")[0] in stages)
        own = times[next(owners, "features and training")]
        own[0] += taken["seconds"]
        own[1] += taken["cpu_seconds"]
    kaldi = KALDI_YARDSTICKS | {"whole build": sum(KALDI_YARDSTICKS.values())}
    print_table(
        [f"{recipe} recipe, --jobs {jobs}", "Kaldi's GMM, yardsticks", "yardsticks", "seconds", "busy cores"],
        [
            (name, kaldi.get(name, ""), f"{cpu / unit:.0f}", f"{wall:.0f}", f"{cpu / wall:.2f}")
            for name, (wall, cpu) in (times | {"whole build": [built.seconds, built.cpu_seconds]}).items()
        ],
    )
    print(f"Its largest process took {built.gigabytes:.2f} GB.\n")
    return built.seconds


def standard_system(corpus: str, work: Path) -> Path:
    folder = work / ("speed-standard-2" if corpus == "mboshi" else corpus)
    kws("build", config_for(corpus, work), "-o", folder)
    return folder / "system"


def development_audio(corpus: str, work: Path) -> list[Path]:
    return sorted({each.path for each in load_data(load_config(config_for(corpus, work))).dev.recordings})


def indexed(system: Path, audio: Sequence[Path], index: Path, options: str) -> Run:
    shutil.rmtree(index, ignore_errors=True)
    return kws("index", system, *audio, "-o", index, *options.split())


def scores_of(index: Path) -> list[str]:
    """IV, OOV and overall ATWV on mboshi."""
    scoring, hits = DATA / "corpora/mboshi/scoring", index.with_suffix(".xml")
    terms = "--terms", scoring / "dev.kwlist.xml"
    kws("search", index, *terms, "-o", hits)
    references = "--ecf", scoring / "dev.ecf.xml", "--rttm", scoring / "dev.rttm"
    return atwv_columns(json.loads(kws("score", *references, *terms, "--hits", hits, "--json").output))[:3]


def indexing(system: Path, work: Path) -> None:
    files = development_audio("mboshi", work)
    before, runs, audio = yardstick(), [], sum(audio_info(path).seconds for path in files)
    # In turns, as a shared machine's speed drifts.
    rounds = [
        {each: indexed(system, files, work / name, each) for each, name in INDEXES.items()}
        for _ in range(ROUNDS)
    ]
    for options, name in INDEXES.items():
        index, own = work / name, sorted((each[options] for each in rounds), key=lambda run: run.seconds)
        run = own[ROUNDS // 2]
        size = sum(path.stat().st_size for path in index.iterdir()) / 1e6 / audio * 3600
        rest = [f"{audio / run.seconds:.0f}", f"{run.gigabytes:.2f}", f"{size:.1f}", *scores_of(index)]
        runs.append((options, run, rest))
    unit, kaldi = (
        mean_yardstick(before),
        KALDI_YARDSTICKS["features and decoding of dev"] + KALDI_YARDSTICKS["index"],
    )
    print_table(
        [
            *("`kws index`", f"yardsticks (Kaldi's GMM: {kaldi})", "seconds", "times real time"),
            *("GB a process", "MB an hour", "IV ATWV", "OOV ATWV", "ATWV"),
        ],
        [
            [f"`{name}`", f"{run.cpu_seconds / unit:.0f}", f"{run.seconds:.0f}", *rest]
            for name, run, rest in runs
        ],
    )
    gains = sorted(each["--jobs 1"].seconds / each["--jobs 2"].seconds for each in rounds)
    print(f"Two jobs are {', '.join(f'{gain:.2f}' for gain in gains)} times as fast as one.")
    index = work / INDEXES["--jobs 2"]
    terms = read_terms(DATA / "corpora/mboshi/scoring/dev.kwlist.xml").terms
    waits = [kws("search", index, term.text).seconds for term in terms[:: len(terms) // 9]]
    print(f"`kws search` with start-up: median {statistics.median(waits):.2f} s, most {max(waits):.2f} s.\n")


def beside_whisper(system: Path | None, work: Path) -> None:
    from benchmarks import encoder_speed  # imports torch

    if system is None:
        kws("build", config_for("kichwa", work), "-o", system := work / "kichwa-field", "--recipe", "best")
    files, before = development_audio("kichwa", work), yardstick()
    hours = sum(audio_info(path).seconds for path in files) / 3600
    runs = {each: indexed(system, files, work / "speed-best", each) for each in ("--jobs 1", "--jobs 2")}
    peer, unit = encoder_speed.whisper_seconds(files[0], "es", work), mean_yardstick(before)
    rows = [
        [
            f"`kws index {name}`",
            run.cpu_seconds / hours / unit,
            3600 * hours / run.seconds,
            f"{run.gigabytes:.2f}",
        ]
        for name, run in runs.items()
    ]
    rows.append(["faster-whisper, on one core", peer / unit, 3600 / peer, ""])
    print_table(
        ["", "yardsticks an hour", "times real time", "GB a process"],
        [[name, f"{cost:.0f}", f"{pace:.1f}", memory] for name, cost, pace, memory in rows],
    )
    encoder_speed.arithmetic(system, files)


def beside_sphinx(system: Path, every: int, work: Path) -> None:
    """Its time leaves out loading the model; ours has the start-up."""
    corpus, files = DATA / "corpora/learners", development_audio("learners", work)[::every]
    peer, rows = Sphinx(read_terms(corpus / "scoring/dev.kwlist.xml"), corpus / "lexicon.txt", work), []
    for options in "--jobs 1", "--jobs 1 --fast":
        rows.append(
            (f"`kws index {options}`", indexed(system, files, work / "speed-english", options).cpu_seconds)
        )
    began = time.process_time()
    for path in files:
        peer(read_audio(path, 16000))
    rows.append(("PocketSphinx, keyword mode", time.process_time() - began))
    minutes = sum(audio_info(path).seconds for path in files) / 60
    print_table(
        [f"{minutes:.0f} minutes of `learners`", "CPU seconds"], [(name, round(cpu)) for name, cpu in rows]
    )


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("parts", nargs="*", metavar="PART", default=PARTS)
    options.add_argument("--system", type=Path, help="for `index`, `sphinx` or `best`; else it is built")
    options.add_argument("--every", type=int, default=1, help="for `sphinx`: take every Nth recording")
    given = options.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        options.error(f"no such part: {', '.join(unknown)}")
    work = given.work.absolute()
    two = build("gmm", work, 2) if "gmm" in given.parts else None
    if "jobs" in given.parts:
        one = build("gmm", work, 1)
        print(f"Two jobs are {one / two:.2f} times as fast as one.\n" if two else "", end="")
    if "standard" in given.parts:
        build("standard", work, 2)
    if "index" in given.parts:
        indexing(given.system or standard_system("mboshi", work), work)
    if "sphinx" in given.parts:
        beside_sphinx(given.system or standard_system("learners", work), given.every, work)
    if "best" in given.parts:
        beside_whisper(given.system, work)
