"""The optional training methods, through `kws build`."""

import json
import shutil

import numpy as np
import pytest

from kws.audio.files import read_audio
from kws.features.detection import DetectorInput
from kws.features.extract import raw_features
from kws.io.store import read_arrays
from kws.recogniser.recogniser import Recogniser
from tests.babel_recipes.command_line import FEW_DIMS, WORDS_ALONE, kws, results, transcribes


def stage(work, name):
    [folder] = work.glob(f"stages/{name}-*")
    return folder


@pytest.fixture
def half(tour, tmp_path):
    """Settings for a pack with half of its training calls untranscribed, and strays among those."""
    pack = shutil.copytree(tour / "pack", tmp_path / "pack") / "conversational"
    audio = pack / "untranscribed-training/audio"
    audio.mkdir(parents=True)
    calls = sorted(pack.glob("training/audio/*"))
    for call in calls[::2]:
        call.rename(audio / call.name)
        (pack / "training/transcription" / f"{call.stem}.txt").unlink()
    for stray in calls[1], tour.calls[0]:
        shutil.copyfile(stray, audio / stray.name)
    (audio / "empty.wav").touch()
    rows = (f"{call.name}\t{20 + number}\n" for number, call in enumerate(calls))
    (pack / "reference_materials/demographics.tsv").write_text("".join(["outputFn\tage\n", *rows]))
    return [
        f"corpus.train={pack.parent}",
        "vad.kind=simple",
        "augment.speeds=[]",
        FEW_DIMS,
        *WORDS_ALONE,
    ], calls[::2]


def test_untranscribed_audio_joins_every_network_but_development_audio_does_not(tour, half, tmp_path):
    work, (settings, calls) = tmp_path / "work", half
    methods = (
        "semisupervised.enabled=true",
        "nnet.sequence=smbr",
        "nnet.lattices.epochs=2",
        "features.vtln=true",
    )
    mpe = "gmm.discriminative=mpe", 'fusion.models=["gmm", "dnn"]'
    # As the build starts from nothing, it also tries the settings that change every stage.
    plain = "adapt.fmllr=false", "gmm.tying=sss", "lexicon.kind=graphemic"
    groups = "adapt.method=psigmoid", "adapt.amplitudes.by=age", "adapt.amplitudes.groups=2"
    printed = kws(*tour.build_arguments(work, *settings, *methods, "adapt.cross=dnn", *mpe, *plain, *groups))
    assert printed.stages_run() >= {"sat.plain", "adapt.dnn.psigmoid", "untranscribed.words"}
    assert printed.stages_run() >= {"vtln", "seed", "untranscribed", "dnn.untranscribed2", "dnn.smbr2"}
    assert printed.stages_run() >= {"mpe.mpe", "tandem.mpe"}
    assert "that have a transcript" in printed.err
    skipped = (work / "skipped.tsv").read_text()
    assert "empty.wav" in skipped and f"{tour.calls[0].stem} shares audio with the development" in skipped

    labels = [read_arrays(path) for path in stage(work, "untranscribed").glob("shard-*")]
    kept = np.concatenate(
        [np.load(path)["target"] for path in stage(work, "untranscribed.examples").glob("*.npy")]
    )
    assert 0.8 <= len(kept) / sum(len(each["pdfs"]) for each in labels) < 0.9 and 0 < (kept < 0).mean() < 0.5
    segments = json.loads((stage(work, "untranscribed.segments") / "segments.json").read_text())
    assert len(segments) == len(calls) + 1

    shipped = Recogniser(work / "system/recognisers/0")
    assert shipped.front_end.warp and shipped.model("gmm") is not shipped.gmm
    assert not shipped.gmm.fmllr and len(shipped.model("dnn").adapted.groups) == 2
    new = set(shipped.possible_words()) - set(Recogniser(stage(work, "recogniser")).vocabulary.words)
    spoken = {
        word
        for path in tour.folder.glob("pack/*/training/transcription/*")
        for word in path.read_text().split()
    }
    assert new & spoken
    samples = read_audio(tour.calls[0], shipped.features.sample_rate, 1, 0, 15)
    raw = raw_features(samples, shipped.features)
    speech = [shipped.front_end.normalised(raw, shipped.front_end.detector.speech(DetectorInput(raw, None)))]
    crossed, shipped._cross = shipped.first_pass(speech), None
    first = shipped.first_pass(speech)
    own = shipped.label(next(shipped.unadapted("dnn").scores(first)))
    assert crossed.pdfs.tolist() == own.tolist() != first.pdfs.tolist()
    assert results(work)["systems"]["final"]["wer"] < 60 and transcribes(tour, work / "system")


def test_named_audio_with_no_new_speech_is_passed_over_with_a_warning(tour, work):
    known = f"semisupervised.audio={min((tour / 'pack/conversational/training/audio').iterdir())}"
    printed = kws(*tour.build_arguments(work, known), "--until", "dnn")
    assert "teaches nothing" in " ".join(printed.err.split())
    assert printed.stages_run() - {"seed", "seed.donors"} == {"untranscribed.segments"}


def test_the_default_hybrid_model_takes_three_frames_a_step(tour):
    assert Recogniser(tour / "work/system/recognisers/0").model("dnn").step == 3


def test_settings_that_cannot_work_are_refused_before_any_training(tour, tmp_path):
    def refusal(*settings, flags=()):
        printed = kws(*tour.build_arguments(tmp_path / "work", *settings), *flags, status=2)
        assert not printed.stages_run()
        return " ".join(printed.err.split())

    assert "name a folder of audio as semisupervised.audio" in refusal("semisupervised.enabled=true")
    dev = f"semisupervised.audio={tour.calls[0].parent}"
    assert "outside the development set" in refusal("semisupervised.enabled=true", dev)
    assert "gmm.rdt needs networks" in refusal("gmm.rdt=true", flags=("--recipe", "gmm"))
