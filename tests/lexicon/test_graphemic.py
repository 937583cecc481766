import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lexicon.graphemic import Scribe, graphemic_lexicon, spell
from lexicon.lexicon import Unit
from lexicon.normalise import Normaliser


@pytest.mark.parametrize(
    ("word", "units"),
    [
        ("Mósώ", "m o/\u0301 s ω/\u0301"),
        ("việt", "v i e/\u0302/\u0323 t"),
        ("ng'a-b_c", "n g ' a b c"),
        ("हिन्दी", "ह \u093f न/\u094d द \u0940"),
        ("ज\u093cं", "ज/\u093c \u0902"),
        ("ക\u0d4aട\u0d41", "ക \u0d4a ട \u0d41"),
        ("ไม\u0e48ร\u0e39\u0e49", "ม ไ/\u0e48 ร \u0e39/\u0e49"),
        ("안녕", "\u1161 \u11ab \u1102 \u1167 \u11bc"),
        ("ب\u064e\u0651\u200cر", "ب/\u0651 \u064e ر"),
        ("你好", "你 好"),
    ],
)
def test_scripts(word, units):
    assert " ".join(map(str, spell(word))) == units
    assert spell(unicodedata.normalize("NFD", word)) == spell(word)


def test_hesitation_is_a_unit_and_other_tags_have_no_entry():
    assert graphemic_lexicon(["<hes>", "<unk>", "<noise>"]).pronunciations == {"<hes>": ((Unit("<hes>"),),)}


@given(st.text(st.characters(exclude_characters="<")))
def test_every_word_is_spelt(text):
    words = Normaliser().words(text)
    assert set(graphemic_lexicon(words).pronunciations) == set(words)


@pytest.mark.parametrize(
    ("known", "new"),
    [
        (["adí", "bώ"], "dώbí"),
        (["เกา", "มา"], "เมา"),
        (["किताब", "घर"], "तिरा"),
        (["ab-ba"], "ab-ba"),
        (["아가", "나"], "나아"),
    ],
)
def test_the_scribe_writes_new_words_as_the_lexicon_would_spell_them(known, new):
    assert Scribe(graphemic_lexicon(known)).write(spell(new)) == new


def test_the_scribe_writes_nothing_that_is_no_word_of_the_script():
    scribe = Scribe(graphemic_lexicon(["아가", "ab", "<hes>"]))
    assert scribe.write(spell("<hes>")) == "<hes>"
    assert [scribe.write(units) for units in (spell("간"), spell("<hes>") + spell("a"), ())] == [None] * 3
