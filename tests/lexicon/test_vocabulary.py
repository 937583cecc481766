import json

import pytest

from lexicon.graphemic import graphemic_lexicon
from lexicon.lexicon import Lexicon, Unit
from lexicon.phones import SILENCE
from lexicon.vocabulary import Vocabulary
from tests.lexicon.phone_names import names_of

LETTERS = Vocabulary(graphemic_lexicon(["bá", "ab", "ò"]), graphemic=True)


def names(vocabulary, word):
    (spellings,) = vocabulary.spell([word])
    return [" ".join(names_of(vocabulary.phones)[phone] for phone in phones) for phones in spellings]


def test_a_pause_and_unknown_speech_come_first_and_sound_as_silence():
    x, y = Unit("x"), Unit("y")
    vocabulary = Vocabulary(Lexicon({"b": ((x, y), (y,)), "<unk>": ((x,),), "1": ((x,),), "<sil>": ((y,),)}))
    assert vocabulary.words == ("<sil>", "<unk>", "1", "b")
    assert vocabulary.ids == {"<unk>": 1, "1": 2, "b": 3}
    assert vocabulary.pronunciations[:2] == (((SILENCE,),),) * 2
    assert names(vocabulary, "b") == ["x_B y_E", "y_S"]
    assert names(vocabulary, "xy") == names(vocabulary, "<sil>") == ["<sil>"]


@pytest.mark.parametrize(
    ("word", "spelling"),
    [
        ("bab", "b_B a_I b_E"),
        ("á", "a/\u0301_S"),
        ("bà", "b_B a_E"),  # an unseen tone falls back on the plain letter
        ("o", "o/\u0300_S"),  # or on the only one there is
        ("abz", "a_B b_E"),
        ("zz", "<sil>"),
        ("<noise>", "<sil>"),
    ],
)
def test_new_words_are_spelt_with_the_nearest_letters(word, spelling):
    assert names(LETTERS, word) == [spelling]


def test_json_gives_the_same_numbers():
    stored = Vocabulary.from_json(json.loads(json.dumps(LETTERS.to_json())))
    assert stored == LETTERS
    assert (stored.words, stored.pronunciations) == (LETTERS.words, LETTERS.pronunciations)
