"""A project's held-out speech, from one build to the next."""

from dataclasses import asdict, replace

import numpy as np
import pytest
import soundfile

from babel_recipes.build.held_out import EarlierBuild, cut_and_split
from babel_recipes.build.system import load_checked
from babel_recipes.config.schema import load_config
from kws.corpus.development import DevSet
from kws.io.store import write_json
from kws.system.provenance import Provenance
from tests.babel_recipes.command_line import results


def project(folder, files, seconds=3):
    rows = ["audio\tspeaker\ttext"]
    for n in range(files):
        soundfile.write(folder / f"{n}.wav", np.random.default_rng(n).normal(0, 0.1, 8000 * seconds), 8000)
        text = f"mar sol {'abcdefghijklmnopqrstuvwxyz'[n]}a " * (seconds // 3)
        rows.append(f"{n}.wav\tspeaker {n}\t{text}")
    (folder / "train.tsv").write_text("\n".join(rows))
    (folder / "lang.toml").write_text('[corpus]\ntrain = "train.tsv"\n')
    return load_config(folder / "lang.toml")


def described(data):
    return DevSet.of(data.train, data.dev, {}, [], True)


def finish(work, config, **more):
    write_json(work / "results.json", {"config": {"path": str(config), "overrides": []}, **more})


@pytest.mark.parametrize("folder", ["work", "beside"])
def test_more_files_change_only_the_training_set(tmp_path, folder):
    first = load_checked(project(tmp_path, 12))
    finish(tmp_path / "work", tmp_path / "lang.toml", tested_on=asdict(described(first)))
    config, earlier = project(tmp_path, 20), EarlierBuild.find(tmp_path / folder, tmp_path / "lang.toml", [])
    kept, drawn = load_checked(config, earlier.tested_on.held_out), load_checked(config)
    assert kept.dev == first.dev != drawn.dev
    assert len(kept.train.utterances) == len(first.train.utterances) + 8
    assert earlier.warning(described(kept)) is None
    assert "cannot be compared" in earlier.warning(described(drawn))


def test_a_long_recording_keeps_its_held_out_stretch_once_it_is_cut(tmp_path, monkeypatch):
    def cut(config, corpus, *_):
        pieces = (
            replace(u, id=f"{u.id}-{at}", start=at, end=at + 2)
            for u in corpus.utterances
            for at in range(0, int(u.seconds), 2)
        )
        return replace(corpus, utterances=tuple(pieces))

    def split(files, kept):
        config = project(tmp_path, files, seconds=100)
        return cut_and_split(config, load_checked(config, kept), kept, None)

    monkeypatch.setattr("babel_recipes.recipes.prepare._cut", cut)
    first = split(2, None)
    assert split(3, described(first).held_out).dev == first.dev != split(3, None).dev


def test_other_projects_are_passed_over_and_a_missing_record_is_said(tmp_path):
    finish(tmp_path / "work", tmp_path / "lang.toml")
    write_json(tmp_path / "other/results.json", ["another program's"])
    assert EarlierBuild.find(tmp_path / "new", tmp_path / "other.toml", []) is None
    assert EarlierBuild.find(tmp_path / "new", tmp_path / "lang.toml", ["corpus.train=x"]) is None
    earlier = EarlierBuild.find(tmp_path / "work", tmp_path / "lang.toml", [])
    assert "cannot be compared" in earlier.warning(DevSet("", "", 1, 1, 0, 0, None))


def test_a_build_records_how_it_was_made_and_tested(graphemic):
    found, about = results(graphemic), Provenance.read(graphemic / "system")
    assert (about.language, about.recipe, about.method) == ("lang", "gmm", found["method"])
    assert asdict(about.tested_on) == found["tested_on"] and about.tested_on.held_out
    assert about.scores["final"]["wer"] == found["systems"]["final"]["wer"]
    assert f"word error rate was {about.scores['final']['wer']:.1f}%" in about.method
    assert about.built_by in about.method and about.tested_on.speakers_note in about.method
    assert "Pronunciations came from the spelling." in (graphemic / "report.html").read_text("utf-8")
