"""`kws suggest`, on the demo's index."""

import json

from kws.corpus.detect import read_corpus
from tests.babel_recipes.command_line import kws


def test_suggestions_hold_what_is_said_and_become_training_data(tour, tmp_path):
    folder = tmp_path / "next"
    for _ in range(2):
        kws("suggest", tour / "index", "--minutes", 0.5, "-o", folder)
    utterances = read_corpus(folder).utterances
    assert 50 < sum(u.seconds for u in utterances) <= 60
    assert len({u.recording for u in utterances}) > 1
    covered = [
        (w.file, w.start, w.word.casefold() in u.text.casefold().split())
        for u in utterances
        for w in tour.spoken(u.recording.name)
        if u.start < (w.start + w.end) / 2 < u.end
    ]
    assert len({each[:2] for each in covered}) == len(covered) > 50
    assert sum(each[2] for each in covered) > 0.5 * len(covered)
    kws("init", folder, "-o", tmp_path / "next.toml")
    checked = json.loads(kws("check", tmp_path / "next.toml", "--json").out)
    assert checked["skipped"] == 0
    assert checked["train"]["utterances"] == len(utterances)
