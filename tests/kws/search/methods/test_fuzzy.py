"""Confusions, matches and runs of them, against the slow ways."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.lattice.lattice import LatticeWeights
from kws.postings.confusion import Confusion, count_confusions
from kws.postings.postings import make_postings
from kws.postings.spellings import PronunciationTrie
from kws.search.methods import fuzzy
from lexicon.lexicon import Unit
from lexicon.phones import PhoneSet
from tests.kws.lattice.random_lattices import lattices, path_probabilities
from tests.kws.search.planted import sausage

spelling = st.lists(st.integers(1, 3), min_size=1, max_size=4).map(tuple)
PHONES = PhoneSet((Unit("a"), Unit("a", ("high",)), Unit("d"), Unit("k"), Unit("t")))


def random_confusion(seed):
    rng = np.random.default_rng(seed)
    substitute = rng.uniform(0.5, 4, (4, 4)) * (1 - np.eye(4))
    return Confusion(*(x.astype("f4") for x in (substitute, *rng.uniform(0.5, 4, (2, 4)))))


def edit_cost(said, heard, confusion, may_lose_first):
    @cache
    def cost(i, j):
        options = [0.0] if i == j == 0 else []
        if i and j:
            options.append(cost(i - 1, j - 1) + confusion.substitute[said[i - 1], heard[j - 1]])
        if j:
            options.append(cost(i, j - 1) + confusion.insert[heard[j - 1]])
        if i and (j or may_lose_first):
            options.append(cost(i - 1, j) + confusion.delete[said[i - 1]])
        return min(options, default=np.inf)

    return cost(len(said), len(heard))


@given(st.lists(st.lists(spelling, max_size=2), max_size=6), spelling, st.integers(0, 99), st.floats(0, 8))
def test_matches_are_the_edit_distances_within_the_limit(words, term, seed, limit):
    confusion = random_confusion(seed)
    found = PronunciationTrie.of(words).matches(confusion.of(np.array(term)), limit)
    slow = {
        (word, begin, end): min(edit_cost(term[begin:end], each, confusion, begin == 0) for each in variants)
        for word, variants in enumerate(words)
        if variants
        for begin in range(len(term))
        for end in range(begin + 1, len(term) + 1)
    }
    fast = {tuple(key): cost for *key, cost in zip(*found, strict=True)}
    assert len(fast) == len(found.cost)
    assert fast == pytest.approx({key: slow[key] for key in fast}, abs=1e-4)
    assert (
        {k for k, c in slow.items() if c < limit - 1e-4}
        <= fast.keys()
        <= {k for k, c in slow.items() if c < limit + 1e-4}
    )


@given(lattices(), st.integers(0, 99))
def test_runs_sum_over_all_paths_and_all_cuts(lattice, seed):
    term = np.array([1, 2, 1])
    matches = PronunciationTrie.of([[], [], [(1,)], [(2, 1), (3,)]]).matches(
        random_confusion(seed).of(term), 5.0
    )
    weight = {(w, i, j): np.exp(-cost) for w, i, j, cost in zip(*matches, strict=True)}

    def ends(arcs, covered):
        for j in range(covered + 1, 4) if arcs else ():
            own = weight.get((lattice.word[arcs[0]], covered, j), 0)
            rest = [(lattice.frame[lattice.target[arcs[0]]], 1)] if j == 3 else ends(arcs[1:], j)
            yield from ((frame, own * more) for frame, more in rest if own)

    slow, fast = Counter(), Counter()
    for path, probability in path_probabilities(lattice, LatticeWeights()):
        for first in range(len(path)):
            for frame, own in ends(path[first:], 0):
                slow[frame] += probability * own
    postings = make_postings([(0, lattice)], LatticeWeights(), 0.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fuzzy, "_BEAM", 80.0)
        runs = fuzzy.follow_matches(postings, matches, 3, ())
    for node, posterior in zip(runs.node, runs.posterior, strict=True):
        fast[postings.frame[node]] += posterior
    assert dict(fast) == pytest.approx(dict(slow), rel=1e-3)


@pytest.mark.parametrize(("pause", "pauses", "found"), [(40, {1}, [0]), (40, (), []), (60, {1}, [])])
def test_a_short_pause_may_part_the_words_of_a_term_only(pause, pauses, found):
    matches = PronunciationTrie.of([[], [], [(1,)], [(2,)]]).matches(
        random_confusion(0).of(np.array([1, 2])), 0.0
    )
    postings = make_postings([(0, sausage((30, "río"), (pause, "<sil>"), (30, "seco")))], LatticeWeights())
    assert fuzzy.follow_matches(postings, matches, 2, pauses).start.tolist() == found


def phones(text):
    return PHONES.encode([Unit("a", ("high",)) if letter == "á" else Unit(letter) for letter in text])


def test_confusions_count_each_kind_of_error():
    counts = count_confusions(
        [(phones("katá"), phones("kada")), (phones("ka"), phones("a")), ((), phones("t"))], PHONES
    )
    names = "-aádkt"
    errors = {names[said] + names[heard]: counts[said, heard] for said, heard in np.argwhere(counts)}
    assert errors == {"kk": 1, "aa": 2, "td": 1, "áa": 1, "k-": 1, "-t": 1}


def test_common_errors_cost_less_and_so_do_wrong_tones():
    pairs = [(phones("kata"), phones("kada"))] * 30 + [(phones("dakáta"),) * 2] * 30
    counts = count_confusions(pairs, PHONES)
    cost = Confusion.from_counts(counts, PHONES).substitute
    _, a, high, d, k, t, last_t = phones("kaádktt")
    assert cost[t, t] == 0 < cost[t, d] < 1 and cost[t, d] < cost[d, t] - 2
    assert cost[a, high] < cost[a, k] - 1
    assert (
        cost[t, last_t] > 1 and Confusion.from_counts(counts, PHONES, ends=False).substitute[t, last_t] == 0
    )
