import json
import shutil

import pytest
import soundfile

import kws as api
from kws.audio.files import find_audio, read_audio
from kws.base.errors import InputError
from kws.encoder.front_end import Encoder, _cached_encoder
from kws.io.store import folder_digests
from kws.recogniser.recogniser import Recogniser
from tests.babel_recipes.command_line import (
    FEW_DIMS,
    kws,
    results,
    setting,
    share_found,
    timed_words,
    tiny_config,
)

ENCODER = (
    *("encoder.sbn.width=64", "encoder.sbn.train.epochs=2"),
    *(
        "encoder.nnet.width=64",
        "encoder.nnet.layers=2",
        "encoder.nnet.train.epochs=3",
        "encoder.nnet.lfmmi.epochs=1",
    ),
    *("search.units=[]", 'search.methods=["phones"]'),
    'fusion.models=["encoder-tandem", "encoder-dnn", "transcript"]',
    *("adapt.method=lhuc", "adapt.amplitudes.epochs=1", "adapt.passes=0"),
)


@pytest.fixture(scope="module")
def best(tour, whisper_tiny, tmp_path_factory):
    work = shutil.copytree(tour / "work", tmp_path_factory.mktemp("best") / "work")
    arguments = tour.build_arguments(work, f"encoder.model={whisper_tiny.model}", *ENCODER)
    assert not kws(*arguments, "--recipe", "best").stages_run() & {"sat", "dnn", "decode.gmm"}
    return work


def test_the_encoders_models_recognise_and_the_system_records_it(best, whisper_tiny):
    found = results(best)
    assert all(found["systems"][name]["wer"] < 50 for name in ("encoder-tandem", "encoder-dnn", "final"))
    encoder = found["encoder"]
    assert (encoder["model"], encoder["revision"]) == (whisper_tiny.model, whisper_tiny.revision)
    assert len(encoder["accuracies"]) == 4 and len(encoder["layers"]) == 3
    assert encoder["transcript"]["cer"] > 30  # of an invented language
    assert sum(path.stat().st_size for path in (best / "system").rglob("*")) < 30e6


def test_an_exported_system_runs_with_no_hub_and_fits_the_same_index(best, tour, tmp_path, monkeypatch):
    call, copy, index = tour.calls[0], tmp_path / "copy", tmp_path / "index"
    kws("index", best / "system", call, "-o", index)
    assert "whisper-tiny" in kws("export", best, "-o", copy).out
    assert "exists already" in kws("export", best, "-o", copy, status=2).err
    monkeypatch.setattr("kws.encoder.weights._download", lambda *_: pytest.fail("asked the hub"))
    assert share_found(tour.spoken(call.stem), timed_words(kws("transcribe", copy, call).out), 0.2) > 0.5

    word = max(tour.spoken(call.stem), key=lambda each: each.end - each.start)
    soundfile.write(tmp_path / "clip.wav", read_audio(call, 8000, 1, word.start - 0.1, word.end + 0.1), 8000)
    kws("search", index, "--example", tmp_path / "clip.wav", "--system", copy, "-o", tmp_path / "hits.json")
    assert abs(json.loads((tmp_path / "hits.json").read_text())["hits"][0]["start"] - word.start) < 0.2


def test_the_standard_recipe_refuses_the_encoders_models(tour, work):
    arguments = tour.build_arguments(work, 'fusion.models=["encoder-dnn"]')
    assert "needs --recipe best" in kws(*arguments, status=2).err


def assert_a_large_archive_teaches_a_student(work, tour, index, monkeypatch):
    monkeypatch.setattr("kws.system.distilling._WORTH_TEACHING", 0)
    for epochs, least, reason in (0, 5000, "under ten minutes of speech"), (0, 1, "of the sounds wrong"):
        monkeypatch.setattr("kws.recogniser.student._EPOCHS", epochs)
        monkeypatch.setattr("kws.recogniser.student._LEAST_LABELS", least)
        refused = index.with_name(f"refused-{least}")
        assert reason in kws("index", work, tour.calls[0], "-o", refused, "-j", 1, "--fast").err
        assert not (refused / "student").exists() and api.Index.open(refused).recordings

    monkeypatch.setattr("kws.recogniser.student._EPOCHS", 3)
    monkeypatch.setattr("kws.recogniser.student._MOST_ERRORS", 90)  # of a student of half a minute
    kws("index", work, *tour.calls[:2], "-o", index, "-j", 1, "--fast")
    taught, loaded, load = folder_digests(index / "student"), [], Encoder.load
    assert json.loads((index / "student/encoder.json").read_text())["merging"] == {"kept": 0.5, "after": 0}

    # Later audio is heard by the same student, and never by the system's own encoder.
    monkeypatch.setattr(Encoder, "load", lambda folder, *rest: loaded.append(folder) or load(folder, *rest))
    monkeypatch.setattr("kws.encoder.weights._download", None)  # nor does it need the hub's cache
    _cached_encoder.cache_clear()
    kws("index", work, tour.calls[2], "-o", index, "-j", 1, "--fast")
    assert loaded == [index / "student"] and folder_digests(index / "student") == taught
    call = tour.calls[0].stem
    assert call in kws("search", index, tour.commonest_word(call), "--min-probability", 0.2).out


def test_a_small_corpus_goes_through_rooms_self_training_and_an_open_vocabulary(
    tour, whisper_tiny, tmp_path, monkeypatch
):
    config, work, call = tiny_config(tour, tmp_path, 60), tmp_path / "work", tour.calls[0]
    config.write_text(config.read_text().replace('recipe = "standard"', 'recipe = "best"'))
    settings = (
        *(f"encoder.model={whisper_tiny.model}", "encoder.layers=[2]", "encoder.dereverberate=true"),
        *('fusion.models=["ctc", "encoder-dnn"]', *ENCODER[2:6], FEW_DIMS, "vad.kind=simple"),
        *("ctc.copies=2", "ctc.epochs=30", "ctc.width=64", "ctc.blocks=2", "ctc.learning_rate=0.01"),
        *("semisupervised.enabled=true", f"semisupervised.audio={tour.calls[1]}"),
    )
    ran = kws("build", config, "-o", work, "--jobs", 1, *setting(*settings)).stages_run()
    assert ran >= {"augment.copy1", "encoder.field2.features", "ctc.again", "calibrate.field.examples"}

    with pytest.raises(InputError, match="holds no audio"):  # so a build may lie in a folder of recordings
        find_audio([work])

    known, spoken = set(Recogniser(work / "system/recognisers/0").vocabulary.words), tour.spoken(call.stem)
    written = timed_words(kws("transcribe", work, call, "-j", 1).out)
    assert share_found(spoken, written, 0.2) > 0.3 and any(each.word not in known for each in written)
    for name, flags in ("index", ()), ("fast", ("--fast",)):
        kws("index", work, call, "-o", tmp_path / name, "-j", 1, *flags)
        assert call.stem in kws("search", tmp_path / name, tour.commonest_word(call.stem)).out

    assert not (tmp_path / "fast/student").exists()
    with monkeypatch.context() as patches:
        assert_a_large_archive_teaches_a_student(work, tour, tmp_path / "large", patches)

    kws("adapt", work, call, "-o", tmp_path / "adapted", "-j", 1)
    old, new = (each / "recognisers/0/ctc.safetensors" for each in (work / "system", tmp_path / "adapted"))
    assert old.read_bytes() != new.read_bytes()
