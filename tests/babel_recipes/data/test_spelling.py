from pathlib import Path

from babel_recipes.config.schema import Config
from babel_recipes.data.loading import Data
from babel_recipes.data.spelling import learnt_rules, spelling_facts, spelling_rows, with_orthography
from babel_recipes.data.texts import usual_spellings
from kws.corpus.asides import with_spoken_asides
from kws.corpus.corpus import Corpus, Recording, Utterance
from lexicon.normalise import Normaliser


def utterances(*texts):
    recording = Recording(name="a", path=Path("a.wav"), channel=1, seconds=9.0, sample_rate=16000)
    return [
        Utterance(id=str(n), recording=recording, start=n, end=n + 1, speaker="s", text=text)
        for n, text in enumerate(texts)
    ]


def test_all_that_is_changed_is_counted():
    given = utterances("Su:la te:m, bo,ke (sighs)", "ng´a su:la! co\u00adop")
    facts = spelling_facts(given, learnt_rules(given))
    rows = spelling_rows(facts)
    assert rows.pop("alphabet").startswith("'×1, :×3, a×3, b×1")
    assert rows == {
        "case": "fold: capitals are lowered, in 1 word(s)",
        "as letters": ": (text.punctuation lists marks that are not)",
        "respelt": "´ → ' ×1",
        "removed": ", ×1, ! ×1, U+00AD ×1",
        "split at": ", (as in bo,ke) ×1",
        "tags": "(sighs) ×1",
    }


def test_settings_that_damage_the_spelling_are_warned_of():
    case, cut = spelling_facts(utterances("baTal batal naSib su:la"), Normaliser())["warnings"]
    assert 'text.case = "keep"' in case
    assert "su:la" in cut
    assert "text.letters" in cut


def test_brackets_round_the_languages_own_words_hold_speech():
    texts = ("sula (temo bo) ke (music)", "temo ((sula)) bo (music)", "music (dog barks)")
    opened = with_spoken_asides(Corpus(tuple(utterances(*texts))))
    assert [u.text for u in opened.utterances] == [
        "sula temo bo ke (music)",
        "temo sula bo (music)",
        texts[2],
    ]


def test_a_joiner_that_is_not_searched_by_is_still_written():
    given = utterances("می\u200cرود می\u200cرود میرود")
    assert usual_spellings(given, learnt_rules(given)) == {"میرود": "می\u200cرود"}


def test_a_settled_config_is_still_a_config_and_learns_no_more(tmp_path):
    def data(text):
        return Data(Corpus(tuple(utterances(text))), Corpus(()), held_out=True)

    config = with_orthography(Config(corpus={"train": tmp_path}), data("su:la te:m"))
    assert config.model_dump(mode="json")["text"]["inside"] == ":"
    assert with_orthography(config, data("bo=ke a=m")) == config
