import numpy as np
import pytest
import soundfile

from babel_recipes.cli.commands.init import init
from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import read_train
from babel_recipes.data.segmenting import segmented
from babel_recipes.stages.evaluate import Dev
from kws.formats.nist import Excerpt, Lexeme, write_ecf, write_rttm
from lexicon.normalise import Normaliser


def configured(folder, text, lexicon=None):
    part = folder / "pack/conversational/training"
    for name in ("audio", "transcription"):
        (part / name).mkdir(parents=True)
    soundfile.write(part / "audio/a.wav", np.zeros(16000), 8000)
    (part / "transcription/a.txt").write_text(f"[0]\n{text}\n[2]\n", encoding="utf-8")
    if lexicon:
        (folder / "lexicon.txt").write_text(lexicon, encoding="utf-8")
    init([folder / "pack"], folder / "lang.toml", lexicon and folder / "lexicon.txt")
    return load_config(folder / "lang.toml")


@pytest.mark.parametrize(
    ("text", "lexicon", "split"),
    [
        ("我们明天去北京大学 [door slams]", None, True),
        ("我们明天去北京大学", "我们 w o m e n\n", False),
        ("我们 明天 去 北京 大学", None, False),
    ],
)
def test_init_splits_text_that_nothing_else_can_segment(tmp_path, text, lexicon, split):
    assert configured(tmp_path, text, lexicon).text.split == split


def test_a_dictionary_segments_words_and_leaves_the_rest_as_written(tmp_path):
    corpus = read_train(configured(tmp_path, "我们去北京，好 [笑 声] Río 大学- (())"))
    [utterance] = segmented(corpus, {"我们", "北京"}, Normaliser()).utterances
    assert utterance.text == "我们 去 北京 好 [笑 声] Río 大学- (())"


def development(folder, words):
    write_ecf(folder / "ecf.xml", [Excerpt("a", 1, 0.0, 60.0)])
    write_rttm(folder / "rttm", [Lexeme("a", 1, n, n + 1, word, "lex", "a") for n, word in enumerate(words)])
    return Dev((), {"a": words}, Normaliser(), folder / "ecf.xml", folder / "rttm", None)


@pytest.mark.parametrize(
    ("words", "terms", "targets"),
    [("北京 大学 北京大学", "京大\n北京大学", [2, 2]), ("мако ма ко", "ма\nмако", [1, 1])],
)
def test_only_scripts_without_spaces_are_scored_by_character(tmp_path, words, terms, targets):
    (tmp_path / "terms.txt").write_text(terms, encoding="utf-8")
    reference = development(tmp_path, words.split()).reference(tmp_path / "terms.txt", folded=False)
    assert reference.targets.tolist() == targets


def test_drawn_terms_are_short_spoken_and_whole_words_first(tmp_path):
    dev = development(tmp_path, ["我们", "去", "北京", "大学", "<hes>", "好", "ok"])
    every, _ = dev.drawn_reference(["我们", "北京大学"], 100)
    spoken = [term for term in every.terms if not term.id.startswith("unspoken")]
    assert len(spoken) == 6 + 5 + 4
    assert every.targets[: len(spoken)].all()
    for term in spoken:
        assert term.attributes == {
            "Vocabulary": "OOV" if "去" in term.text else "IV",
            "Characters": str(len(term.text)),
        }
    few = [term.text for term in dev.drawn_reference((), 3)[0].terms]
    assert list(map(len, few)) == [2, 3, 4]
    assert set(few) <= {"我们", "北京", "大学", "我们去", "去北京", "北京大学"}
