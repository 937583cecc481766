"""A whole build: from a config to `WORK/system` and `WORK/results.json`."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from babel_recipes.build.held_out import EarlierBuild, cut_and_split, describe_test, with_kept_dev
from babel_recipes.config.schema import Config, load_config
from babel_recipes.data.loading import Data, Withheld, load_data, why_too_little, with_corrections
from babel_recipes.data.references import check_references
from babel_recipes.data.spelling import with_orthography
from babel_recipes.data.survey import survey
from babel_recipes.data.texts import usual_spellings, words_by_id
from babel_recipes.data.untranscribed import learning_from
from babel_recipes.events import note, note_items, warn
from babel_recipes.recipes.adapt import Adapter
from babel_recipes.recipes.audit import without_suspects
from babel_recipes.recipes.evaluate import Evaluation
from babel_recipes.recipes.gmm import GmmTraining
from babel_recipes.recipes.prepare import prepared, without_broken_audio
from babel_recipes.recipes.subwords import phonetic_parts
from babel_recipes.reports.build_report import write_build_report
from babel_recipes.reports.method import method_paragraph
from babel_recipes.runner import Runner, Stopped, claim
from babel_recipes.stages import language, package
from kws.base.errors import InputError
from kws.base.parallel import workers_for
from kws.corpus.corpus import Skipped
from kws.corpus.skipped import refusal, write_skipped
from kws.corpus.split import Spans
from kws.corpus.trained_on import utterance_hashes
from kws.encoder.weights import require_transformers
from kws.io.atomic import new_folder
from kws.io.store import folder_digests, write_json
from kws.recogniser.ensemble import merge_tunings
from kws.recogniser.models.registry import model_kind
from kws.recogniser.models.tied_states import GMM
from kws.system.manifest import SystemManifest
from kws.system.provenance import ABOUT_FILE, Provenance, check_system_replaceable, figures_of

RESULTS_VERSION = 1

# In their order. A stage that runs more than once has a suffix, as in `decode.dnn`.
STAGES = (
    *("cut", "speakers", "audit", "lexicon", "lm", "features", "vtln", "normalise", "transcripts"),
    *("mono", "tri", "augment", "vad", "renormalise", "lda", "sat", "graph", "recogniser", "mpe"),
    *("perturb", "examples", "seed", "untranscribed", "sbn", "tandem", "dnn"),
    *("encoder", "encoder-examples", "encoder-seed", "encoder-untranscribed"),
    *("ctc", "encoder-sbn", "encoder-tandem", "encoder-dnn", "adapt", "subwords"),
    *("dev-features", "first-pass", "reference", "terms", "decode", "tune", "score"),
    *("sounds", "dev-index", "calibrate", "search", "system"),
)


def run_build(
    path: Path,
    overrides: Sequence[str],
    work: Path,
    recipe: str | None = None,
    until: str | None = None,
    jobs: int | None = None,
    device: str = "auto",
    strict: bool = False,
    cluster: str | None = None,
    new_test: bool = False,
    tested_like: Path | None = None,
    untranscribed: Sequence[Path] = (),
) -> dict[str, Any] | None:
    """Build a system and return its results, or None if the build stopped after the stage `until`.

    It is tested on the speech that the last build held out, or the one in `tested_like`, unless `new_test`.
    `recipe` overrides the config's, and `untranscribed` is more audio to learn from.
    """
    if until and until not in STAGES:
        raise InputError(f"there is no stage {until!r}; choose from {', '.join(STAGES)}")
    config = load_config(path, overrides)
    recipe = recipe or config.recipe
    earlier, work = EarlierBuild.find(tested_like or work, path, overrides), work.absolute()
    kept = earlier.tested_on.held_out if earlier and earlier.tested_on and not new_test else None
    given = load_checked(config, kept)
    if not until and (problem := why_too_little(given.train.utterances)):
        raise InputError(problem, config.corpus.train)
    config = learning_from(with_orthography(config, given), untranscribed, given.train.seconds)
    surveyed = cache(partial(survey, config))
    if strict:
        _refuse([Skipped(**item) for item in surveyed()["bad_items"]])
    kind = _training(config, recipe, device)
    audio = dict.fromkeys(each.path.parent for own in (given.train, given.dev) for each in own.recordings)
    with claim(work), workers_for(jobs, cluster, [work / "stages", *audio]) as workers:
        _check_destination(work / "system")
        runner = Runner(work, workers, STAGES[STAGES.index(until) + 1 :] if until else (), device)
        skipped, harmless = given.skipped, set(given.skipped)

        def check(items: list[Skipped]) -> None:
            nonlocal skipped
            skipped = items
            if strict:
                _refuse([item for item in items if item not in harmless and not isinstance(item, Withheld)])

        def attempt(data: Data) -> tuple[Data, GmmTraining, Path, dict[str, Any]]:
            check(data.skipped)
            split = with_corrections(config, cut_and_split(config, data, kept, runner))
            ready = prepared(config, split, runner)
            check(ready.skipped)
            audited = without_suspects(config, ready, runner)
            check(audited.skipped)
            training = kind(config, audited, runner)
            check(training.skipped)
            return split, training, *_run_stages(training, runner, lambda: check(training.skipped))

        try:
            split, training, system, results = without_broken_audio(given, workers, attempt)
        except Stopped:
            _list_skipped(work, skipped)
            return None
        tested_on = describe_test(config, split, results["references"])
        about = Provenance(
            config.language or path.stem, recipe, scores=figures_of(results["systems"]), tested_on=tested_on
        )
        results = {
            "version": RESULTS_VERSION,
            "language": about.language,
            "recipe": recipe,
            "built_by": about.built_by,
            "config": {"path": str(path.absolute()), "overrides": list(overrides)},
            **results,
            "trained_on": {"seconds": round(split.train.seconds, 2), "speakers": len(split.train.speakers)},
            "tested_on": asdict(tested_on),
            "stages": dict(runner.times),
            "skipped": list(map(str, skipped)),
        }
        results["method"] = method_paragraph(about, training, split.train, results)
        publish(system, work / "system", replace(about, method=results["method"]))
        write_json(work / "results.json", results)
        _list_skipped(work, skipped)
        incomparable = earlier.warning(tested_on) if earlier else None
        write_build_report(work, training, results, runner.folders, surveyed, incomparable)
        if incomparable:
            warn(incomparable)
        return results


def load_checked(config: Config, held_out: Spans | None = None) -> Data:
    """Load the corpora and check the references, so that a fault shows now and not after training."""
    data = with_kept_dev(config, load_data(config), held_out)
    check_references(config, data.dev)
    return data


def publish(made: Path, folder: Path, about: Provenance | None = None) -> None:
    """Put a copy of `made` in place of `folder`, unless they are the same. A system is given its `about`."""
    if folder_digests(made) != {k: v for k, v in folder_digests(folder).items() if k != ABOUT_FILE}:
        with new_folder(folder) as draft:
            shutil.copytree(made, draft, dirs_exist_ok=True)
            if about:
                about.write(draft)
    elif about:
        about.write(folder)


def _check_destination(system: Path) -> None:
    """Refuse a system folder that also holds the user's files, since a build replaces it whole."""
    try:
        SystemManifest.read(system)
    except InputError:
        return  # missing or damaged, which the build mends
    check_system_replaceable(system)


def _refuse(items: Sequence[Skipped]) -> None:
    if items:
        raise refusal(f"a strict build stops at bad items, and there are {len(items):,}", items)


def _list_skipped(work: Path, items: Sequence[Skipped]) -> None:
    write_skipped(work / "skipped.tsv", items)
    note_items(f"items left out, listed in {work / 'skipped.tsv'}", items)


def _training(config: Config, recipe: str, device: str) -> type[GmmTraining]:
    if recipe == "gmm":
        _refuse_networks(config)
        if config.semisupervised.audio and config.semisupervised.enabled is None:
            note("The gmm recipe does not learn from semisupervised.audio.")
        return GmmTraining
    from babel_recipes.recipes.standard import StandardTraining
    from kws.nnet.device import choose_device

    choose_device(device)
    if recipe == "best":
        require_transformers()
        from babel_recipes.recipes.best import BestTraining

        return BestTraining
    if named := sorted(name for name in config.fusion.models or () if model_kind(name).reads_encoder):
        raise InputError(f'the model "{named[0]}" needs --recipe best; use that, or change fusion.models')
    return StandardTraining


def _refuse_networks(config: Config) -> None:
    needs = {
        "semisupervised.enabled": config.semisupervised.enabled,
        "gmm.rdt": config.gmm.rdt,
        "adapt.cross": config.adapt.cross not in (None, GMM.name),
    }
    if named := [name for name, needed in needs.items() if needed]:
        raise InputError(f"{named[0]} needs networks, which --recipe gmm lacks; change one of the two")


def _run_stages(
    training: GmmTraining, runner: Runner, when_aligned: Callable[[], None]
) -> tuple[Path, dict[str, Any]]:
    config, data = training.config, training.data
    training.require_untrained_dev()
    adapter = Adapter(training, training.chosen)
    evaluation = Evaluation(config, data, runner)
    _ = training.lm, training.first_recogniser  # in this order, for `--until`
    when_aligned()
    trained = {name: training.parts(name) for name in training.measured}
    trained |= {name: training.parts(name) for name in training.shipped}
    recogniser = training.recogniser
    adapter.train()
    cross, phonetic = training.cross_parts, phonetic_parts(training)
    references = evaluation.prepare([recogniser], training.encoder_parts, cross)
    adapter.choose(evaluation)
    models = {name: adapter.parts(name) for name in trained}
    starts = {name: evaluation.decode(name, 0, name, parts) for name, parts in models.items()}
    tunings = {name: evaluation.tune(name, start) for name, start in starts.items()}
    shipped, final = training.shipped, "fused"
    if len(shipped) > 1:
        tunings[final] = evaluation.tune(final, merge_tunings([tunings[name] for name in shipped]))
    else:
        final = shipped[0]
    systems = {name: evaluation.score(name, tuning) for name, tuning in tunings.items()}

    parts = list(dict.fromkeys([*(part for name in shipped for part in models[name]), *cross]))
    model, searched = evaluation.calibrate(tunings[final], parts, phonetic, bool(training.field_copies))
    spellings = usual_spellings(data.train.utterances, config.text)
    system = runner.run(
        "system",
        package.system,
        [[recogniser, *parts]],
        [*phonetic, model],
        tunings[final],
        config.text,
        config.tags,
        spellings,
        utterance_hashes(data.train.utterances),
    )
    perplexity = language.read_lm(recogniser).perplexity(
        words_by_id(data.dev.utterances, config.tags.lm, config.text).values()
    )
    return system / "system", {
        "systems": {**systems, "final": systems[final] | searched},
        "lm": {
            "perplexity": perplexity.value,
            "words": perplexity.words,
            "unknown_words": perplexity.unknown,
        },
        "references": references,
        **training.report(),
        **adapter.report(),
    }
