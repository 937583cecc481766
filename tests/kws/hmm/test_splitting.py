from itertools import combinations

import numpy as np

from kws.hmm.splitting import gain_of, split_states, two_groups
from kws.hmm.topology import SILENCE_STATES
from kws.hmm.tree import CENTRE, LEFT, RIGHT, STATE
from kws.hmm.tying import ContextStats, with_squares
from tests.kws.hmm.test_tying import CONTEXTS, HIGH, PHONES, M, N, S, T, random_stats, stats_with

BASE = PHONES.root[CONTEXTS[:, CENTRE]]
START = SILENCE_STATES + BASE.max()


def parts_only(tree, *chosen):
    """Whether the states are whole phones, with the contexts of each of `chosen` apart."""
    wanted = list(zip(np.where(BASE, BASE, -1 - CONTEXTS[:, STATE]), *chosen, strict=True))
    pdfs = tree.pdfs(CONTEXTS)
    return len(set(zip(pdfs, wanted, strict=True))) == len(set(pdfs)) == len(set(wanted)) == tree.pdf_count


def test_a_change_in_time_is_split_in_time_and_then_only_its_part_by_context():
    late = (CONTEXTS[:, CENTRE] == S) & (CONTEXTS[:, STATE] == 2)
    odd = late & np.isin(CONTEXTS[:, RIGHT], (M, T))  # which no phonetic question would pair
    stats = stats_with(20 * late + 4 * odd)
    assert parts_only(split_states(stats, PHONES.root, START + 1, 1), late)
    assert parts_only(split_states(stats, PHONES.root, START + 2, 1), late, odd)


def test_a_context_that_colours_a_whole_phone_costs_one_state():
    for odd in ((CONTEXTS[:, CENTRE] == N) & (CONTEXTS[:, LEFT] == 0), CONTEXTS[:, CENTRE] == HIGH):
        assert parts_only(split_states(stats_with(5 * odd), PHONES.root, START + 1, 1), odd)


def test_an_unseen_neighbour_goes_with_the_one_that_sounds_most_like_it():
    odd = (CONTEXTS[:, CENTRE] == S) & np.isin(CONTEXTS[:, LEFT], (M, N))
    seen = CONTEXTS[:, LEFT] != N
    stats = ContextStats(CONTEXTS[seen], stats_with(5 * odd).moments[seen])
    assert parts_only(split_states(stats, PHONES.root, START + 1, 1), odd)


def test_states_have_enough_frames_and_no_phone_can_be_skipped_whole():
    stats = random_stats()
    tree = split_states(stats, PHONES.root, 60, 150)
    pdfs = tree.pdfs(CONTEXTS)
    assert START < tree.pdf_count <= 60 and np.bincount(pdfs, stats.moments[:, 0]).min() >= 150
    assert np.array_equal(tree.phones_of_pdfs()[pdfs], BASE)
    assert not tree.optional_pdfs()[pdfs[CONTEXTS[:, STATE] == 2]].any()


def test_two_groups_are_the_best_of_all_partings_where_there_are_two():
    rng, floor = np.random.default_rng(0), np.full(2, 1e-3)
    moments = np.array([with_squares(rng.normal(4 * (n % 3 == 0), 1, (9 + n, 2))).sum(0) for n in range(8)])
    partings = (np.isin(np.arange(8), rows) for size in range(1, 5) for rows in combinations(range(8), size))
    best = max(gain_of(moments, side, floor) for side in partings)
    assert np.isclose(gain_of(moments, two_groups(moments, floor), floor), best)
    assert not gain_of(moments[:1], two_groups(moments[:1], floor), floor)
