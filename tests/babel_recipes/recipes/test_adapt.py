"""`adapt.method` through `kws build`, and `kws adapt`."""

import re
import shutil
from typing import get_args

import numpy as np
import pytest
import scipy.signal
import soundfile

from babel_recipes.recipes.adapt import best_method
from kws.adapt.adaptive import Adaptive
from kws.adapt.options import MixtureMethod, NetworkMethod
from kws.audio.files import read_audio
from kws.io.store import folder_digests
from kws.recogniser.recogniser import Recogniser
from kws.system.system import System
from tests.babel_recipes.command_line import WORDS_ALONE, kws, results, share_found, transcribes

SMALL = ("adapt.ivector.train.epochs=1", "adapt.ivector.gaussians=8", "adapt.ivector.dims=4")
SMALL += ("adapt.ivn.gaussians=4", "adapt.ivn.cycles=1", "adapt.mixture.components=2")
SMALL += ("adapt.domains.count=2", "adapt.domains.words=16", "adapt.domains.train.epochs=1")
SMALL += ("adapt.min_seconds=3",)  # the calls are short


def test_auto_tries_every_method_and_ships_the_best(tour, work, monkeypatch):
    monkeypatch.setattr("babel_recipes.recipes.adapt._LEAST_GAIN", -100)  # so that some method is shipped
    methods = {"tandem": get_args(MixtureMethod), "dnn": get_args(NetworkMethod)}
    candidates = f"adapt.candidates={[name for own in methods.values() for name in own]}"
    printed = kws(*tour.build_arguments(work, "adapt.method=auto", candidates, *SMALL, *WORDS_ALONE))
    assert not printed.stages_run() & {"dnn", "tandem", "first-pass", "decode.dnn", "decode.dnn.none"}
    found, shipped = results(work), Recogniser(work / "system/recognisers/0")
    for model, own in methods.items():
        method, errors = found["adaptation"][model].values()
        assert list(errors) == ["none", *own] and max(errors.values()) < errors["none"] + 15
        assert errors[method] == min(errors[name] for name in own) == found["systems"][model]["wer"]
        assert f"Adaptation of {model}: {method}." in printed.err and isinstance(
            shipped.model(model), Adaptive
        )
        lattices = [folder_digests(*work.glob(f"stages/decode.{model}.{name}-*")) for name in own[:3]]
        assert len({each["shard-0000.safetensors"] for each in lattices}) == 3
    assert shipped.model("dnn").step == 3 and transcribes(tour, work)
    assert f"dnn ({found['adaptation']['dnn']['method']})" in kws("info", work).out


def test_auto_keeps_the_unadapted_model_unless_a_method_clearly_gains():
    assert best_method({"none": 40.0, "lhuc": 39.8, "ivector": 41.0}) == "none"
    assert best_method({"none": 40.0, "lhuc": 39.6, "ivector": 39.5}) == "ivector"


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        (
            ["adapt.method=lhuc", 'fusion.models=["tandem"]'],
            "is for a hybrid network, and this build ships tandem",
        ),
        (["adapt.method=lhuc", "adapt.layers=[4]"], "above the 3 hidden layers"),
        (["adapt.method=auto", "adapt.amplitudes.by=age"], "add a file spk2age"),
        (["adapt.candidates=[]"], "adapt.candidates"),
        (["adapt.method=mllr"], "speaker-mixture"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_any_training(tour, tmp_path, settings, advice):
    printed = kws(*tour.build_arguments(tmp_path, *settings), status=2)
    assert advice in " ".join(printed.err.split()) and not printed.stages_run()


@pytest.fixture
def echoing(tour, tmp_path):
    """The development calls through a new channel, with their transcripts."""
    part = shutil.copytree(tour / "pack/conversational/dev", tmp_path / "echoing")
    response = np.random.default_rng(0).normal(size=1200) * np.exp(-np.arange(1200) / 300)
    response[0] = 12
    for call in list((part / "audio").iterdir()):
        samples = scipy.signal.fftconvolve(read_audio(call, 8000), response)
        call.unlink()
        soundfile.write(call.with_suffix(".wav"), 0.5 * samples / abs(samples).max(), 8000)
    return part


def found(tour, system, part):
    return share_found(tour.spoken(), System.load(system).transcribe(part / "audio", jobs=1), 0.2)


def test_a_system_adapts_to_a_new_channel_from_transcripts(tour, echoing, tmp_path):
    system, adapted = tour / "work/system", tmp_path / "adapted"
    before = folder_digests(system)
    broken = echoing / "audio/broken.flac"
    soundfile.write(broken, np.random.default_rng(0).uniform(-0.5, 0.5, 80_000), 8000)
    content = broken.read_bytes()
    broken.write_bytes(content[:60_000] + bytes(9000) + content[69_000:])
    (echoing / "transcription/broken.txt").write_text("[0.0]\naba\n[9.0]\n")
    printed = kws("adapt", system, echoing, "-o", adapted, "--jobs", 1)
    assert re.search(r"WER: \S+% before, \S+% after.\n.*help", printed.out)
    broken.unlink()
    # Too little is held out to show the gain on every processor, so all the speech judges.
    assert found(tour, adapted, echoing) > found(tour, system, echoing)
    assert "with their transcripts" in printed.out and "broken.flac" in printed.err
    changed = {name for name, digest in folder_digests(adapted).items() if before.get(name) != digest}
    own = ("gmm.safetensors", "dnn.safetensors", "tandem-refined.safetensors")
    assert changed == {"system.json", "about.json", *(f"recognisers/0/{name}" for name in own)}
    assert folder_digests(system) == before and transcribes(tour, adapted)


def test_audio_alone_will_do_and_a_broken_file_is_named(tour, graphemic, echoing, tmp_path):
    before = found(tour, graphemic, echoing)
    (echoing / "audio/empty.wav").touch()
    (echoing / "audio/show.json").write_text("{}")
    result = System.load(graphemic).adapt(echoing / "audio", tmp_path / "adapted", jobs=1)
    assert not result.supervised and result.trial.measure == "doubt"
    assert [item.path.name for item in result.skipped] == ["empty.wav", "show.json"]
    assert 0.1 < result.trial.seconds / result.given_seconds < 0.4
    assert (tmp_path / "adapted/recognisers/0/gmm-refined.safetensors").exists()
    (echoing / "audio/empty.wav").unlink()
    assert found(tour, tmp_path / "adapted", echoing) > 0.8 * before


def test_adapt_replaces_nothing_but_another_system_and_needs_enough_speech(tour, tmp_path):
    system, clip, notes = tour / "work/system", tmp_path / "clip.wav", tmp_path / "notes/mine.txt"
    soundfile.write(clip, read_audio(tour.calls[0], 8000, 1, 0, 6), 8000)
    notes.parent.mkdir()
    notes.write_text("mine")
    for output, advice in (
        (system, "choose another folder"),
        (notes.parent, "is not a kws system"),
        (tmp_path / "new", "give a minute or more"),
    ):
        assert advice in kws("adapt", system, clip, "-o", output, "--jobs", 1, status=2).err
    assert notes.exists() and not (tmp_path / "new").exists()
