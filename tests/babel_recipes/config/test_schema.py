import pytest

from babel_recipes.config.schema import Config, load_config
from kws.base.errors import InputError


@pytest.fixture
def load(tmp_path):
    (tmp_path / "t.tsv").touch()

    def run(more="", *overrides):
        (tmp_path / "c.toml").write_text(f'[corpus]\ntrain = "t.tsv"\n{more}', encoding="utf-8")
        return load_config(tmp_path / "c.toml", overrides)

    return run


def test_paths_start_at_the_config_and_overrides_win(load, tmp_path):
    config = load(
        'dev = "t.tsv"\n[lm]\norder = 4', "lm.order=2", "text.case=keep", "lm.texts=t.tsv", "corpus.dev="
    )
    assert (config.corpus.train, config.corpus.dev) == (tmp_path / "t.tsv", None)
    assert (config.lm.order, config.text.case, config.lm.texts) == (2, "keep", (tmp_path / "t.tsv",))
    assert Config.model_validate_json(config.model_dump_json()) == config


def test_one_key_of_a_filter_keeps_its_other_defaults(load):
    tags = load('[tags.scoring]\nnoise = "optional"', 'tags.acoustic.tokens."<laugh>"=drop').tags
    assert (tags.scoring.noise, tags.scoring.hesitation) == ("optional", "optional")
    assert (tags.acoustic.tokens, tags.acoustic.speaker_change) == ({"<laugh>": "drop"}, "drop")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("[lm]\n\nordr = 2", r"c\.toml:5: lm\.ordr is not a setting; did you mean lm\.order\?"),
        ("[tags.lm]\nnois = 'keep'", r":4: .* did you mean tags\.lm\.noise\?"),
        ("[tags]\nlm = { nois = 'keep' }", r":4: .* did you mean tags\.lm\.noise\?"),
        ("[lexikon]\nkind = 'auto'", r":3: .* did you mean lexicon\?"),
        ("order = 2", r":3: .* did you mean lm\.order\?"),
        ("[lm]\norder = 0", ":4: lm.order is 0"),
        ("[text]\nletters = '<'", ":3: text: letters cannot"),
        ("dev = 'none'", ":3: .*none does not exist"),
        ("encoding = 'klingon'", ":3: .*unknown"),
        ("[scoring]\necf = 't.tsv'", ":3: .*go together"),
        ("[scoring]\necf = 't.tsv'\nrttm = 't.tsv'", ":3: .*set corpus.dev"),
        ("pack = full\n", ":3: is not a TOML config"),
    ],
)
def test_faults_name_the_line(load, more, message):
    with pytest.raises(InputError, match=message):
        load(more)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("version=2", "upgrade kws"),
        ("lm.order", "KEY=VALUE"),
        ("lm.ordr=", "did you mean"),
        ("lm=1", "section"),
    ],
)
def test_faults_name_the_override(load, override, message):
    with pytest.raises(InputError, match=f"^--set {override}: .*{message}"):
        load("", override)
