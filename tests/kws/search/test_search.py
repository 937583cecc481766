from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.formats.terms import plain_terms
from kws.lattice.lattice import SILENCE, LatticeWeights
from kws.postings.overlap import merge_overlaps
from kws.postings.postings import join_postings, make_postings
from kws.postings.shard import Contents, IndexedRecording, make_shard
from kws.search.decision.threshold import SearchOptions, term_scores
from kws.search.methods.exact import detect
from kws.search.searcher import Searcher
from lexicon.normalise import Normaliser
from tests.kws.lattice.random_lattices import lattices, path_probabilities, timed, weights
from tests.kws.search.planted import WORDS, recording, sausage


def search(text, *recordings):
    searcher = Searcher(WORDS, Normaliser(), sum(entry.seconds for entry, _ in recordings))
    return searcher.decide(searcher.find(plain_terms([text]), [make_shard(recordings)]), SearchOptions())[
        0
    ].hits


def occurrences(arcs, term):
    spoken = [arc for arc in arcs if arc[0] != SILENCE]
    for at in range(len(spoken)):
        run = spoken[at : at + len(term)]
        pauses = [run[i + 1][1] - run[i][2] for i in range(len(run) - 1)]
        if [word for word, _, _ in run] == term and all(pause <= 50 for pause in pauses):
            yield run[0][1], run[-1][2]


@given(lattices(5), lattices(5), st.sampled_from([0, 20, 50, 51]), weights)
def test_detections_equal_sums_over_paths_through_two_segments(first, second, gap, weights):
    offset = 7 + int(first.frame[-1]) + gap
    postings = make_postings([(7, first), (offset, second)], weights, min_posterior=0)
    both = [
        (timed(first, a, 7) + timed(second, b, offset), p * q)
        for (a, p), (b, q) in product(path_probabilities(first, weights), path_probabilities(second, weights))
    ]
    for term in [[2], [2, 2], [2, 3], [3, 2, 3]]:
        expected, found = Counter(), Counter()
        for arcs, probability in both:
            for span in occurrences(arcs, term):
                expected[span] += probability
        for start, node, posterior in zip(*detect(postings, term), strict=True):
            found[int(start), int(postings.frame[node])] += posterior
        assert dict(found) == pytest.approx(dict(expected), rel=1e-5)


@pytest.mark.parametrize(
    ("trailing", "gap", "leading", "hits"), [(20, 10, 20, 1), (20, 11, 20, 0), (9, -5, 9, 1)]
)
def test_the_whole_pause_at_a_cut_counts(trailing, gap, leading, hits):
    before, after = sausage((30, "río"), (trailing, "<sil>")), sausage((leading, "<sil>"), (30, "seco"))
    pieces = [make_postings(s, LatticeWeights()) for s in ([(30 + trailing + gap, after)], [], [(0, before)])]
    contents = Contents((join_postings(pieces),))
    assert len(search("río seco", (IndexedRecording("a", 1, "", 9.0, ""), contents))) == hits


def test_phrases_cross_neither_recordings_nor_unknown_speech():
    assert search("río seco", recording("a", (30, "río")), recording("b", (30, "seco"))) == ()
    assert search("río seco", recording("a", (30, "río"), (10, "<unk>"), (30, "seco"))) == ()


def test_hits_at_one_time_in_two_recordings_stay_apart():
    hits = search(
        "río",
        recording("a", (30, {"río": 0.3, "mar": 0.7})),
        recording("silent"),
        recording("a", (30, {"río": 0.6, "mar": 0.4}), channel=2),
    )
    assert [(hit.file, hit.channel, hit.start, hit.end) for hit in hits] == [
        ("a", 2, 0, 0.3),
        ("a", 1, 0, 0.3),
    ]
    assert [hit.probability for hit in hits] == pytest.approx([0.6, 0.3])


def test_unlikely_arcs_are_dropped():
    assert search("mar", recording("a", (30, {"río": 1, "mar": 5e-5}))) == ()
    assert len(search("mar", recording("a", (30, {"río": 1, "mar": 2e-4})))) == 1


def test_a_hit_ends_within_its_recording():
    assert search("mar", recording("a", (30, "mar"), seconds=0.296))[0].end == 0.29


def merged(*detections):
    columns = merge_overlaps(*(np.array(column) for column in zip(*detections, strict=True)))
    return [(start, end, pytest.approx(p)) for start, end, p in zip(*columns, strict=True)]


def test_overlapping_detections_are_summed():
    assert merged((0, 30, 0.2), (2, 31, 0.5), (29, 40, 0.1), (40, 60, 0.3)) == [(2, 31, 0.8), (40, 60, 0.3)]
    assert merged((0, 30, 0.9), (5, 30, 0.8)) == [(0, 30, 1.0)]


def test_a_word_said_twice_gives_two_hits():
    assert merged((0, 30, 0.6), (30, 60, 0.6), (0, 60, 0.01)) == [(0, 30, 0.61), (30, 60, 0.6)]
    unsure_boundary = [(0, 32, 0.5), (32, 60, 0.5), (0, 30, 0.4), (30, 60, 0.4)]
    assert merged(*unsure_boundary) == [(0, 32, 0.9), (32, 60, 0.9)]


@given(st.dictionaries(st.tuples(st.integers(0, 60), st.integers(1, 20)), st.integers(1, 9), min_size=1))
def test_merging_equals_a_greedy_choice_and_keeps_the_sum(spans):
    detections = [(start, start + length, n / 1024) for (start, length), n in spans.items()]
    chosen = []
    for start, end, _ in sorted(detections, key=lambda d: (-d[2], d)):
        if all(end <= a or b <= start for a, b in chosen):
            chosen.append((start, end))
    starts, ends, sums = merge_overlaps(*(np.array(column) for column in zip(*detections, strict=True)))
    assert list(zip(starts, ends, strict=True)) == sorted(chosen)
    assert sums.sum() == sum(p for _, _, p in detections)
    for start, end, total in zip(starts, ends, sums, strict=True):
        assert total <= sum(p for a, b, p in detections if a < end and start < b)


@given(
    st.lists(st.floats(1e-6, 1), min_size=1, max_size=8),
    st.floats(800, 1e6),
    st.floats(0.5, 3),
    st.floats(10, 1e4),
)
def test_decisions_maximise_expected_value(probabilities, seconds, count_scale, cost):
    """From 800 s on, none of these terms meets a limit of the threshold."""
    p = np.sort(probabilities)[::-1]
    score = term_scores(p, seconds, SearchOptions(count_scale), cost=cost)
    count = count_scale * p.sum()
    value = p / count - cost * (1 - p) / (seconds - count)
    assert value[score >= 0.5].sum() == pytest.approx(max(0, *value.cumsum()))
    assert (np.diff(score) <= 1e-15).all()
    assert ((score >= 0) & (score <= 1)).all()


def scores(weights, seconds):
    return term_scores(np.array(weights), seconds, SearchOptions())


def test_little_audio_is_judged_as_ten_minutes():
    assert (scores([0.7, 0.2], 5) == scores([0.7, 0.2], 600)).all()
    assert (scores([0.7, 0.2], 600) < scores([0.7, 0.2], 601)).all()


def test_the_threshold_of_a_frequent_term_stops_at_97_percent():
    assert (scores([0.969, 0.971, *[1.0] * 200], 600)[:2] >= 0.5).tolist() == [False, True]


def test_hits_with_no_weight_score_nothing():
    assert scores([0.0, 0.0], 3600).tolist() == [0, 0]


def test_rounding_a_score_keeps_its_decision():
    score = term_scores(np.linspace(0.4, 0.6, 10001), 5e6, SearchOptions())
    assert 0 < (score >= 0.5).sum() < len(score)
    assert ((score.round(4) >= 0.5) == (score >= 0.5)).all()


def test_a_certain_hit_is_accepted_in_very_little_audio():
    assert search("mar", recording("a", (30, "mar"), seconds=0.3))[0].decision


@pytest.mark.parametrize("count_scale", [0, -1, float("nan"), float("inf")])
def test_count_scale_must_be_positive(count_scale):
    with pytest.raises(ValueError, match="count_scale"):
        SearchOptions(count_scale)
