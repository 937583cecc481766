"""`[augment]` through `kws build`."""

import numpy as np
import pytest
import soundfile
import soxr

from kws.audio.files import read_audio
from kws.augment.effects import with_noise
from kws.recogniser.recogniser import Recogniser
from tests.babel_recipes.command_line import WORDS_ALONE, kws, results, share_found, timed_words


def noisy(call, path, snr=8, speed=1.0):
    samples = soxr.resample(read_audio(call, 16000), 16000 * speed, 16000)
    noise = np.random.default_rng(0).normal(size=len(samples)).astype(np.float32)
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, with_noise(samples, noise, snr) / 2, 16000)
    return path


def test_a_build_matches_planted_noise_warp_and_tempo_and_hears_better_for_it(tour, work, tmp_path):
    for call in sorted((tour / "pack/conversational/training/audio").iterdir())[:8]:  # men and women alike
        noisy(call, tmp_path / f"like/{call.stem}.wav", speed=1.16)
    broken = noisy(tour.calls[1], tmp_path / "like/broken.flac")
    broken.write_bytes(broken.read_bytes()[:60_000] + bytes(9000) + broken.read_bytes()[69_000:])
    like = f"augment.like={[str(tmp_path / 'like'), str(tour.calls[0])]}"
    levels = (
        "channel=['none']",
        "snr=[0, 8, 20, inf]",
        "room=[0, 0.6]",
        "warp=[0.86, 1, 1.08, 1.16, 1.24]",
        "tempo=[0.86, 1, 1.16]",
    )
    settings = (
        like,
        *(f"augment.levels.{each}" for each in levels),
        "augment.speeds=[]",
        "sbn.extractor=",
        "vad.kind=simple",
    )
    printed = kws(*tour.build_arguments(work, *settings, *WORDS_ALONE, 'fusion.models=["tandem"]'))
    assert not printed.stages_run() & {"features", "tri"}
    found = results(work)
    matched = found["augmentation"]
    assert (matched["snr"], matched["room"]) == ({"8.0": 1}, {"0.0": 1})
    assert max(matched["warp"]) == "1.16" and "0.86" not in matched["warp"]
    assert [max(matched[kind], key=matched[kind].get) for kind in ("warp", "tempo")] == ["1.16", "1.16"]
    assert [tour.calls[0].name in item and "development" in item for item in found["skipped"]].count(
        True
    ) == 1
    assert any("broken.flac" in item for item in found["skipped"])

    # At 8 dB, the system that has heard no noise may still cope.
    call = noisy(tour.calls[0], tmp_path / f"test/{tour.calls[0].stem}.wav", snr=2)
    shares, sizes = [], []
    for build in (tour / "work", work):
        shares.append(
            share_found(tour.spoken(call.stem), timed_words(kws("transcribe", build, call, "-j", 1).out), 0.2)
        )
        sizes.append(len(Recogniser(build / "system/recognisers/0").model("tandem").gmm.mixtures.weights))
    assert shares[1] > shares[0] + 0.1 and sizes[1] > sizes[0]


def test_a_strict_build_leaves_out_the_development_audio_of_a_target_but_stops_at_a_broken_file(tmp_path):
    rng = np.random.default_rng(0)
    for name in ("train", "dev", "radio"):
        soundfile.write(tmp_path / f"{name}.wav", rng.uniform(-0.1, 0.1, 16000), 8000)
        (tmp_path / f"{name}.csv").write_text(f"audio,text\n{name}.wav,mako na\n")
    config, work = tmp_path / "lang.toml", tmp_path / "work"
    config.write_text('corpus.train = "train.csv"\ncorpus.dev = "dev.csv"\naugment.like = "."\n')
    build = "build", config, "-o", work, "--recipe", "gmm", "--until", "lexicon", "--jobs", 1, "--strict"
    kws(*build)
    assert "dev.wav" in (work / "skipped.tsv").read_text()
    (tmp_path / "broken.wav").write_bytes(b"RIFF")
    assert "broken.wav" in kws(*build, status=2).err


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        (["augment.levels.snr=[10]"], "needs noise to add"),
        (["augment.noise=pack"], "needs a level"),
        (["augment.levels.room=[9]"], "room must be from 0 to 2"),
        (["augment.levels.channel=['radio']"], "telephone"),
        (["augment.like=pack/conversational/dev"], "no readable audio outside the development set"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_any_training(tour, tmp_path, settings, advice):
    printed = kws(*tour.build_arguments(tmp_path, *settings), status=2)
    assert advice in " ".join(printed.err.split()) and not printed.stages_run()
