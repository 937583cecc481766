"""How fast a system indexes, with start-up: `python -m benchmarks.indexing SYSTEM AUDIO... -o INDEX`."""

import argparse
from pathlib import Path

from benchmarks.common import kws, print_table
from kws import Index

if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("system", type=Path)
    options.add_argument("audio", type=Path, nargs="+")
    options.add_argument("-o", "--output", type=Path, required=True, help="a new folder")
    given = options.parse_args()
    if given.output.exists():
        options.error(f"{given.output} exists, so its audio would not be decoded")
    run = kws("index", given.system, *given.audio, "-o", given.output)
    audio = Index.open(given.output).seconds
    figures = audio / 60, audio / run.seconds, run.cpu_seconds / audio * 60, run.gigabytes
    print_table(
        ["minutes of audio", "times real time", "CPU min an hour", "GB a process"],
        [[f"{figure:.1f}" for figure in figures]],
    )
