from itertools import product

import numpy as np
import pytest

from kws.hmm.tree import CENTRE, LEFT, RIGHT, STATE, is_speech, monophone_tree
from kws.hmm.tying import ContextStats, grow_tree, mean_and_variance, with_squares
from lexicon.lexicon import Unit
from lexicon.phones import PhoneSet

PHONES = PhoneSet((Unit("a"), Unit("a", ("high",)), Unit("a", ("low",)), *map(Unit, "mnst")))
A, HIGH, LOW, M, N, S, T = (PHONES.encode([unit])[0] for unit in PHONES.units)
SEEN = (0, A, HIGH, LOW, M, N, S, T)
CONTEXTS = np.array([(*p, place) for p in product(SEEN, repeat=3) for place in range(3 if p[1] else 5)])
MONOPHONES = monophone_tree(PHONES.root)
SOUND = np.array([0, 10, 20, 21, 30, 31])  # by root: m is like n, and s like t


def stats_with(shift, frames=10):
    """Unit variance about each base's sound, plus `shift` (contexts,) in a second dimension."""
    means = np.column_stack([SOUND[PHONES.root[CONTEXTS[:, CENTRE]]], shift])
    return ContextStats(CONTEXTS, frames * np.column_stack([np.ones(len(means)), means, means**2 + 1]))


def grown(stats, splits, min_frames=1, questions=PHONES.questions):
    return grow_tree(stats, PHONES.root, questions, MONOPHONES.pdf_count + splits, min_frames)


def parts_only(tree, chosen):
    """Whether the tree is the monophone tree with the chosen contexts apart."""
    pdfs, wanted = tree.pdfs(CONTEXTS), 2 * MONOPHONES.pdfs(CONTEXTS) + chosen
    return len(set(zip(pdfs, wanted, strict=True))) == len(set(pdfs)) == len(set(wanted))


def random_stats():
    return stats_with(np.random.default_rng(0).normal(0, 3, len(CONTEXTS)))


def test_monophones_share_pdfs_among_variants_and_contexts():
    pdfs = MONOPHONES.pdfs(CONTEXTS)
    states = list(zip(PHONES.root[CONTEXTS[:, CENTRE]], CONTEXTS[:, STATE], strict=True))
    assert len(set(zip(states, pdfs, strict=True))) == len(set(states)) == MONOPHONES.pdf_count
    assert set(pdfs) == set(range(MONOPHONES.pdf_count))
    assert np.array_equal(is_speech(pdfs), CONTEXTS[:, CENTRE] != 0)


@pytest.mark.parametrize(("side", "neighbours"), [(LEFT, (M, N)), (RIGHT, (S, T)), (RIGHT, (0,))])
def test_a_planted_context_split_is_found(side, neighbours):
    chosen = (CONTEXTS[:, CENTRE] == S) & (CONTEXTS[:, STATE] == 2) & np.isin(CONTEXTS[:, side], neighbours)
    assert parts_only(grown(stats_with(4.0 * chosen), 1), chosen)


def test_a_planted_tone_split_needs_the_extra_questions():
    chosen = CONTEXTS[:, CENTRE] == HIGH
    assert parts_only(grown(stats_with(4.0 * chosen), 3), chosen)
    assert not parts_only(grown(stats_with(4.0 * chosen), 3, questions=PHONES.questions[:0]), chosen)


def test_silence_is_never_split():
    silent = CONTEXTS[:, CENTRE] == 0
    tree = grown(stats_with(50.0 * (CONTEXTS[:, LEFT] == M)), 100)
    pdfs = tree.pdfs(CONTEXTS)
    assert tree.pdf_count > MONOPHONES.pdf_count
    assert np.array_equal(pdfs[silent], CONTEXTS[silent, STATE])
    assert is_speech(pdfs[~silent]).all()


@pytest.mark.parametrize("splits", [-10, 0, 1, 40])
def test_the_tree_has_the_size_asked_for_but_no_less_than_the_monophones(splits):
    tree = grown(random_stats(), splits)
    assert set(tree.pdfs(CONTEXTS)) == set(range(MONOPHONES.pdf_count + max(splits, 0)))


def test_each_pdf_knows_the_monophone_state_that_it_came_from():
    tree = grown(random_stats(), 100)
    assert np.array_equal(tree.roots_of_pdfs()[tree.pdfs(CONTEXTS)], MONOPHONES.pdfs(CONTEXTS))


def test_leaves_keep_their_minimum_of_frames():
    stats = random_stats()
    tree = grown(stats, 1000, min_frames=150)
    assert tree.pdf_count > MONOPHONES.pdf_count
    assert np.bincount(tree.pdfs(CONTEXTS), stats.moments[:, 0]).min() >= 150


def test_unseen_phones_and_contexts_get_the_pdf_that_a_walk_down_the_tree_gives():
    stats, seen = random_stats(), (CONTEXTS[:, :3] != T).all(1)
    tree = grown(ContextStats(CONTEXTS[seen], stats.moments[seen]), 40)
    contexts = np.random.default_rng(0).integers(0, [len(PHONES)] * 3 + [3], (300, 4))
    for context, pdf in zip(contexts, tree.pdfs(contexts), strict=True):
        node = tree.root[context[CENTRE], context[STATE]]
        while tree.pdf[node] < 0:
            node = tree.children[node, int(tree.questions[tree.question[node], context[tree.position[node]]])]
        assert pdf == tree.pdf[node]


def test_statistics_of_parts_add_up_to_those_of_the_frames():
    rng = np.random.default_rng(0)
    contexts, features = rng.integers(0, 2, (400, 4)).astype(np.int16), rng.normal(2, 3, (400, 3))
    a, b, none = (
        ContextStats.pooled(contexts[rows], with_squares(features[rows]))
        for rows in (slice(10), slice(10, None), slice(0))
    )
    stats = a + none + b
    assert len(stats.contexts) == len(np.unique(contexts, axis=0))
    for context, moments in zip(stats.contexts, stats.moments, strict=True):
        frames = features[(contexts == context).all(1)]
        assert moments[0] == len(frames)
        assert np.allclose(mean_and_variance(moments), (frames.mean(0), frames.var(0)))
