from dataclasses import replace
from pathlib import Path

import pytest

from kws.corpus.corpus import Corpus, Recording, Unnamed, Utterance
from kws.corpus.development import DevSet


def spoken(*pairs):
    """A second of speech for each file and speaker; "" names none."""
    return Corpus(
        tuple(
            Utterance(str(n), Recording(file, Path(file), 1, 8000, 9), n, n + 1, who or Unnamed(file), "")
            for n, (file, who) in enumerate(pairs)
        )
    )


@pytest.mark.parametrize(
    ("train", "dev", "note"),
    [
        ([("a", "Ana")], [("a", "Ben")], "The test speech is by other speakers"),
        ([("a", "Ana")], [("b", "ana")], "The test speech is by training's own speakers"),
        ([("a", "Ana")], [("b", "Ana"), ("b", "Ben")], "50% of the test speech is by training's own"),
        ([("a", "")], [("a", "")], "The test speech is by training's own speakers"),
        ([("a", "")], [("b", "")], "Not all speakers are named"),
        ([("a", "")], [("b", "Ben")], "Not all speakers are named"),
    ],
)
def test_a_score_says_whose_speech_it_is_from(train, dev, note):
    assert DevSet.of(spoken(*train), spoken(*dev), {}, [], True).speakers_note.startswith(note)


def test_every_change_of_the_test_is_named():
    train, dev = spoken(("a", "Ana")), spoken(("b", "Ben"))
    first = DevSet.of(train, dev, {"0": ["mar"]}, ["mar"], True)

    def change(train=train, dev=dev, word="mar", terms=("mar",)):
        return DevSet.of(train, dev, {dev.utterances[0].id: [word]}, terms, True).changes_from(first)

    renumbered = Corpus((replace(dev.utterances[0], id="7"),))
    assert change(spoken(("a", "Ana"), ("c", "Eva")), renumbered) is None
    assert "test speech or its text" in change(dev=spoken(("c", "Ben")))
    assert "transcripts" in change(word="sol")
    assert "now say 100% of it, and before 0%" in change(spoken(("a", "Ana"), ("c", "Ben")))
    assert "terms" in change(terms=["sol"])
