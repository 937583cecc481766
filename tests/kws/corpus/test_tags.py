import json
from dataclasses import asdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.corpus.asides import with_spoken_asides
from kws.corpus.detect import read_corpus
from kws.corpus.tags import TagFilter, TagFilters
from lexicon.normalise import Normaliser

TEXT = "<no-speech> <hes>, Mako ti- *tiluna* ~ (( )) na~ e-mail<breath> [door slams] <foreign>"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("acoustic", "<hes> mako ti tiluna <unk> na e-mail <unk>"),
        ("lm", "<hes> mako <unk> tiluna <unk> <unk> e-mail <unk>"),
        ("scoring", "(<hes>) mako (ti) tiluna (<unk>) (na) e-mail (<unk>)"),
    ],
)
def test_defaults(name, words):
    assert getattr(TagFilters(), name).words(TEXT, Normaliser()) == tuple(words.split())


def test_a_change_of_speaker_drops_only_acoustic_text():
    filters = TagFilters()
    assert filters.acoustic.words("a <male-to-female> b", Normaliser()) is None
    assert filters.lm.words("a <male-to-female> b", Normaliser()) == ("a", "b")


def test_single_tokens_override_their_kind():
    tags = TagFilter(other="keep", tokens={"<laugh>": "unknown", "xxx": "delete"})
    assert tags.words("<laugh> <cough> xxx [door slams]", Normaliser()) == ("<unk>", "<door_slams>")


def test_filters_survive_json_and_refuse_unknown_actions():
    filters = TagFilters(lm=TagFilter(tokens={"<laugh>": "drop"}))
    assert TagFilters.from_json(json.loads(json.dumps(asdict(filters)))) == filters
    with pytest.raises(ValueError, match="no action"):
        TagFilter(noise="erase")


@given(st.lists(st.sampled_from([*"a<>[]()*~- ", "<hes>", "(())", "<s>"])).map("".join))
def test_no_markup_reaches_the_language_model(text):
    for word in TagFilters().lm.words(text, Normaliser()):
        assert word in ("<hes>", "<unk>") or word.replace("-", "").isalpha()


@pytest.mark.parametrize(
    "comment",
    [
        "(sighs)",
        "((dog barks))",
        "{BR}",
        "<she nods>",
        "&=sneezes",
        "（笑）",
        "【noise】",
        "(a (b) c)",
        "(0.5)",
    ],
)
def test_a_comment_in_any_brackets_is_no_speech(comment):
    assert TagFilters().acoustic.words(f"sula {comment} temo", Normaliser()) == ("sula", "temo")


@pytest.mark.parametrize("mark", ["xxx", "XXXX", "???", "(?)", "( )", "[xxx]", "(inaudible)", "{unclear}"])
def test_marks_of_speech_that_was_not_understood(mark):
    assert TagFilters().acoustic.words(f"sula {mark}, temo", Normaliser()) == ("sula", "<unk>", "temo")


def test_brackets_and_tildes_that_belong_to_speech():
    rules = Normaliser(trigraphs=True, respell={"(": "", ")": ""})
    text = r"su(l)a (be)mo <bo ke> [/] a < b > c m\a~ boxxx"
    assert " ".join(TagFilters().lm.words(text, rules)) == "sula bemo bo ke a b c mã boxxx"
    assert TagFilters().lm.words("ma~", Normaliser(final="~")) == ("ma~",)


def test_a_phonetic_transcription_in_square_brackets_is_speech(make):
    corpus = read_corpus(make({"a.wav": 1, "a.txt": "[suːla]", "b.wav": 1, "b.txt": "[tɛmo bo]"}))
    assert [u.text for u in with_spoken_asides(corpus).utterances] == ["suːla", "tɛmo bo"]
