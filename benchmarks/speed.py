"""Time and memory beside Kaldi's and PocketSphinx's: `python -m benchmarks.speed [PART...]`.

The parts are `gmm` and `standard`, which build mboshi from nothing; `jobs`, the gmm build with one process;
`index`, mboshi's development audio with the standard system; and `sphinx`, the same for English, which needs
`pip install pocketsphinx`. CPU time is given in yardsticks, the machine's own unit, taken before and after.
Run `kws demo` once beforehand, or numba's one-time compilation is counted.
"""

import json
import shutil
import statistics
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from babel_recipes.config import load_config
from babel_recipes.data import load_data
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
from kws.formats.terms import read_terms

# The stages outside Kaldi's "features and training". Its recipe has no counterpart of the last group.
GROUPS = {
    "graph": ("lm", "graph", "recogniser", "subwords"),
    "features and decoding of dev": ("dev-features", "first-pass", "decode", "sounds"),
    "tuning and scoring": ("tune", "score", "dev-index", "calibrate", "search", "system", "fit"),
}
PARTS = ("gmm", "jobs", "standard", "index", "sphinx")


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


def indexed(system: Path, corpus: str, work: Path, *options: object) -> tuple[Path, Run, float]:
    """The development audio's index, how it was made, and the audio's seconds."""
    recordings, index = load_data(load_config(config_for(corpus, work))).dev.recordings, work / "speed-index"
    shutil.rmtree(index, ignore_errors=True)
    run = kws("index", system, *sorted({each.path for each in recordings}), "-o", index, *options)
    return index, run, sum(each.seconds for each in recordings)


def searched(index: Path, corpus: str) -> tuple[Run, Sequence[str]]:
    """For the corpus's term list: how it ran, and its `atwv_columns`."""
    scoring, hits = DATA / "corpora" / corpus / "scoring", index.with_suffix(".xml")
    terms = "--terms", scoring / "dev.kwlist.xml"
    run = kws("search", index, *terms, "-o", hits)
    references = "--ecf", scoring / "dev.ecf.xml", "--rttm", scoring / "dev.rttm"
    return run, atwv_columns(json.loads(kws("score", *references, *terms, "--hits", hits, "--json").output))


def indexing(system: Path, work: Path) -> None:
    before, runs = yardstick(), []
    for options in "--fast --jobs 2", "--jobs 1", "--jobs 2":
        index, run, audio = indexed(system, "mboshi", work, *options.split())
        size = sum(path.stat().st_size for path in index.iterdir()) / 1e6 / audio * 3600
        scores = [""] * 3 if options == "--jobs 1" else searched(index, "mboshi")[1][:3]
        runs.append(
            (options, run, [f"{audio / run.seconds:.0f}", f"{run.gigabytes:.2f}", f"{size:.1f}", *scores])
        )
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
    terms = read_terms(DATA / "corpora/mboshi/scoring/dev.kwlist.xml").terms
    waits = [kws("search", index, term.text).seconds for term in terms[:: len(terms) // 9]]
    print(f"`kws search` with start-up: median {statistics.median(waits):.2f} s, most {max(waits):.2f} s.\n")


def beside_sphinx(system: Path, work: Path) -> None:
    from benchmarks import peers

    shutil.rmtree(work / "speed-sphinx", ignore_errors=True)
    before = yardstick()
    index, run, _ = indexed(system, "learners", work, "--jobs", 1)
    search, scores = searched(index, "learners")
    peer = peers.sphinx(DATA / "corpora" / "learners", work / "speed-sphinx")
    unit = mean_yardstick(before)
    rows = [
        ("`kws index`", run.cpu_seconds, ""),
        ("and `kws search` for all terms", run.cpu_seconds + search.cpu_seconds, scores[2]),
        (peer.peer, peer.cpu_seconds, f"{peer.scores.atwv:.3f}"),
    ]
    print_table(
        ["`learners` dev", "CPU seconds", "yardsticks", "ATWV"],
        [(name, f"{cpu:.0f}", f"{cpu / unit:.0f}", atwv) for name, cpu, atwv in rows],
    )


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("parts", nargs="*", metavar="PART", default=PARTS)
    options.add_argument("--system", type=Path, help="for `index` or `sphinx`, in place of building one")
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
        beside_sphinx(given.system or standard_system("learners", work), work)
