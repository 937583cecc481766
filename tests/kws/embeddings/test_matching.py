from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from kws.embeddings.cells import SCALE, embedding_cells, embeddings_between, quantised
from kws.embeddings.head import DIMS, EmbeddingHead, unit
from kws.embeddings.matching import FEATURES, Exemplars, best_matches, merged_template
from kws.embeddings.recurring import recurring_groups
from kws.embeddings.sounds import sounds_of
from kws.embeddings.speech import EmbeddedSpeech
from kws.embeddings.warping import CROWDING_WEIGHT, NO_MATCH, match_along, warped_onto
from kws.formats.terms import Term
from kws.postings.packed import merge_shards, pack
from kws.postings.postings import join_postings
from kws.postings.shard import Contents, IndexedRecording, VoiceSpan
from kws.search.pooling import pooled_candidates
from kws.search.recordings import RecordingSet
from kws.search.searcher import Candidates

RNG = np.random.default_rng(99)
WORD, RIVAL = (unit(RNG.normal(size=(7, DIMS)).repeat(2, axis=0)) for _ in range(2))
PLANTED = 30, 121, 222, 340  # steps


def noisy(vectors, noise, seed):
    return unit(vectors + noise * unit(np.random.default_rng(seed).normal(size=vectors.shape)))


def shard_of(name, seed):
    """Two spans of 200 steps, ten seconds apart, with the word in each twice."""
    vectors = unit(np.random.default_rng(seed).normal(size=(400, DIMS)))
    for step in PLANTED:
        vectors[step : step + 14] = noisy(WORD, 0.5, seed + step)
    spans = [VoiceSpan(1800 * n, 0, 0, None, quantised(own)) for n, own in enumerate(np.split(vectors, 2))]
    return pack(
        IndexedRecording(name, 1, "", 30.0, name), Contents((join_postings([]),)), (), embedding_cells(spans)
    )


def planted_in(*names):
    starts = [0.04 * step + 10 * (step >= 200) for step in PLANTED]
    return [
        (name, 1, pytest.approx(at, abs=0.05), pytest.approx(at + 0.56, abs=0.05))
        for name in names
        for at in starts
    ]


def best(speech, count, **options):
    ranges, features = best_matches(Exemplars([WORD]), speech, **options)
    return sorted(speech.places(ranges)[n] for n in np.argsort(-features[:, 2])[:count])


def test_warping_finds_the_best_of_all_paths():
    rng = np.random.default_rng(1)
    template, vectors = unit(rng.normal(size=(5, DIMS))), quantised(unit(rng.normal(size=(30, DIMS))))
    crowding, offsets = rng.integers(-30, 30, 30).astype(np.int8), np.array([0, 2, 13, 30])
    cost = (1 + (CROWDING_WEIGHT * crowding - template @ vectors.T) / SCALE) ** 1.5

    @cache
    def slow(i, j, begin, may_stay=True):
        if j < begin:
            return np.inf, 0
        if i == 0:
            return cost[0, j], j
        ways = [
            (slow(i - 1, j - 1, begin), cost[i, j]),
            (slow(i - 1, j - 2, begin), cost[i, j - 1 : j + 1].mean() if j else 0),
        ]
        ways += [(slow(i - 1, j, begin, False), cost[i, j])] * may_stay
        return min((total + more, first) for (total, first), more in ways)

    total, first = match_along(template, vectors, crowding, offsets)
    for step in range(30):
        expected, start = slow(4, step, offsets[offsets <= step][-1])
        if np.isinf(expected):
            assert total[step] > NO_MATCH / 10
        else:
            assert (total[step], first[step]) == (pytest.approx(expected / 5, abs=1e-4), start)


def test_examples_of_other_paces_are_merged_into_a_cleaner_one():
    slow, fast = WORD.repeat(2, axis=0), WORD[::2]
    assert unit(warped_onto(WORD, slow)) == pytest.approx(WORD, abs=1e-5)
    examples = [noisy(each, 1.0, seed) for seed, each in enumerate((slow, WORD, fast))]
    assert (merged_template(examples) * WORD).sum(1).mean() > (examples[1] * WORD).sum(1).mean() + 0.1
    assert (merged_template([WORD], [RIVAL]) * RIVAL).sum() < (WORD * RIVAL).sum() - 1


def test_the_shortlist_finds_what_the_whole_search_does_however_the_shards_lie(monkeypatch):
    shards = [shard_of(name, seed) for seed, name in enumerate("cab")]
    whole = best(EmbeddedSpeech(RecordingSet([merge_shards(shards)])), 12)
    assert whole == planted_in(*"abc")
    monkeypatch.setattr("kws.embeddings.speech.SHORTLIST_FROM", 100)
    monkeypatch.setattr("kws.embeddings.matching.SHORTLIST_FROM", 100)
    monkeypatch.setattr("kws.embeddings.speech._NEIGHBOURS", 12)
    speech = EmbeddedSpeech(RecordingSet(shards))
    begin, end = speech.shortlist(WORD)
    assert (end - begin).sum() < speech.size / 2
    assert best(speech, 12) == best(speech, 12, whole=True) == whole
    assert len(speech.shortlist(WORD[:3]).begin)

    part = RecordingSet(shards, [("b", 1)], lambda key: np.array([[18.0, 19.0]]))
    assert EmbeddedSpeech(part).size == 200 and best(EmbeddedSpeech(part), 2) == planted_in("b")[2:]


def test_a_stretch_is_read_by_its_times():
    cells = shard_of("a", 0).cells(0)
    assert (embeddings_between(cells, 18.88, 19.44) * WORD).sum(1).min() > 0.8
    assert len(embeddings_between(cells, 9, 17)) == 0 and len(embeddings_between(cells, 7.6, 18.4)) == 20


def test_what_recurs_is_one_group_of_whole_words():
    head = replace(EmbeddingHead.read(), calibration=np.array([[-20, 15, 15, 0, 0, 0, 0, 0]]))
    speech = EmbeddedSpeech(RecordingSet([shard_of("a", 0), shard_of("b", 1)]))
    [group] = recurring_groups(speech, head, 3)
    assert sorted(group.places) == planted_in("a", "b")
    assert recurring_groups(EmbeddedSpeech(RecordingSet([])), head, 3) == []


def test_the_head_that_comes_with_kws_is_calibrated_and_spells():
    head = EmbeddingHead.read()
    assert head.calibration.shape == (2, len(FEATURES)) and (head.calibration[:, 1:3] > 0).all()
    spelt = {word: head.spelt(sounds_of(word)) for word in ("mana", "nana", "siku")}
    assert (spelt["mana"] * spelt["nana"]).sum() > (spelt["mana"] * spelt["siku"]).sum() + 3


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("/ˈtʃaːʃi/", "chashi"),
        ("Čāšī", "chashi"),
        ("/jɔŋ/", "yon"),
        ("ma'lla wási", "mala wasi"),
        ("ʔa", "a"),
    ],
)
def test_spellings_of_the_same_sounds_agree(text, plain):
    assert sounds_of(text) == sounds_of(plain) != sounds_of(f"{plain}k")


def test_pooled_searches_add_their_odds_where_they_agree():
    def found(*hits):
        return Candidates(
            Term("1", "a"), [h[:4] for h in hits], np.array([h[4] for h in hits]), None, (), None, 0
        )

    one = found(("a", 1, 1.0, 1.5, 0.5), ("a", 1, 3.0, 3.5, 0.9))
    pooled = pooled_candidates(
        [one, found(("a", 1, 1.1, 1.6, 0.8), ("b", 1, 3.0, 3.5, 0.1)), found()], [1, 1, 0]
    )
    assert pooled.places == [("a", 1, 1.1, 1.6), ("a", 1, 3.0, 3.5)]
    assert pooled.probability == pytest.approx([0.8, 0.009], abs=1e-3)
