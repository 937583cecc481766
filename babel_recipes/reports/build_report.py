"""`WORK/report.html`: the corpus, each system's accuracy, doubtful transcripts, the training and its time."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

from babel_recipes.data.survey import sizes
from babel_recipes.events import warn
from babel_recipes.recipes.gmm import GmmTraining
from babel_recipes.reports.caveats import notes_on_test
from babel_recipes.reports.charts import Axis, Chart, Line
from babel_recipes.reports.outlook import outlook
from babel_recipes.reports.page import check_page, write_page
from babel_recipes.reports.plain_names import MODELS, RECIPES, stage_title
from babel_recipes.stages.fit import TranscriptFit, fit, read_fits
from kws.base.errors import InputError
from kws.corpus.corpus import Skipped, Utterance
from kws.io.store import json_digest, read_json

REPORT_FILE = "report.html"
_WORST = 30  # utterances listed


def write_build_report(
    work: Path,
    training: GmmTraining,
    results: Mapping[str, Any],
    stages: Mapping[str, Path],
    surveyed: Callable[[], dict[str, Any]],
    incomparable: str | None,
) -> None:
    """Write the report of a build, unless the one that is there is up to date.

    `stages` are the build's folders, by name. The workers must still be open, for the stage `fit`.
    `incomparable` says why the figures cannot be compared with the last build's.
    """
    path = work / REPORT_FILE
    try:
        old_key = check_page(path, "build")
    except InputError as error:
        warn(f"no report was written: {error}")  # the system is made, so the build has not failed
        return
    fitted = training.stage("fit", fit, training.shards, training.normalised, training.sat)
    name = work.resolve().name
    # The survey reads the corpus again, which a build that changed nothing is spared.
    key = json_digest([version("kws"), name, training.config.model_dump(mode="json"), results])
    if key == old_key:
        return
    facts, left_out = surveyed(), set(results["skipped"])
    faults = (str(Skipped(**item)) for item in facts["bad_items"])
    histories = {stage: folder / "history.json" for stage, folder in stages.items()}
    curves = (_training_curve(stage, read_json(file)) for stage, file in histories.items() if file.exists())
    # The survey sees long utterances whole, and knows nothing of speech that an earlier build held out.
    facts = facts | sizes(training.config, training.data)
    write_page(
        path,
        "build",
        key,
        name=name,
        results=results,
        facts=facts,
        outlook=outlook(results, facts),
        recipes=RECIPES,
        models=MODELS,
        stage_title=stage_title,
        caveats=notes_on_test(results["tested_on"]),
        incomparable=incomparable,
        faults=[fault for fault in faults if fault not in left_out],
        curves=list(filter(None, curves)),
        layers=_layer_chart(results["encoder"]) if "encoder" in results else None,
        times=_stage_times(results["stages"]),
        fit=_worst_fits(read_fits(fitted.folder), training.utterances),
    )


def _training_curve(name: str, history: list[dict[str, float]]) -> Chart | None:
    lines = []
    for label, key in (("training speech", "accuracy"), ("held-out speech", "held_out_accuracy")):
        # Where no frames could be spared, the held-out figures are absent or 0.
        points = [(epoch, 100 * row[key]) for epoch, row in enumerate(history, 1) if row.get(key)]
        if points:
            lines.append(Line(label, [x for x, _ in points], [y for _, y in points], points))
    if not lines:
        return None
    epochs = Axis.around("passes over the speech (epochs)", [1, len(history)], least_step=1)
    right = Axis.around("frames labelled right", [y for line in lines for _, y in line.marks], "%")
    return Chart(name, epochs, right, lines)


def _layer_chart(encoder: Mapping[str, Any]) -> Chart:
    used, accuracies = encoder["layers"], [100 * share for share in encoder["accuracies"]]
    # Layers that the config names are the only ones measured.
    numbers = used if len(used) == len(accuracies) else list(range(1, len(accuracies) + 1))
    marks = [(number, right) for number, right in zip(numbers, accuracies, strict=True) if number in used]
    axes = Axis.around("layer", numbers, least_step=1), Axis.around("frames labelled right", accuracies, "%")
    return Chart("Accuracy of each layer", *axes, [Line("", numbers, accuracies, marks)])


def _stage_times(stages: Mapping[str, Mapping[str, float]]) -> dict[str, dict[str, Any]]:
    """Add up the seconds of the stages that have one title, such as `decode.gmm` and `decode.dnn`."""
    groups = defaultdict(list)
    for name in stages:
        groups[stage_title(name)].append(name)
    return {
        title: {clock: sum(stages[name][clock] for name in names) for clock in ("seconds", "cpu_seconds")}
        | {"stages": list(dict.fromkeys(name.partition(".")[0] for name in names))}
        for title, names in groups.items()
    }


def _worst_fits(fits: Mapping[str, TranscriptFit], utterances: Sequence[Utterance]) -> dict[str, Any] | None:
    ranked = sorted((u for u in utterances if u.id in fits), key=lambda u: -fits[u.id].misfit)
    if not ranked:
        return None
    return {
        "utterances": len(ranked),
        "typical": median(fit.misfit for fit in fits.values()),
        "worst": [(utterance, fits[utterance.id]) for utterance in ranked[:_WORST]],
    }
