"""A whole build: from a config to `WORK/system` and `WORK/results.json`."""

import shutil
from pathlib import Path
from typing import Any

from babel_recipes.config import Config
from babel_recipes.data import load_data
from babel_recipes.recipe import STAGES, Recipe
from babel_recipes.runner import Runner, Stopped, claim
from babel_recipes.terminal import note_items, table
from kws.errors import InputError
from kws.formats.atomic import new_folder
from kws.formats.nist import read_ecf, read_rttm
from kws.formats.store import folder_digests, write_json
from kws.formats.terms import read_terms
from kws.parallel import Workers

RESULTS_VERSION = 1


def run_build(
    config: Config, work: Path, until: str | None = None, jobs: int | None = None
) -> dict[str, Any] | None:
    """Returns the results, or None if it stopped after the stage `until`."""
    if until and until not in STAGES:
        raise InputError(f"there is no stage {until!r}; choose from {', '.join(STAGES)}")
    data = load_data(config)
    # A fault in the references should show now, not after training.
    for read, path in zip((read_ecf, read_rttm, read_terms), dict(config.scoring).values(), strict=True):
        if path:
            read(path, config.corpus.encoding)
    work = work.absolute()
    with claim(work), Workers(jobs) as workers:
        runner = Runner(work, workers, STAGES[STAGES.index(until) + 1 :] if until else ())
        recipe = Recipe(config, data, runner)
        try:
            system, results = recipe.run()
        except Stopped:
            return None
        finally:
            note_items("items left out", recipe.skipped)
        if folder_digests(system) != folder_digests(work / "system"):
            with new_folder(work / "system") as draft:
                shutil.copytree(system, draft, dirs_exist_ok=True)
        skipped = [str(item) for item in recipe.skipped]
        results = {"version": RESULTS_VERSION, **results, "stages": runner.times, "skipped": skipped}
        write_json(work / "results.json", results)
        return results


def results_table(results: dict[str, Any]) -> str:
    rows = [["system", "WER", "CER", "word recall", "ATWV", "MTWV", "UBTWV", "STWV"]]
    for name, scores in results["systems"].items():
        rates = (f"{scores[key]:.1f}" for key in ("wer", "cer", "word_recall"))
        rows.append([name, *rates, *(f"{scores[key]:.3f}" for key in ("atwv", "mtwv", "ubtwv", "stwv"))])
    return table(rows)
