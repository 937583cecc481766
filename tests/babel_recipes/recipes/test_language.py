"""The lexicon and language-model stages, on transcripts whose audio is never read."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data
from babel_recipes.recipes.language import LanguageTraining
from babel_recipes.runner import Runner
from babel_recipes.stages.language import read_lm, read_vocabulary
from kws.base.parallel import Workers
from kws.decoder.decode import DecodeOptions
from kws.features.extract import FeatureOptions
from kws.lattice.best_path import best_path
from kws.lattice.build import build_lattice
from kws.lattice.lattice import LatticeWeights
from kws.recogniser.recogniser import Recogniser, write_settings
from tests.babel_recipes.command_line import kws, setting
from tests.lm.small_models import assert_normalised

SPOKEN = ["one to to ten", "we to to net", "no no ten no"] * 20
OUTSIDE = "<b>We</b> went to 2\nwe went to 2\nнет нет\nnew town went\n"
NETWORK = ("lm.recurrent.width=16", "lm.recurrent.learning_rate=0.05", "lm.recurrent.dropout=0")


@pytest.fixture
def config(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(8000 * 61), 8000)
    rows = [f"a.wav\t{n}\t{n + 1}\t{text}\n" for n, text in enumerate([*SPOKEN, "we went"])]
    for name, part in ("train", rows[:-1]), ("dev", rows[-1:]):
        (tmp_path / f"{name}.tsv").write_text("".join(["audio\tstart\tend\ttext\n", *part]))
    (tmp_path / "web.txt").write_text(OUTSIDE, encoding="utf-8")
    (tmp_path / "lexicon.txt").write_text("one O N E\nto T O\nten T E N\nwe W E\nno N O\n")
    (tmp_path / "lang.toml").write_text('[corpus]\ntrain = "train.tsv"\ndev = "dev.tsv"\n')
    return tmp_path / "lang.toml"


@pytest.fixture
def training(config):
    def make(*overrides):
        settings = load_config(config, overrides)
        return LanguageTraining(settings, load_data(settings), Runner(config.parent, workers))

    with Workers(1) as workers:
        yield make


def test_missing_words_are_guessed_unless_that_is_off(training, terminal, capsys):
    lexicon = read_vocabulary(training("lexicon.path=lexicon.txt").lexicon).lexicon
    assert [unit.base for unit in lexicon.pronunciations["net"][0]] == ["N", "E", "T"]
    assert "were guessed: 1" in capsys.readouterr().err
    assert "net" not in read_vocabulary(training("lexicon.path=lexicon.txt", "lexicon.g2p=false").lexicon).ids
    assert "cannot be searched: 1" in capsys.readouterr().err


@pytest.mark.parametrize("lexicon", ["", "lexicon.txt"])
def test_outside_text_adds_words_and_leaves_acoustic_training_alone(training, terminal, capsys, lexicon):
    plain = training(f"lexicon.path={lexicon}")
    mixed = training(f"lexicon.path={lexicon}", "lm.texts=web.txt", "lm.numbers=en", "lm.new_words=2")
    before, after, model = read_vocabulary(plain.lexicon), read_vocabulary(mixed.lexicon), read_lm(mixed.lm)
    assert mixed.spoken_lexicon == plain.lexicon and after.phones == before.phones
    assert set(after.words) - set(before.words) == {"went", "two"} < set(model.words)
    assert model.log_prob("went", ["<s>", "we"]) > model.log_prob("went", ["<s>", "no"])
    assert_normalised(model, 1e-5)
    told = capsys.readouterr().err
    for fact in ("repeated: 1, first at line 2", "another alphabet: 1", "spelt out: 1", "4, of which 2 join"):
        assert fact in told


def test_development_sentences_in_outside_text_are_left_out(training, tmp_path, terminal, capsys):
    (tmp_path / "dev.tsv").write_text("audio\tstart\tend\ttext\na.wav\t60\t61\tNew town went\n")
    words = read_vocabulary(training("lm.texts=web.txt").lexicon).words
    assert "went" in words and "town" not in words
    assert "as the development set has them: 1" in capsys.readouterr().err


def test_pruning_needs_no_outside_text(training):
    plain, pruned, bound = (read_lm(training(*s).lm) for s in ((), ["lm.prune=0.02"], ["lm.max_ngrams=12"]))
    assert plain.size > pruned.size > bound.size == 12


def test_the_recurrent_model_generates_text_and_rescores(training, tmp_path, monkeypatch):
    trained = training("lm.generate=true", "lm.generated_words=500", "lm.rescore=true", *NETWORK)
    assert_normalised(read_lm(trained.lm), 1e-5)
    words = read_vocabulary(trained.lexicon).words
    ids = [words.index(word) for word in ("we", "to", "to", "ten", "net")]
    lattice = build_lattice(range(5), [0, 1, 2, 3, 3], [1, 2, 3, 4, 4], ids, [0] * 5, [0, 0, 0, 0, 0.5], 0, 4)
    write_settings(tmp_path, FeatureOptions(), np.zeros(1), DecodeOptions(), False)
    parts = trained.lexicon, trained.lm, trained.rescorer
    recogniser = Recogniser(tmp_path, *(part.folder for part in parts))
    recogniser.decoder = SimpleNamespace(lattice=lambda scores, options: lattice)
    monkeypatch.setattr(recogniser, "model", lambda name: None)
    rescored = recogniser.lattice(np.zeros((4, 1)), "gmm")
    assert [words[each.word[best_path(each, LatticeWeights())[-1]]] for each in (lattice, rescored)] == [
        "ten",
        "net",
    ]


def test_check_reports_on_outside_text(config):
    assert json.loads(kws("check", config, "--json").out)["unseen_dev_words"] == 1
    facts = json.loads(kws("check", config, "--json", *setting("lm.texts=web.txt")).out)
    assert facts["unseen_dev_words"] == 0
    assert "(see lm.numbers): 1" in kws("check", config, *setting("lm.texts=web.txt")).out


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        (["lm.numbers=xx"], "give a table as lm.number_words"),
        (["lm.numbers=en", "lm.number_words=web.txt"], "remove one"),
        (["lm.texts=web.txt", "lm.number_words=lexicon.txt"], "lexicon.txt:1: expected a number"),
        (["lm.texts=lang.toml"], "lang.toml: has no usable line (no words: 1, first at line 1; another"),
        (["lm.arpa=web.txt", "lm.rescore=true"], "arpa is the whole language model"),
        (["lm.recurrent.width=0"], "width must be above 0"),
    ],
)
def test_bad_settings_are_explained(config, settings, advice):
    assert advice in kws("check", config, *setting(*settings), status=2).err
