import numpy as np
import pytest

from kws.lattice.lattice import LatticeWeights
from kws.postings.packed import merge_shards, without_recordings
from kws.postings.posteriorgram import NEVER, PAUSE, Posteriorgram, best_word, join_posteriorgrams, word_edges
from kws.postings.postings import make_postings
from kws.postings.shard import Contents
from kws.recogniser.phonetic import PhoneClasses
from lexicon.lexicon import Unit
from lexicon.phones import PhoneSet
from tests.kws.search.planted import packed, recording, sausage

ENDS_WORD = np.array([True, True, True, False, True, True])  # as if "seco" were half a word


def postings(*slots):
    return make_postings([(30, sausage(*slots))], LatticeWeights())


def test_edges_lie_where_words_end_and_where_long_pauses_do():
    found = postings((90, "<sil>"), (30, {"río": 0.7, "seco": 0.3}), (30, "mar"), (90, "<sil>"))
    edges = word_edges(found, ENDS_WORD, 10, 80)
    assert edges[[30, 40, 50]] == pytest.approx([1, 0.7, 1]) and np.count_nonzero(edges) == 9
    assert best_word(found, 10, 80) == pytest.approx(np.repeat([0, 0.7, 1, 0], [30, 10, 10, 30]))


def test_a_stretch_with_no_words_has_neither_edges_nor_a_best_word():
    found = postings((90, "<sil>"))
    assert not word_edges(found, ENDS_WORD, 10, 30).any() and not best_word(found, 10, 30).any()


def tracks(first, steps, cost):
    return Posteriorgram(first, np.full((PAUSE + 2, steps), cost, np.uint8))


def test_gaps_become_pauses():
    first, costs = join_posteriorgrams([tracks(6, 1, 9), tracks(2, 2, 7)])
    assert first == 2 and costs[PAUSE:].tolist() == [[7, 7, 0, 0, 9], [7, 7, NEVER, NEVER, 9]]


def test_tracks_stay_with_their_recordings_as_shards_change():
    def entry(name, *own):
        indexed, contents = recording(name, (30, "río"))
        return indexed, Contents(contents.layers * 2, join_posteriorgrams(own))

    a, b, c, silent = (
        entry("a", tracks(1, 2, 5)),
        entry("b", tracks(0, 4, 6)),
        entry("c", tracks(0, 1, 7)),
        entry("d"),
    )
    changed = without_recordings(merge_shards([packed(silent), packed(a, b), packed(c)]), {("b", 1)})
    [whole] = changed.unpacked()
    own = np.split(whole.posteriorgram[PAUSE], whole.first_step[1:-1])
    assert [row[row < NEVER].tolist() for row in own] == [[], [0, 5, 5], [7]]
    np.testing.assert_equal(changed.arrays(), packed(silent, a, c).arrays())


def test_phone_posteriors_follow_the_training_counts():
    phones = PhoneSet((Unit("a"), Unit("a", ("high",)), Unit("a", ("unheard",)), Unit("k")))
    counts = np.zeros((3, len(phones)))
    counts[0, 0], counts[1, [1, 6]], counts[2, 13] = 500, (300, 100), 400
    classes = PhoneClasses.from_counts(counts, phones)
    assert classes.of_phone[[0, 1, 4, 5, 9, 13]].tolist() == [0, 1, 1, 2, 1, 3]
    scores = 100 * np.eye(3, dtype=np.float32).repeat([3, 3, 4], axis=0)
    expected = [[1, 0, 0, 0], [0, 0.75, 0.25, 0], [0, 0, 0, 1]]
    assert classes.posteriors(scores) == pytest.approx(np.array(expected), abs=1e-3)
