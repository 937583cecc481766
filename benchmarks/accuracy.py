"""Accuracy beside Kaldi's, from configs that `kws init` wrote: `python -m benchmarks.accuracy [PART...]`.

The parts are `nist`, `lattices`, `gmm`, `standard` and `extractors`. Builds are cached in the work folder.
"""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path

from babel_recipes.config import load_config
from babel_recipes.data import load_data
from benchmarks import extractors, kaldi_lattices
from benchmarks.common import (
    DATA,
    KALDI,
    config_for,
    in_vocabulary,
    kws,
    parser,
    print_table,
    results_of,
    settings,
)

PARTS = ("nist", "lattices", "gmm", "standard", "extractors")
CORPORA = {"gmm": ("mboshi", "learners", "an4"), "standard": ("mboshi", "learners")}


def nist() -> None:
    rows = []
    for case in sorted(path.parent for path in DATA.glob("scoring/*/expected.json")):
        files = {"--ecf": "ecf.xml", "--rttm": "ref.rttm", "--terms": "kwlist.xml", "--hits": "kwslist.xml"}
        arguments = [part for flag, name in files.items() for part in (flag, case / name)]
        by_character = ["--characters"] * case.name.endswith("characters")
        ours = json.loads(kws("score", *arguments, *by_character, "--json").output)
        theirs = json.loads((case / "expected.json").read_bytes())
        differing = [key for key, value in theirs.items() if abs(ours[key] - value) > 0.5e-4 + 1e-9]
        rows.append(
            [case.name, f"{theirs['atwv']:.4f}", f"{ours['atwv']:.4f}", ", ".join(differing) or "none"]
        )
    print_table(["case", "NIST's ATWV", "ours", "figures that differ"], rows)


def recipe(name: str, corpora: Sequence[str], work: Path, assignments: Sequence[str]) -> None:
    rows = []
    for corpus in corpora:
        config, build, kaldi = config_for(corpus, work), work / corpus, KALDI[corpus]
        kws("build", config, "-o", build, "--recipe", name, *settings(*assignments))
        results = results_of(build)
        rows.append([corpus, "Kaldi's GMM", kaldi.wer, f"{kaldi.iv_atwv:.3f}", f"{kaldi.atwv:.3f}", "", ""])
        systems = {key: scores for key, scores in results["systems"].items() if key != "final"}
        systems["final, from unsegmented audio"] = unsegmented(config, build, results["references"])
        for system, scores in systems.items():
            wer = f"{scores['wer']:.1f}" if "wer" in scores else ""
            values = (in_vocabulary(scores), scores["atwv"], scores["mtwv"], scores["ubtwv"])
            rows.append([corpus, system, wer, *(f"{value:.3f}" for value in values)])
    print_table(["dev", f"system ({name} recipe)", "WER", "IV ATWV", "ATWV", "MTWV", "UBTWV"], rows)


def unsegmented(config: Path, build: Path, references: dict[str, str]) -> dict:
    """Index whole recordings, search and score, as a user would."""
    index, hits = build / "index", build / "hits.kwslist.xml"
    shutil.rmtree(index, ignore_errors=True)
    audio = {recording.path for recording in load_data(load_config(config)).dev.recordings}
    kws("index", build / "system", *sorted(audio), "-o", index)
    kws("search", index, "--terms", references["terms"], "-o", hits)
    flags = [part for name, path in references.items() for part in (f"--{name}", path)]
    return json.loads(kws("score", *flags, "--hits", hits, "--json").output)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("parts", nargs="*", metavar="PART")
    options.add_argument("--corpus", action="append", choices=list(KALDI), help="only this one")
    options.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for `kws build`")
    given = options.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        options.error(f"no such part: {', '.join(unknown)}")
    for part in given.parts or PARTS:
        if part == "nist":
            nist()
        elif part == "lattices":
            print(kaldi_lattices.report(DATA), end="\n\n")
        elif part == "extractors":
            extractors.compare(given.work.absolute())
        else:
            recipe(part, given.corpus or CORPORA[part], given.work.absolute(), given.set)
