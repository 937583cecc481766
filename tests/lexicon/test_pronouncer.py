import subprocess
import sys

import pytest

from kws.base.errors import InputError
from kws.io.store import write_arrays
from kws.recogniser.pronouncing import PRONOUNCER_FILE, read_pronouncer
from lexicon.graphemic import graphemic_lexicon
from lexicon.lexicon import Lexicon, Unit
from lexicon.pronouncer import Pronouncer
from lexicon.vocabulary import Vocabulary

A, B, C = Unit("a", ("1",)), Unit("b"), Unit("/")
PHONEMIC = Vocabulary(
    Lexicon(
        {"ab": ((A, B), (A,)), "ba": ((B, A),), "ç": ((C,),), "𐐨": ((B,),), "ｚ": ((C,),), "<hes>": ((A,),)}
    )
)
GRAPHEMIC = Vocabulary(graphemic_lexicon(["bá", "ab", "ò"]), graphemic=True)
MERGES = {Unit("p"): Unit("b"), Unit("e"): Unit("a")}


def stored(folder, *arguments):
    write_arrays(folder / PRONOUNCER_FILE, Pronouncer.train(*arguments).arrays())
    return read_pronouncer(folder)


@pytest.mark.parametrize("vocabulary", [PHONEMIC, GRAPHEMIC])
def test_the_stored_lexicon_gives_every_entry_in_equal_shares(vocabulary, tmp_path):
    pronouncer = stored(tmp_path, vocabulary)
    assert pronouncer.units == vocabulary.phones.units
    assert {array.dtype.name for array in pronouncer.arrays().values()} == {"uint8", "int32"}
    for word, variants in vocabulary.lexicon.pronunciations.items():
        assert pronouncer.knows(word)
        assert pronouncer.pronounce(word) == [(units, 1 / len(variants)) for units in variants]
    assert not any(map(pronouncer.knows, ["", "a", "abb", "\U0010ffff", "\udcff", "<unk>"]))
    assert not any(map(pronouncer.pronounce, ["", "<unk>", "<sil>", "<ab>", "мир", "azz", "\udcff"]))
    with pytest.raises(ValueError, match="at least 1"):
        pronouncer.pronounce("ab", 0)


def test_a_phonemic_guess_survives_storage(tmp_path):
    guesses = stored(tmp_path, PHONEMIC).pronounce("baç", 3)
    assert guesses == Pronouncer.train(PHONEMIC).pronounce("baç", 3)
    assert guesses[0][0] == (B, A, C)
    assert sum(probability for _, probability in guesses) == pytest.approx(1)


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("bab", "b a b"),
        ("pe", "b a"),
        ("pé", "b a/\u0301"),
        ("pè", "b a"),
        ("o", "o/\u0300"),
        ("a-zb", "a b"),
    ],
)
def test_letters_are_merged_and_then_replaced_by_the_nearest(word, expected, tmp_path):
    ((units, probability),) = stored(tmp_path, GRAPHEMIC, MERGES).pronounce(word, 5)
    assert (" ".join(map(str, units)), probability) == (expected, 1)


def test_only_a_phonemic_guess_imports_pynini(tmp_path):
    stored(tmp_path, PHONEMIC)
    script = """
import pathlib, sys
from kws.recogniser.pronouncing import read_pronouncer
pronouncer = read_pronouncer(pathlib.Path(sys.argv[1]))
for word in "ab", "bab":
    pronouncer.pronounce(word)
    print(sorted({"pynini", "scipy", "numba"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True) == "[]\n['pynini']\n"


def test_a_system_without_a_pronouncer_says_what_to_do(tmp_path):
    with pytest.raises(InputError, match="build the system again"):
        read_pronouncer(tmp_path)
