"""Corpora of several sources, and those that cannot be what they seem."""

import json
import re

from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data, read_train
from babel_recipes.recipes.language import LanguageTraining
from babel_recipes.runner import Runner
from kws.base.parallel import Workers
from tests.babel_recipes.command_line import kws
from tests.babel_recipes.data.test_layouts import sound
from tests.kws.corpus.writers import eaf


def test_sources_of_different_layouts_are_one_corpus(tmp_path):
    sound(tmp_path / "elan/a.wav", seed=1)
    sound(tmp_path / "more/a.wav", 3, seed=2)
    tiers = {"tx": [(0, 1, "nuka shamuni")], "ft": [(0, 1, "I come")]}
    (tmp_path / "elan/a.eaf").write_text(eaf(tiers))
    rows = "a.wav,0,1,kan,train\na.wav,1,2,pay,dev\na.wav,2,3,wasi,test\n"
    (tmp_path / "more/list.csv").write_text("file,onset,offset,sentence,set\n" + rows)
    shown = kws("init", tmp_path / "elan", tmp_path / "more", "-o", tmp_path / "a.toml").out
    for row in ("tx +speech +nuka shamuni", "ft +left out: translation +I come", "offset +end +1"):
        assert re.search(f"^  {row}$", shown, re.MULTILINE)
    data = load_data(load_config(tmp_path / "a.toml"))
    assert [[u.text for u in each.utterances] for each in (data.train, data.dev)] == [
        ["nuka shamuni", "kan"],
        ["pay"],
    ]
    assert len(data.train.speakers) == len({r.name for r in data.train.recordings}) == 2
    (tmp_path / "b.toml").write_text('[corpus]\nlayout = "files"\ntrain = ["elan", "more"]\n')
    assert read_train(load_config(tmp_path / "b.toml")).utterances == data.train.utterances


def test_check_stops_a_corpus_of_identifiers(tmp_path):
    sound(tmp_path / "a.wav")
    (tmp_path / "t.csv").write_text("audio,start,end,text\na.wav,0,1,tale_0001\na.wav,1,2,tale_0002\n")
    assert "cannot be speech" in kws("init", tmp_path, "-o", tmp_path / "a.toml").err
    assert re.search("tale_0001.*corpus.tiers", kws("check", tmp_path / "a.toml", status=2).err)


def test_a_word_that_has_lost_its_times_is_listed_and_not_trained_on(tmp_path):
    sound(tmp_path / "a.wav", 3)
    sound(tmp_path / "long.wav", 40)
    rows = "a.wav,0,1,nuka\na.wav,1,2,kan\nlong.wav,,,wasi\n"
    (tmp_path / "t.csv").write_text("audio,start,end,text\n" + rows)
    kws("init", tmp_path, "-o", tmp_path / "a.toml")
    facts = json.loads(kws("check", tmp_path / "a.toml", "--json").out)
    assert facts["train"]["seconds"] == 2 and "far too long" in facts["bad_items"][0]["reason"]
    assert "at least 10 utterances and 20 s" in facts["too_little"]


def test_the_language_model_learns_from_a_transcript_with_no_audio_but_not_the_dev_set(tmp_path):
    for name, text in (("train", "nuka shamuni"), ("dev", "kan wasiman rinki")):
        sound(tmp_path / name / "a.wav", seed=len(name))
        (tmp_path / name / "a.txt").write_text(text)
    (tmp_path / "train/lost.eaf").write_text(eaf({"tx": [(0, 1, "Pay mikun"), (1, 2, "kan wasiman rinki")]}))
    kws("init", tmp_path, "-o", tmp_path / "a.toml")
    config = load_config(tmp_path / "a.toml")
    with Workers(1) as workers:
        training = LanguageTraining(config, load_data(config), Runner(tmp_path / "work", workers))
    assert training.sentences == [("nuka", "shamuni"), ("pay", "mikun")]
