"""`kws demo` and `kws build`, from audio to figures."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from babel_recipes.build.system import STAGES
from babel_recipes.cli.demo.tour import run_tour
from kws.formats.nist import read_ecf, read_rttm
from kws.formats.terms import read_terms
from kws.io.store import folder_digests
from lm import kneser_ney
from lm.arpa import format_arpa
from tests.babel_recipes.command_line import (
    FEW_DIMS,
    SIZE,
    SMALL,
    WORDS_ALONE,
    Printed,
    kws,
    results,
    setting,
    share_found,
    timed_words,
    tiny_config,
    training_utterances,
)
from tests.torchrun import torchrun

FIGURES = {"wer", "cer", "word_recall", "atwv", "mtwv", "ubtwv", "stwv"}


def history(work, stage):
    """Of the stage's latest run."""
    paths = work.glob(f"stages/{stage}-*/history.json")
    return json.loads(max(paths, key=lambda path: path.stat().st_mtime).read_text())


def test_results_list_every_system_and_stage(tour):
    found = results(tour / "work")
    assert list(found["systems"]) == ["gmm", "tandem", "dnn", "fused", "final"]
    assert found["systems"]["final"]["tuning"] == found["systems"]["fused"]["tuning"]
    for name, scores in found["systems"].items():
        assert scores.keys() >= FIGURES and f"\n{name} " in tour.printed.out
        assert scores["cer"] < scores["wer"] < 60 and scores["word_recall"] > 50
        rising = [*(scores[value] for value in ("atwv", "mtwv", "ubtwv", "stwv")), 1]
        assert rising == pytest.approx(sorted(rising), abs=1e-12)  # equal ones are summed in other orders
    assert found["systems"]["final"]["wer"] < 35 and found["systems"]["final"]["ubtwv"] > 0.4
    unneeded = {"cut", "speakers", "reference", "terms", *(name for name in STAGES if "encoder" in name)}
    unneeded |= {"audit", "vtln", "mpe", "seed", "untranscribed", "adapt", "augment", "ctc"}
    assert {name.partition(".")[0] for name in found["stages"]} == set(STAGES) - unneeded
    assert all(times.keys() == {"seconds", "cpu_seconds"} for times in found["stages"].values())


def test_the_final_system_finds_words_that_the_word_lattices_cannot(tour, graphemic):
    def unknown(work, name):
        return results(work)["systems"][name]["by_attribute"]["Vocabulary"]["OOV"]

    assert unknown(tour / "work", "fused")["stwv"] == unknown(graphemic, "gmm")["stwv"] == 0
    assert unknown(tour / "work", "final")["atwv"] > 0.2 and unknown(graphemic, "final")["stwv"] > 0.5


def test_other_subwords_and_decisions_build_and_ship(tour, work, tmp_path):
    variants = (
        'search.units=["syllable", "sentencepiece"]',
        "search.decision=sum-to-one",
        'search.methods=["fuzzy", "network"]',
        "search.network_steps=3",
    )
    ran = kws(*tour.build_arguments(work, *variants)).stages_run()
    assert (
        ran >= {"subwords.syllable", "subwords.sentencepiece", "subwords.network"} and "decode.dnn" not in ran
    )
    assert results(work)["systems"]["final"]["by_attribute"]["Vocabulary"]["OOV"]["stwv"] > 0.3
    call = tour.calls[0]
    kws("index", work, call, "-o", tmp_path / "index")
    assert call.stem in kws("search", tmp_path / "index", tour.commonest_word(call.stem)).out


def test_stages_run_in_the_order_that_until_assumes(tour, graphemic):
    for work in tour / "work", graphemic:
        places = [STAGES.index(name.partition(".")[0]) for name in results(work)["stages"]]
        assert places == sorted(places)


def test_the_demo_adapts_the_donors_extractor(tour):
    stages = results(tour / "work")["stages"]
    assert "sbn.first" not in stages and "dnn.donors" in stages
    assert [d["name"] for d in json.loads((tour / "extractor/extractor.json").read_text())["donors"]] == [
        "donor"
    ]


def test_an_extractor_of_the_first_release_starts_the_bottleneck_alone(tour, work, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "released/0.1/stored.zip", tmp_path / "old")
    setting = f"sbn.extractor={tmp_path / 'old/extractor'}"
    printed = kws(*tour.build_arguments(work, setting, "nnet.sequence=none"), "--until", "dnn")
    assert printed.stages_run() >= {"sbn", "dnn"} and "dnn.donors" not in printed.stages_run()
    assert "nothing for the hybrid model" in printed.err


def test_a_second_demo_trains_nothing_and_prints_the_same(tour, graphemic, tmp_path, terminal, capsys):
    folder = shutil.copytree(
        tour.folder, tmp_path / "demo", ignore=lambda at, _: ["index"] * (at == str(tour.folder))
    )
    # As if an older version had run the first.
    kws("index", graphemic, folder / tour.calls[0].relative_to(tour.folder), "-o", folder / "index")
    run_tour(folder, 1, SIZE, SMALL)
    again = Printed(*capsys.readouterr())
    assert "dnn" in tour.printed.stages_run() and not again.stages_run()
    assert again.out.replace(str(folder), str(tour.folder)) == tour.printed.out
    assert folder_digests(folder / "work/system") == folder_digests(tour / "work/system")


def test_a_decode_setting_reruns_only_what_depends_on_it(tour, work):
    ran = kws(*tour.build_arguments(work, "decode.lattice_beam=3")).stages_run()
    assert {name.partition(".")[0] for name in ran} == {
        *("recogniser", "first-pass", "decode", "tune", "score"),
        *("sounds", "dev-index", "calibrate", "search", "system"),
    }
    assert folder_digests(work / "system") != folder_digests(tour / "work/system")

    assert not kws(*tour.build_arguments(work)).stages_run()
    assert folder_digests(work / "system") == folder_digests(tour / "work/system")


def test_until_stops_and_the_next_build_goes_on(tour, tmp_path):
    arguments = tour.build_arguments(tmp_path)
    assert kws(*arguments, "--until", "lm").stages_run() == {"lexicon", "lexicon.pronouncer", "lm"}
    assert kws(*arguments, "--until", "normalise").stages_run() == {"features", "normalise"}
    assert [path.name for path in tmp_path.iterdir()] == ["stages"]


def test_with_no_references_some_speech_is_held_out_and_aligned(graphemic):
    found = results(graphemic)
    assert list(found["systems"]) == ["gmm", "final"] and found["systems"]["final"]["wer"] < 50
    ecf, rttm, terms = map(Path, found["references"].values())
    calls = {path.stem for path in graphemic.parent.glob("pack/conversational/training/audio/*")}
    held_out = {excerpt.file for excerpt in read_ecf(ecf)}
    assert held_out == {lexeme.file for lexeme in read_rttm(rttm)} and held_out < calls
    words = {lexeme.word for lexeme in read_rttm(rttm)}
    assert found["systems"]["final"]["terms"] > 10
    assert all(words.issuperset(term.text.split()) for term in read_terms(terms))
    assert not list(graphemic.glob("system/**/dnn*"))


def test_the_reports_variants_build_and_ship(tour, work):
    variants = (
        *("sbn.extractor=", "sbn.convolutive=false", "sbn.targets=phones", "sbn.realign=1"),
        *("nnet.kind=sigmoid", "nnet.realign=1", "nnet.train.schedule=halving", 'fusion.models=["joint"]'),
        *("nnet.pretrain=rbm", "nnet.sequence=none", "gmm.rdt=true", *WORDS_ALONE),
    )
    ran = kws(*tour.build_arguments(work, *variants)).stages_run()
    assert ran >= {"sbn.first", "tandem.sbn1", "tandem.1", "dnn.align1", "dnn.1"} and "sat" not in ran
    assert ran >= {"dnn.rbm", "tandem.rdt"} and "tandem.mpe" not in ran
    systems = results(work)["systems"]
    assert systems["final"]["tuning"] == systems["joint"]["tuning"]
    assert all(systems[name]["wer"] < 60 for name in ("tandem", "dnn", "joint"))
    layers = json.loads((work / "system/recognisers/0/dnn.json").read_text())["layers"]
    assert (work / "system/recognisers/0/tandem-refined.safetensors").exists()
    assert [layer["kind"] for layer in layers] == ["sigmoid", "sigmoid", "linear"]
    words = timed_words(kws("transcribe", work / "system", tour.calls[0]).out)
    assert share_found(tour.spoken(tour.calls[0].stem), words, 0.2) > 0.5


def test_a_given_language_model_decides_the_vocabulary(tour, work, tmp_path):
    call = tour.calls[0]
    missing = tour.commonest_word(call.stem)
    texts = (utterance.text.split() for utterance in training_utterances(tour))
    sentences = [[word for word in text if word.isalpha() and word != missing] for text in texts]
    model = kneser_ney.train(sentences, 2, sorted({word for words in sentences for word in words}))
    (tmp_path / "own.arpa").write_text("\n".join(format_arpa(model)) + "\n")
    arguments = tour.build_arguments(work, f"lm.arpa={tmp_path / 'own.arpa'}")
    assert kws(*arguments, "--until", "dnn").stages_run() == {"lm", "graph", "recogniser"}

    kws(*arguments, "--recipe", "gmm")
    words = timed_words(kws("transcribe", work / "system", call).out)
    assert missing not in {word.word for word in words}
    assert share_found(tour.spoken(call.stem), words, 0.2) > 0.5


def test_torchrun_builds_what_one_process_does(tour, work):
    alone = history(work, "dnn") + history(work, "dnn.lfmmi")
    for folder in work.glob("stages/dnn*"):
        shutil.rmtree(folder)
    finished = torchrun("-m", "babel_recipes", *tour.build_arguments(work), "--until", "dnn")
    assert finished.returncode == 0, finished.stderr
    assert Printed(finished.stdout, finished.stderr).stages_run() == {"dnn.donors", "dnn", "dnn.lfmmi"}
    together = history(work, "dnn") + history(work, "dnn.lfmmi")
    losses = [[row["loss"] for row in rows] for rows in (together, alone)]
    np.testing.assert_allclose(*losses, rtol=0.15)


def test_a_dozen_utterances_are_enough_to_build(tour, tmp_path):
    kws(
        "build",
        tiny_config(tour, tmp_path, 12),
        "-o",
        tmp_path / "work",
        "--jobs",
        1,
        *setting(*SMALL, FEW_DIMS),
    )
    systems = results(tmp_path / "work")["systems"]
    assert len(systems) == 5 and np.isfinite([s[key] for s in systems.values() for key in FIGURES]).all()
    assert "1 recording" in kws("index", tmp_path / "work", tour.calls[0], "-o", tmp_path / "index").out


def test_three_utterances_are_refused_with_what_is_needed(tour, tmp_path):
    printed = kws("build", tiny_config(tour, tmp_path, 3), "-o", tmp_path / "work", "--jobs", 1, status=2)
    assert "at least 10 utterances and 20 s" in printed.err and not (tmp_path / "work").exists()


def test_one_utterance_is_refused(tour, tmp_path):
    printed = kws("build", tiny_config(tour, tmp_path, 1), "-o", tmp_path / "work", "--jobs", 1, status=2)
    assert "too little speech" in printed.err and not (tmp_path / "work").exists()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("--until", "nowhere"), "choose from cut, speakers, audit"),
        (("--recipe", "quick"), "'gmm', 'standard'"),
        (("--set", "nnet.widht=8"), "did you mean nnet.width?"),
        (("--set", "nnet.train.epochs=0"), "epochs must be above 0"),
        (("--set", "sbn.extractor=pack"), "is not a kws extractor"),
        (("--set", "sbn.extractor=nowhere"), "does not exist"),
        (("--set", "fusion.models=[]"), "fusion.models"),
        (("--set", "lm.arpa=demo.toml"), "demo.toml"),
        (("--set", "scoring.rttm=demo.toml"), "demo.toml"),
        (("--set", "nnet.train.learning_rate=1e9"), "lower its learning_rate"),
    ],
)
def test_bad_input_leaves_the_earlier_build_intact(tour, work, arguments, advice):
    printed = kws(*tour.build_arguments(work), *arguments, status=2)
    assert advice in printed.err and not printed.out
    assert folder_digests(work).items() >= folder_digests(tour / "work").items()
