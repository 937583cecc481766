import json

import numpy as np
import soundfile

from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data
from kws.corpus.detect import read_corpus
from kws.formats.nist import read_ecf, write_ecf
from kws.transcripts.references import excerpts_of
from tests.babel_recipes.command_line import kws
from tests.kws.corpus.writers import textgrid


def sound(path, seconds=2, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.random.default_rng(seed).uniform(-0.1, 0.1, 8000 * seconds), 8000)


def test_init_shows_the_tiers_and_keeps_a_choice(tmp_path):
    sound(tmp_path / "c/a.wav")
    tiers = {"ann": [(0, 1, "a b"), (1, 2, "c d")], "translation": [(0, 1, "w x"), (1, 2, "y z")]}
    (tmp_path / "c/a.TextGrid").write_text(textgrid(tiers))
    shown = kws("init", tmp_path / "c", "-o", tmp_path / "a.toml").out
    assert "tiers      ann\nleft out   translation (translation)\n" in shown
    kws("check", tmp_path / "a.toml", "--strict")
    kws("init", tmp_path / "c", "-o", tmp_path / "b.toml", "--tier", "trans*", "--tier", "bo")
    facts = json.loads(kws("check", tmp_path / "b.toml", "--json").out)
    assert list(facts["train"]["alphabet"]) == list("wxyz")
    assert facts["warnings"] == ["no tier with text is called bo; check corpus.tiers"]
    kws("convert", tmp_path / "c", "-o", tmp_path / "data", "--tier", "translation")
    assert [u.text for u in read_corpus(tmp_path / "data").utterances] == ["w x", "y z"]


def test_namesakes_stay_apart_in_the_references_of_a_held_out_set(tmp_path):
    for number in range(20):
        sound(tmp_path / f"c/голос {number}/take 1.wav", seed=number)
        (tmp_path / f"c/голос {number}/take 1.txt").write_text("a b")
    kws("init", tmp_path / "c", "-o", tmp_path / "a.toml")
    data = load_data(load_config(tmp_path / "a.toml"))
    write_ecf(tmp_path / "ecf.xml", excerpts_of(data.dev.utterances, whole=True))
    assert (len(data.train.speakers), len({e.file for e in read_ecf(tmp_path / "ecf.xml")})) == (18, 2)


def test_check_lists_every_bad_item_at_once(tmp_path):
    sound(tmp_path / "a.wav", 4)
    sound(tmp_path / "cut.flac", 9)
    (tmp_path / "cut.flac").write_bytes((tmp_path / "cut.flac").read_bytes()[:20000])
    (tmp_path / "empty.wav").touch()
    (tmp_path / "junk.wav").write_text("junk")
    (tmp_path / "lexicon.txt").write_text("go g o\n")
    rows = ["a.wav,0,1,go", "a.wav,1,2,go stop", f"a.wav,2,3,{'go ' * 17}", f"a.wav,3,4,{'go ' * 16}"]
    rows += ["a.wav,3,9,go", "empty.wav,0,1,go", "junk.wav,0,1,go", "cut.flac,0,9,go"]
    (tmp_path / "t.csv").write_text("\n".join(["audio,start,end,text", *rows]))
    kws("init", tmp_path, "-o", tmp_path / "a.toml")
    facts = json.loads(kws("check", tmp_path / "a.toml", "--json", "--strict", status=2).out)
    signs = ["past the end", "empty.wav", "junk.wav", "cut.flac", "17 words need 1.02 s", "'stop'"]
    assert (facts["skipped"], len(facts["bad_items"])) == (5, 6)
    for shown in (json.dumps(facts["bad_items"]), kws("check", tmp_path / "a.toml").out):
        assert [sign for sign in signs if sign not in shown] == []
