"""Time and memory on mboshi beside Kaldi's: `python -m benchmarks.speed [RECIPE...]`.

Each recipe is built from nothing, in WORK/speed-RECIPE. CPU time is given in yardsticks, the machine's own
unit, taken before and after. Run `kws demo` once beforehand, or numba's one-time compilation is counted.
"""

import math
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.common import (
    DATA,
    KALDI_YARDSTICKS,
    WORDS_ALONE,
    Run,
    config_for,
    kws,
    parser,
    print_table,
    results_of,
    settings,
)
from kws.formats.terms import read_terms

CORPUS = "mboshi"
# The stages outside Kaldi's "features and training". Its recipe has no counterpart of the last group.
GROUPS = {
    "graph": ("lm", "graph", "recogniser", "subwords"),
    "features and decoding of dev": ("dev-features", "first-pass", "decode", "sounds"),
    "tuning and scoring": ("tune", "score", "dev-index", "calibrate", "search", "system"),
}


def yardstick() -> float:
    return float(subprocess.check_output([sys.executable, DATA / "yardstick.py"]))


def measure(recipe: str, work: Path, cached: bool) -> None:
    config, build = config_for(CORPUS, work), work / f"speed-{recipe}"
    for folder in (build / "index", build / "word-index") if cached else (build,):
        shutil.rmtree(folder, ignore_errors=True)
    before = yardstick()
    built = kws("build", config, "-o", build, "--recipe", recipe)
    audio = DATA / "corpora" / CORPUS / "conversational" / "dev" / "audio"
    indexed = kws("index", build / "system", audio, "-o", build / "index")
    after = yardstick()
    unit, results = (before + after) / 2, results_of(build)
    kws("build", config, "-o", build, "--recipe", recipe, *settings(*WORDS_ALONE))
    words_alone = kws("index", build / "system", audio, "-o", build / "word-index")

    times = {group: [0.0, 0.0] for group in ("features and training", *GROUPS)}
    for stage, taken in results["stages"].items():
        group = next(
            (g for g, stages in GROUPS.items() if stage.partition(".")[0] in stages), "features and training"
        )
        times[group][0] += taken["seconds"]
        times[group][1] += taken["cpu_seconds"]
    rows = [(group, KALDI_YARDSTICKS.get(group, ""), *taken, "") for group, taken in times.items()]
    if cached:
        built = Run("", *map(sum, zip(*times.values(), strict=True)), math.nan)
    decode_and_index = KALDI_YARDSTICKS["features and decoding of dev"] + KALDI_YARDSTICKS["index"]
    for name, kaldi, run in (
        ("whole build", sum(KALDI_YARDSTICKS.values()), built),
        ("`kws index` of dev", decode_and_index, indexed),
        ("the same with no subwords", decode_and_index, words_alone),
    ):
        rows.append((name, kaldi, run.seconds, run.cpu_seconds, f"{run.gigabytes:.2f}"))
    print_table(
        [
            f"{recipe} recipe",
            "Kaldi's GMM, yardsticks",
            "yardsticks",
            "seconds",
            "busy cores",
            "GB a process",
        ],
        [
            (name, kaldi, f"{cpu / unit:.0f}", f"{wall:.0f}", f"{cpu / wall:.2f}", peak)
            for name, kaldi, wall, cpu, peak in rows
        ],
    )

    size = sum(path.stat().st_size for path in (build / "index").rglob("*") if path.is_file())
    print(
        f"A yardstick was {before:.2f} s before and {after:.2f} s after. The index takes {size / 1e6:.1f} MB."
    )
    terms = read_terms(Path(results["references"]["terms"])).terms
    for kind in ("IV", "OOV"):
        texts = [term.text for term in terms if term.attributes["Vocabulary"] == kind][:9]
        waits = [kws("search", build / "index", text).seconds for text in texts]
        median = statistics.median(waits)
        print(
            f"`kws search` of {kind} terms with start-up: median {median:.2f} s, slowest {max(waits):.2f} s."
        )
    print()


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("recipes", nargs="*", metavar="RECIPE", default=["gmm", "standard"])
    options.add_argument("--cached", action="store_true", help="keep the stages, and their recorded times")
    given = options.parse_args()
    for name in given.recipes:
        measure(name, given.work.absolute(), given.cached)
