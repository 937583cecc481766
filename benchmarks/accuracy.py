"""Accuracy beside Kaldi's, from configs that `kws init` wrote: `python -m benchmarks.accuracy [PART...]`.

The parts are `nist`, `lattices`, `gmm`, `standard`, `best`, `search`, `advance`, `example`, `g2p`,
`language-models`, `networks` and `extractors`. Builds are cached in the work folder.
"""

import json
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks import advance_terms, by_example, extractors, g2p, kaldi_lattices, language_models, variants
from benchmarks.common import (
    DATA,
    KALDI,
    atwv_columns,
    config_for,
    kws,
    parser,
    print_table,
    results_of,
    settings,
)

CORPORA = {
    "gmm": ("mboshi", "learners", "an4"),
    "standard": ("mboshi", "learners"),
    "best": ("mboshi", "learners"),
    "search": ("mboshi", "learners"),
}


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
    rows, calibration = [], []
    for corpus in corpora:
        config, build, kaldi = config_for(corpus, work), work / corpus, KALDI[corpus]
        kws("build", config, "-o", build, "--recipe", name, *settings(*assignments))
        systems = results_of(build)["systems"]
        rows.append([corpus, "Kaldi's GMM", kaldi.wer, f"{kaldi.iv_atwv:.3f}", "0", f"{kaldi.atwv:.3f}", ""])
        shutil.rmtree(build / "index", ignore_errors=True)
        systems["final, from unsegmented audio"] = advance_terms.unsegmented(config, build, build / "index")
        for system, scores in systems.items():
            rows.append(
                [corpus, system, f"{scores['wer']:.1f}" if "wer" in scores else "", *atwv_columns(scores)]
            )
        for band in systems["final"]["reliability"]:
            calibration.append([corpus, band["near"], band["hits"], f"{band['right']:.2f}"])
    print_table(["dev", f"system ({name} recipe)", "WER", "IV ATWV", "OOV ATWV", "ATWV", "MTWV"], rows)
    print_table(["dev", "probability near", "hits", "share right"], calibration)


def standard_build(corpus: str, work: Path) -> tuple[Path, Path]:
    config = config_for(corpus, work)
    kws("build", config, "-o", work / corpus)
    return config, work / corpus


def example(corpus: str, work: Path) -> None:
    config, build = standard_build(corpus, work)
    shutil.rmtree(build / "index", ignore_errors=True)
    advance_terms.unsegmented(config, build, build / "index")
    by_example.report(build, build / "index")


def parts(
    work: Path, only: Sequence[str] | None, assignments: Sequence[str]
) -> dict[str, Callable[[], object]]:
    return {
        "nist": nist,
        "lattices": lambda: print(kaldi_lattices.report(DATA), end="\n\n"),
        "gmm": lambda: recipe("gmm", only or CORPORA["gmm"], work, assignments),
        "standard": lambda: recipe("standard", only or CORPORA["standard"], work, assignments),
        "best": lambda: recipe("best", only or CORPORA["best"], work, assignments),
        "search": lambda: [variants.search_methods(corpus, work) for corpus in only or CORPORA["search"]],
        "advance": lambda: [
            advance_terms.report(*standard_build(corpus, work)) for corpus in only or ["mboshi"]
        ],
        "example": lambda: [example(corpus, work) for corpus in only or ["mboshi"]],
        "g2p": g2p.report,
        "language-models": lambda: language_models.compare(work),
        "networks": lambda: variants.networks(work),
        "extractors": lambda: extractors.compare(work),
    }


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("parts", nargs="*", metavar="PART")
    options.add_argument("--corpus", action="append", choices=list(KALDI), help="only this one")
    options.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for the recipes")
    given = options.parse_args()
    known = parts(given.work.absolute(), given.corpus, given.set)
    if unknown := set(given.parts) - known.keys():
        options.error(f"no such part: {', '.join(unknown)}")
    for part in given.parts or known:
        known[part]()
