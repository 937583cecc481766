"""A new kind of model or detector is one file and one line, from the config to the index."""

import pytest

import kws as api
from kws.recogniser.detectors import DETECTORS
from kws.recogniser.models.registry import MODELS
from kws.recogniser.recogniser import Recogniser
from tests.babel_recipes.command_line import WORDS_ALONE, kws, results, setting, tiny_config
from tests.babel_recipes.recipes.toy_model import ONE_WORD
from tests.kws.features.toy_detector import LOUDNESS, Loudness


def test_a_model_with_no_first_pass_is_trained_scored_and_indexed_with(tour, work, tmp_path, monkeypatch):
    arguments = tour.build_arguments(work, 'fusion.models=["one-word"]', *WORDS_ALONE)
    assert "choose from gmm, tandem" in kws(*arguments, status=2).err
    monkeypatch.setitem(MODELS, ONE_WORD.name, ONE_WORD)
    assert kws(*arguments).stages_run() >= {"one-word", "decode.one-word", "system"}
    assert results(work)["systems"]["final"]["wer"] == results(work)["systems"]["one-word"]["wer"] > 80

    monkeypatch.setattr(Recogniser, "first_pass", lambda *_: pytest.fail("ran the first pass"))
    system, word = api.System.load(work), (work / "system/recognisers/0/one-word/word.txt").read_text("utf-8")
    heard = system.transcribe(tour.calls[0], jobs=1)
    hits = system.index(tour.calls[0], tmp_path / "index", jobs=1).search(word)
    assert len(heard) > 5 and {each.word for each in heard} == {word}
    assert sorted(hit.start for hit in hits) == pytest.approx([each.start for each in heard], abs=0.03)

    monkeypatch.delitem(MODELS, ONE_WORD.name)
    assert "upgrade kws" in kws("transcribe", work, tour.calls[0], "--jobs", 1, status=2).err


def test_a_detector_of_samples_is_trained_and_used_in_a_build(tour, tmp_path, monkeypatch):
    monkeypatch.setitem(DETECTORS, "loudness", LOUDNESS)
    options = "--until", "recogniser", "--jobs", 1, *setting("vad.kind=loudness")
    ran = kws("build", tiny_config(tour, tmp_path, 2), "-o", tmp_path / "work", *options).stages_run()
    assert ran >= {"vad", "renormalise.speech"}
    [folder] = tmp_path.glob("work/stages/recogniser-*")
    detector = Recogniser(folder).front_end.detector.own
    assert isinstance(detector, Loudness) and 0 < detector.least < 0.1
