"""ATWV against transcribed minutes of mboshi, for each recipe: `python -m benchmarks.minutes`.

Times are CPU seconds. A build's are the sum of its stages, also of those that an earlier build had cached.
"""

import shutil
from pathlib import Path

from benchmarks.common import DATA, atwv_columns, config_for, kws, parser, print_table, results_of
from benchmarks.extractors import small_target
from kws.audio.files import audio_info, find_audio

RECIPES = ("gmm", "standard", "best")
_INDEXED = 600  # seconds of development audio, at least


def indexed_audio() -> tuple[list[Path], float]:
    files, seconds = [], 0.0
    for path in find_audio([DATA / "corpora/mboshi/conversational/dev/audio"]):
        if seconds < _INDEXED:
            files.append(path)
            seconds += audio_info(path).seconds
    return files, seconds


def row(minutes: str, recipe: str, work: Path) -> list[object]:
    config = config_for("mboshi", work) if minutes == "all" else small_target(work, int(minutes))
    build, (files, seconds) = config.with_suffix(""), indexed_audio()
    kws("build", config, "-o", build, "--recipe", recipe)
    shutil.rmtree(build / "sample-index", ignore_errors=True)
    indexed, results = kws("index", build / "system", *files, "-o", build / "sample-index"), results_of(build)
    final, built = (
        results["systems"]["final"],
        sum(each["cpu_seconds"] for each in results["stages"].values()),
    )
    times = f"{built / 60:.0f}", f"{indexed.cpu_seconds / seconds * 60:.1f}"
    return [minutes, recipe, f"{final['wer']:.1f}", *atwv_columns(final)[:3], *times]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--minutes", action="append", help="10, 30 and all, unless given")
    options.add_argument("--recipe", action="append", choices=RECIPES, help="only this one")
    given = options.parse_args()
    print_table(
        [
            "minutes",
            "recipe",
            "WER",
            "IV ATWV",
            "OOV ATWV",
            "ATWV",
            "build, CPU min",
            "index, CPU min an hour",
        ],
        [
            row(minutes, recipe, given.work.absolute())
            for minutes in given.minutes or ("10", "30", "all")
            for recipe in given.recipe or RECIPES
        ],
    )
