"""A stage is run again when its code changes, and not when other code does."""

import inspect
import pkgutil
import sys
from functools import partial
from importlib import import_module

import pytest

from babel_recipes import runner, stages
from kws.base.errors import InputError
from kws.base.fingerprint import Sources
from kws.base.parallel import Workers

PLANTED = {
    "__init__": "",
    "stages": "def write(job, given):\n from grown.method import TEXT\n (job.folder / 'a').write_text(TEXT)",
    "method": "TEXT = 'a'",
    "options": "import dataclasses\n@dataclasses.dataclass\nclass Options:\n size: int = 1",
    "scorer": "def score(): pass\nFIRST, SECOND = lambda: 1, lambda: 2",
    "report": "",
}
ARGUMENTS = {
    "instance": ("options", lambda module: [{"deep": module.Options()}]),
    "class": ("options", lambda module: module.Options),
    "function": ("scorer", lambda module: module.score),
    "partial": ("scorer", lambda module: partial(module.score, 1)),
}


class Grown:
    """A planted package with one stage."""

    def __init__(self, folder):
        self.folder, self.work = folder / "grown", folder / "work"
        self.folder.mkdir()
        for name, text in PLANTED.items():
            (self.folder / f"{name}.py").write_text(text)

    def edit(self, name):
        with (self.folder / f"{name}.py").open("a") as file:
            file.write("\nMORE = 1")

    def runs(self, given=None):
        before = set(self.work.glob("stages/write-*"))
        stage = import_module("grown.stages").write
        return runner.Runner(self.work, Workers(1)).run("write", stage, given).folder not in before


@pytest.fixture
def grown(tmp_path, monkeypatch):
    planted = Grown(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(runner, "sources", lambda: Sources(["grown"]))
    yield planted
    for name in [name for name in sys.modules if name.partition(".")[0] == "grown"]:
        del sys.modules[name]


def test_a_stage_whose_code_changes_during_the_build_is_not_kept(grown):
    started, stage = runner.Runner(grown.work, Workers(1)), import_module("grown.stages").write
    grown.edit("report")
    started.run("write", stage, 1)
    grown.edit("method")
    with pytest.raises(InputError, match=r"changed while it ran \(grown.method\)"):
        started.run("write", stage, 2)
    assert len(list(grown.work.glob("stages/write-*"))) == 1


def test_a_functions_defaults_are_in_the_key(grown):
    assert [grown.runs(lambda size=size: size) for size in (1, 2, 1)] == [True, True, False]


@pytest.mark.parametrize(("name", "reruns"), [("stages", True), ("method", True), ("report", False)])
def test_an_edit_reruns_the_stages_that_reach_it(grown, name, reruns):
    assert grown.runs() and not grown.runs()
    grown.edit(name)
    assert grown.runs() == reruns


@pytest.mark.parametrize("kind", ARGUMENTS)
def test_the_code_of_an_argument_counts(grown, kind):
    name, make = ARGUMENTS[kind]
    given = make(import_module(f"grown.{name}"))
    assert grown.runs() and grown.runs(given) and not grown.runs(given)
    grown.edit(name)
    assert grown.runs(given) and not grown.runs()


def test_two_lambdas_differ_and_a_closure_is_refused(grown):
    scorer = import_module("grown.scorer")
    assert grown.runs(scorer.FIRST) and grown.runs(scorer.SECOND)
    with pytest.raises(TypeError, match="no stable hash"):
        grown.runs(lambda: scorer)


def test_a_stage_outside_the_packages_brings_its_own_file(grown, monkeypatch):
    monkeypatch.setattr(runner, "sources", lambda: Sources([]))
    assert grown.runs() and not grown.runs()
    grown.edit("stages")
    assert grown.runs()


@pytest.mark.parametrize("content", ["", "[]", "{}", "7"])
def test_a_damaged_memo_is_worked_out_again(grown, content):
    grown.runs()
    (grown.work / "stages/.code.json").write_text(content)
    assert not grown.runs()


@pytest.fixture(scope="module")
def reach():
    """The modules that each real stage reaches, by its module and name."""
    found = {}
    for each in pkgutil.iter_modules(stages.__path__):
        module = import_module(f"{stages.__name__}.{each.name}")
        for name, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__ and "job" in inspect.signature(function).parameters:
                found[f"{each.name}.{name}"] = runner.sources().modules([function])
    return found


def reaching(reach, *rooms):
    """The stages that an edit in one of `rooms` would run again."""
    rooms = tuple(f"{room}." for room in rooms)
    return {stage for stage, modules in reach.items() if any(f"{m}.".startswith(rooms) for m in modules)}


def test_no_stage_depends_on_how_a_build_is_run_or_shown(reach):
    rooms = "cli", "web", "build", "reports", "recipes", "runner", "events"
    assert len(reach) > 50 and not reaching(reach, *(f"babel_recipes.{room}" for room in rooms))


def test_an_edit_to_search_retrains_no_acoustic_model(reach):
    stale = reaching(reach, "kws.search", "kws.index", "kws.review", "kws.export", "kws.system")
    training = (
        "features.",
        "gmm.",
        "language.",
        "discriminative.",
        "neural.",
        "sequence.",
        "encoder.",
        "adapt",
    )
    assert "calibrate.search" in stale and not [stage for stage in stale if stage.startswith(training)]


def test_an_edit_to_the_networks_spares_the_features_and_the_gmms(reach):
    stale = reaching(reach, "kws.nnet", "kws.encoder")
    assert {"neural.dnn", "neural.first_network", "neural.detector"} <= stale
    spared = "features.raw", "features.normalised", "gmm.", "language."
    assert not [stage for stage in stale if stage.startswith(spared)]


@pytest.mark.parametrize(
    ("module", "stage"),
    [
        ("kws.features.pitch", "features.raw"),
        ("kws.audio.shorten", "features.raw"),
        ("kws.gmm.estimate", "gmm.monophones"),
        ("kws.hmm.align", "gmm.monophones"),
        ("kws.hmm.prefix_trees", "language.graph"),
        ("lm.kneser_ney", "language.trained_lm"),
        ("lexicon.g2p_training", "pronouncer.pronouncer"),
        ("kws.nnet.train", "neural.dnn"),
        ("kws.nnet.hybrid", "evaluate.decode"),
        ("kws.decoder.beam", "evaluate.decode"),
    ],
)
def test_an_edit_to_an_algorithm_reruns_its_stage(reach, module, stage):
    assert module in reach[stage]
