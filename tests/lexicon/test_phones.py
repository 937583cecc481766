import json

import numpy as np
import pytest

from lexicon.lexicon import Lexicon, Unit
from lexicon.phones import PhoneSet
from tests.lexicon.phone_names import names_of

A, HIGH_A, B = Unit("a"), Unit("a", ("high",)), Unit("b")
PHONES = PhoneSet.from_lexicon(Lexicon({"bá": ((B, HIGH_A),), "a": ((A,),)}))
NAMES = names_of(PHONES)


def named(mask):
    return frozenset(np.array(NAMES)[mask].tolist())


def test_new_words_can_be_spelt():
    assert [NAMES[n] for n in PHONES.encode((HIGH_A, B, B, A))] == ["a/high_B", "b_I", "b_I", "a_E"]
    assert [NAMES[n] for n in PHONES.encode((B,))] == ["b_S"]
    with pytest.raises(ValueError, match="no unit c"):
        PHONES.encode((Unit("c"),))


def test_roots_and_word_ends():
    assert len(PHONES) == len(set(NAMES)) == 13
    assert [{name[0] for name in named(PHONES.root == root)} for root in range(3)] == [{"<"}, {"a"}, {"b"}]
    assert named(PHONES.ends_word) == {name for name in NAMES if name[-1] in "ES>"}


def test_questions():
    positions = ("B", "I", "E", "S", "BS", "ES", ">")
    expected = {frozenset(name for name in NAMES if name[-1] in ends) for ends in positions}
    expected |= {frozenset(name for name in NAMES[1:] if ("high" in name) == tagged) for tagged in (0, 1)}
    assert {named(question) for question in PHONES.questions} == expected


def test_json_round_trip():
    assert PhoneSet.from_json(json.loads(json.dumps(PHONES.to_json()))) == PHONES


def test_phones_decode_into_the_words_that_they_encode():
    phones = PhoneSet(tuple(map(Unit, "abc")))
    words = [tuple(map(Unit, word)) for word in ("cab", "a", "bb")]
    first, second, third = map(phones.encode, words)
    assert phones.decode([0, *first, *second, 0, *third, first[0]]) == words
