"""The gain from knowing the terms before indexing: `python -m benchmarks.advance_terms CONFIG BUILD`."""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data
from benchmarks.common import atwv_columns, kws, print_table, results_of


def unsegmented(config: Path, build: Path, index: Path, *options: object) -> dict[str, Any]:
    """Index whole recordings into a new folder, with `options` for `kws index`; then search and score."""
    references, hits = results_of(build)["references"], index.with_suffix(".kwslist.xml")
    audio = {recording.path for recording in load_data(load_config(config)).dev.recordings}
    kws("index", build / "system", *sorted(audio), "-o", index, *options)
    kws("search", index, "--terms", references["terms"], "-o", hits)
    flags = [part for name, path in references.items() for part in (f"--{name}", path)]
    return json.loads(kws("score", *flags, "--hits", hits, "--json").output)


def report(config: Path, build: Path, plain: dict[str, Any] | None = None) -> None:
    """`plain` holds the scores without the terms, if they are at hand. IV and OOV are as before the terms."""
    terms = results_of(build)["references"]["terms"]
    with TemporaryDirectory() as scratch:
        conditions = {
            "after indexing": plain or unsegmented(config, build, Path(scratch, "plain")),
            "in advance": unsegmented(config, build, Path(scratch, "advance"), "--terms", terms),
        }
    rows = [[condition, *atwv_columns(scores)] for condition, scores in conditions.items()]
    print_table(["terms known", "IV ATWV", "OOV ATWV", "ATWV", "MTWV"], rows)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("config", type=Path)
    options.add_argument("build", type=Path)
    given = options.parse_args()
    report(given.config, given.build)
