import espeakng_loader
import numpy as np
import pytest

from babel_recipes.cli.demo.espeak import Synthesiser, Voice
from babel_recipes.cli.demo.language import InventedWord
from kws.base.errors import InputError

WORDS = [InventedWord((("m", "a"), ("k", "o"))), InventedWord((("s", "i"),))]
VOICE = Voice("f2", 150, 50)


def test_each_synthesiser_starts_afresh_wherever_its_data_lies(tmp_path, monkeypatch):
    far = tmp_path / ("José Ɓaŋ " * 15) / ("long " * 30) / "espeak-ng-data"
    far.parent.mkdir(parents=True)
    far.symlink_to(espeakng_loader.get_data_path())
    with Synthesiser() as first:
        samples, times = first.say(WORDS, VOICE)
        monkeypatch.setattr(espeakng_loader, "get_data_path", lambda: str(far))
        with Synthesiser() as second:  # while the first is open, so nothing can have been unloaded
            again = second.say(WORDS, VOICE)
    assert samples.any() and np.array_equal(samples, again[0])
    assert len(times) == 2 and times == again[1]


def test_missing_data_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setattr(espeakng_loader, "get_data_path", lambda: str(tmp_path))
    with pytest.raises(InputError, match="reinstall"), Synthesiser():
        pass
