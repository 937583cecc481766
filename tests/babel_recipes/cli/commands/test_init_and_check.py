import json
import re
import shutil
import tomllib
import unicodedata
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import soundfile

from babel_recipes.cli.commands.check import check
from babel_recipes.cli.commands.init import init
from babel_recipes.config.schema import Config, load_config
from babel_recipes.data.loading import load_data, load_lexicon
from kws.base.errors import InputError
from kws.formats.nist import Excerpt, Lexeme, write_ecf, write_rttm
from tests.babel_recipes.command_line import kws, setting

TRANSCRIPT = "[0]\n<hes> мако ти- <breath>\n[1]\nмако <male-to-female> на\n[2]\nна <new> бо\n[3]\nна\n[9]\n"
EXAMPLES = files("babel_recipes") / "configs"


@pytest.fixture
def pack(tmp_path):
    root = tmp_path / unicodedata.normalize("NFD", 'my "páck"')
    for n, part in enumerate(("conversational/training", "conversational/sub-train", "conversational/dev")):
        for name in ("audio", "transcription", "transcript_roman"):
            (root / part / name).mkdir(parents=True)
        soundfile.write(root / part / f"audio/r{n}.wav", np.zeros(24000), 8000)
        (root / part / f"transcription/r{n}.txt").write_text(TRANSCRIPT, encoding="utf-8")
    materials = root / "conversational/reference_materials"
    materials.mkdir()
    (materials / "lexicon.txt").write_text("мако\tmako\tm a . k o\nна\tna\tn a\n", encoding="utf-8")
    (materials / "lexicon.sub-train.txt").write_text("на\tn\tn a\n", encoding="utf-8")
    return root


def facts_of(config, capsys, *overrides):
    capsys.readouterr()
    check(config, as_json=True, overrides=list(overrides))
    return json.loads(capsys.readouterr().out)


def test_check_counts_what_init_found(pack, tmp_path, capsys):
    init([pack], tmp_path / "conf/lang.toml")
    facts = facts_of(tmp_path / "conf/lang.toml", capsys)
    train = facts["train"]
    assert [train[key] for key in ("utterances", "speakers", "seconds", "words", "fragments")] == [
        3,
        1,
        3,
        6,
        1,
    ]
    assert (train["unlisted_tags"], train["alphabet"]["м"], train["tags"]["<hes>"]) == (["<new>"], 2, 1)
    assert (facts["skipped"], facts["skipped_items"][0]["line"], facts["used"]["dropped_by_tags"]) == (
        2,
        8,
        1,
    )
    assert set(facts["lexicon"]["missing_words"]) == {"<hes>", "ти", "бо"}
    assert facts["lexicon"]["rare_phones"] == {"m": 1, "a": 2, "k": 1, "o": 1, "n": 1}
    check(tmp_path / "conf/lang.toml")
    assert "r0.txt:8: 3 to 9 s is past the end" in capsys.readouterr().out


def test_the_limited_pack_brings_its_own_lexicon(pack, tmp_path):
    init([pack], tmp_path / "lang.toml")
    config = load_config(tmp_path / "lang.toml", ["corpus.pack=limited"])
    assert load_data(config).train.speakers == ("r1",)
    assert [(e.word, len(e.units)) for e in load_lexicon(config, ()).entries()] == [("на", 2)]
    spelt = load_lexicon(load_config(tmp_path / "lang.toml", ["lexicon.kind=graphemic"]), ["бо"])
    assert list(spelt.pronunciations) == ["бо"]


@pytest.mark.parametrize("name", ["mboshi", "learners", "an4", "malayalam", "babel-full", "babel-limited"])
def test_an_example_is_a_config_even_with_its_suggestions_switched_on(name):
    text = (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")
    for own in (text, re.sub(r"(?m)^# (?=\w+ = )", "", text)):
        assert not Config.model_validate(tomllib.loads(own)).corpus.train.is_absolute()


@pytest.mark.parametrize(
    ("name", "speaker", "lexicon"),
    [("full", "r0", "lexicon.txt"), ("limited", "r1", "lexicon.sub-train.txt")],
)
def test_a_babel_example_reads_its_part_of_a_pack(pack, tmp_path, capsys, name, speaker, lexicon):
    pack.rename(tmp_path / "pack")
    path = shutil.copyfile(EXAMPLES / f"babel-{name}.toml", tmp_path / "lang.toml")
    data = load_data(load_config(path))
    assert (data.train.speakers, data.dev.speakers) == ((speaker,), ("r2",))
    assert [Path(file).name for file in facts_of(path, capsys)["lexicon"]["files"]] == [lexicon]


def test_train_is_reported_before_the_hold_out(pack, tmp_path, capsys):
    init([pack], tmp_path / "lang.toml")
    facts = facts_of(tmp_path / "lang.toml", capsys, "corpus.dev=")
    assert (facts["held_out"], facts["train"]["utterances"], facts["dev"]["utterances"]) == (True, 3, 1)


def test_training_on_the_development_set_is_refused(pack, tmp_path):
    init([pack], tmp_path / "lang.toml")
    config = load_config(tmp_path / "lang.toml", [f"corpus.train={pack}/conversational/dev"])
    with pytest.raises(InputError, match="all in the development set"):
        load_data(config)


@pytest.mark.parametrize(
    ("recording", "term", "advice"),
    [
        (None, "зебра", "terms.txt: has no term that is spoken"),
        (None, "бо мако", "terms.txt: has no term that is spoken"),
        ("r2", "бо", "terms.txt: has no term that is spoken"),
        ("other", "на", "dev.ecf.xml: names none of the development recordings"),
    ],
)
def test_references_that_do_not_fit_are_refused_before_training(pack, tmp_path, recording, term, advice):
    init([pack], tmp_path / "lang.toml")
    (tmp_path / "terms.txt").write_text(term, encoding="utf-8")
    settings = setting("scoring.terms=terms.txt")
    if recording:
        write_ecf(tmp_path / "dev.ecf.xml", [Excerpt(recording, 1, 0.0, 3.0)])
        write_rttm(tmp_path / "dev.rttm", [Lexeme(recording, 1, 1.0, 2.0, "на", "lex", "ann")])
        settings += setting("scoring.ecf=dev.ecf.xml", "scoring.rttm=dev.rttm")
    for command in ["check"], ["build", "-o", tmp_path / "work", "--recipe", "gmm"]:
        assert advice in kws(*command, tmp_path / "lang.toml", *settings, status=2).err
    assert not (tmp_path / "work").exists()


def test_check_reads_terms_in_the_corpus_encoding(pack, tmp_path, capsys):
    init([pack], tmp_path / "lang.toml")
    (tmp_path / "terms.txt").write_text("зебра\nНа бо\n", encoding="cp1251")
    facts = facts_of(tmp_path / "lang.toml", capsys, "scoring.terms=terms.txt", "corpus.encoding=cp1251")
    assert facts["scoring"]["terms"] == 2


def test_an_edited_config_is_replaced_only_by_force(pack, tmp_path):
    config = tmp_path / "lang.toml"
    init([pack], config)
    init([pack], config)
    written = config.read_bytes()
    config.write_bytes(written + b"# mine\n")
    with pytest.raises(InputError, match="--force"):
        init([pack], config)
    assert config.read_bytes().endswith(b"# mine\n")
    init([pack], config, force=True)
    assert config.read_bytes() == written


@pytest.mark.parametrize(
    ("name", "hours", "kind", "unseen"),
    [
        ("mboshi", 2.09, "graphemic", 20.3),
        ("learners", 2.87, "phonemic", 5.9),
        ("an4", 0.71, "phonemic", 0.3),
        ("malayalam", 1.64, "graphemic", None),
    ],
)
def test_real_corpora_match_their_descriptions(shared, tmp_path, capsys, name, hours, kind, unseen):
    init([shared / "corpora" / name], tmp_path / "lang.toml")
    facts = facts_of(tmp_path / "lang.toml", capsys)
    assert (round(facts["train"]["seconds"] / 3600, 2), facts["lexicon"]["kind"]) == (hours, kind)
    assert (facts["skipped"], facts["warnings"], facts["held_out"]) == (0, [], unseen is None)
    if unseen:
        assert round(100 * facts["unseen_dev_words"] / facts["dev"]["words"], 1) == unseen
        assert facts["scoring"]["words"] == facts["dev"]["words"]


def test_init_writes_the_best_recipe_that_is_installed_and_names_its_download(pack, tmp_path, monkeypatch):
    def written(*flags):
        shown = kws("init", pack, "-o", tmp_path / "a.toml", "--force", *flags).out
        return load_config(tmp_path / "a.toml").recipe, "downloads" in shown, "pip install" in shown

    assert written() == ("best", True, False)
    assert written("--recipe", "gmm") == ("gmm", False, False)
    monkeypatch.setattr("kws.encoder.weights.has_transformers", lambda: False)
    monkeypatch.setattr("babel_recipes.data.template.has_transformers", lambda: False)
    assert written() == ("standard", False, True)
