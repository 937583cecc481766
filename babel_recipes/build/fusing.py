"""Fusing finished systems of one language."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from babel_recipes.build.held_out import cut_and_split, describe_test
from babel_recipes.build.system import load_checked, publish
from babel_recipes.config.schema import Config, load_config
from babel_recipes.events import note
from babel_recipes.recipes.evaluate import Evaluation
from babel_recipes.recipes.prepare import prepared
from babel_recipes.runner import Output, Runner, claim
from babel_recipes.stages import calibrate, package
from kws.base.errors import InputError
from kws.base.parallel import Workers
from kws.corpus.trained_on import require_untrained
from kws.io.store import folder_digests, json_digest, read_json
from kws.recogniser.ensemble import FusionWeights, Tuning, merge_tunings
from kws.recogniser.recogniser import Recogniser
from kws.system.manifest import SystemManifest
from kws.system.provenance import Provenance, check_system_replaceable, figures_of

_MIN_SHARED_WORDS = 0.05  # of the smaller vocabulary


def fuse_systems(
    paths: Sequence[Path], folder: Path, work: Path, config: Config | None, jobs: int | None
) -> Provenance:
    """Fuse the systems into `folder`, and return its record, with scores on the development set of `config`.

    The weights are tuned on that set. Without a config the systems share equally.
    """
    systems = [SystemManifest.read(path) for path in paths]
    _check_compatible(paths, systems)
    check_system_replaceable(folder)
    records = list(filter(None, (Provenance.read(system.folder) for system in systems)))
    kept = next((each.tested_on.held_out for each in records if each.tested_on), None)
    tested_on = None
    recognisers: list[Output] = []
    tunings = []
    for system in systems:
        tunings.append(_renumbered(system.tuning, len(recognisers)))
        recognisers += map(_as_output, system.recognisers)
    first, tuning, scores = systems[0], merge_tunings(tunings), {}
    search = _as_output(first.search)
    with claim(work.absolute()), Workers(jobs) as workers:
        runner = Runner(work.absolute(), workers)
        if config:
            config = config.model_copy(update={"text": first.normaliser})
            split = cut_and_split(config, load_checked(config, kept), kept, runner)
            data = prepared(config, split, runner)
            for path, system in zip(paths, systems, strict=True):
                require_untrained(data.dev.utterances, system.heard, path)
            evaluation = Evaluation(config, data, runner)
            tested_on = describe_test(config, split, evaluation.prepare(recognisers))
            for member in tuning.search:
                evaluation.decode(f"{member.recogniser}.{member.model}", member.recogniser, member.model)
            tuning = evaluation.tune("fused", tuning)
            for number, (path, own) in enumerate(zip(paths, tunings, strict=True)):
                scores[f"./{path}" if str(path) in ("fused", "final") else str(path)] = evaluation.score(
                    str(number), own
                )
            scores["fused"] = evaluation.score("fused", tuning)
            model, searched = evaluation.calibrate(tuning, [], [search], config.augment.field != 0)
            scores["final"] = scores["fused"] | searched
        else:
            model = runner.run("calibrate", calibrate.respelt, search, recognisers)
        spellings = {
            word: written for system in reversed(systems) for word, written in system.spellings.items()
        }
        heard = sorted({mark for system in systems for mark in system.heard})
        parts = [[recogniser] for recogniser in recognisers]
        made = runner.run(
            "system",
            package.system,
            parts,
            [search, model],
            tuning,
            first.normaliser,
            first.tags,
            spellings,
            heard,
        )
        language = next((each.language for each in records if each.language), None)
        about = Provenance(language, "fused", scores=figures_of(scores), tested_on=tested_on)
        publish(made / "system", folder, about)
    return about


def config_of(system: Path) -> Config | None:
    """Load the config that built a system, if the system is still in its work folder."""
    for results in (system / "results.json", system.absolute().parent / "results.json"):
        try:
            origin = read_json(results)["config"] if results.is_file() else None
            if origin:
                note(f"Tuning on the development set of {origin['path']}")
                return load_config(Path(origin["path"]), origin["overrides"])
        except (InputError, KeyError, TypeError) as error:
            note(f"The config named in {results} cannot be used: {error}")
    return None


def _as_output(folder: Path) -> Output:
    return Output(folder, json_digest(folder_digests(folder)))


def _renumbered(tuning: Tuning, first: int) -> Tuning:
    def shifted(fusion: FusionWeights) -> FusionWeights:
        return tuple(replace(member, recogniser=first + member.recogniser) for member in fusion)

    return Tuning(shifted(tuning.transcription), shifted(tuning.search), tuning.decision)


def _check_compatible(paths: Sequence[Path], systems: Sequence[SystemManifest]) -> None:
    if len(systems) < 2:
        raise InputError("fusion takes at least two systems; name another")
    words = [set(Recogniser(system.recognisers[0]).vocabulary.words[2:]) for system in systems]
    for path, system, own in zip(paths, systems, words, strict=True):
        if system.normaliser != systems[0].normaliser:
            raise InputError(
                f"normalises text otherwise than {paths[0]}; build both with the same [text]", path
            )
        if len(own & words[0]) < _MIN_SHARED_WORDS * min(len(own), len(words[0])):
            raise InputError(
                f"has almost no word in common with {paths[0]}; fuse systems of one language", path
            )
