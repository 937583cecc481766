import json
from types import SimpleNamespace

import pytest

from babel_recipes.runner import Output
from babel_recipes.stages.language import lexicon
from babel_recipes.stages.pronouncer import _unit, pronouncer
from kws.system.manifest import SystemManifest
from lexicon.graphemic import graphemic_lexicon
from lexicon.lexicon import Unit
from lexicon.normalise import Normaliser
from tests.babel_recipes.command_line import kws


@pytest.fixture
def system(tmp_path, monkeypatch):
    """The two stages' output, in which the rare letter ɓ has become b."""
    spoken, job = {"bá": 50, "ab": 50, "ɓa": 1}, SimpleNamespace(folder=tmp_path)
    lexicon(job, graphemic_lexicon(spoken), True, spoken, 10)
    pronouncer(job, Output(tmp_path, ""))
    about = SimpleNamespace(recognisers=(tmp_path,), normaliser=Normaliser())
    monkeypatch.setattr(SystemManifest, "read", lambda _: about)
    return tmp_path


def test_the_table_says_where_each_pronunciation_is_from(system):
    assert kws("g2p", system, "AB, aɓɓ", "aжb").out.splitlines() == [
        "word  probability   source  pronunciation",
        "ab          1.000  lexicon  a b",
        "aɓɓ         1.000  guessed  a b b",
        "aжb             -        -  cannot be pronounced: the language has no ж",
    ]


def test_json_has_every_word(system):
    assert json.loads(kws("g2p", system, "Ába", "?", "--best", 3, "--json").out)["words"] == [
        {
            "word": "ába",
            "source": "guessed",
            "pronunciations": [{"units": ["a/\u0301", "b", "a"], "probability": 1}],
        },
        {"word": "?", "unknown_letters": ["?"], "source": None, "pronunciations": []},
    ]


def test_a_folder_that_is_no_system_is_bad_input(tmp_path):
    assert "not a kws system" in kws("g2p", tmp_path, "word", status=2).err


@pytest.mark.parametrize("unit", [Unit("/"), Unit("/", ("\u0301",)), Unit("<hes>"), Unit("a", ("x", "y"))])
def test_a_merged_letter_is_read_back(unit):
    assert _unit(str(unit)) == unit
