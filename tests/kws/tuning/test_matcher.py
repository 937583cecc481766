from dataclasses import replace

import numpy as np
import pytest
import torch

from kws.base.parallel import no_progress
from kws.hmm.align import UNALIGNED
from kws.hmm.transcripts import PAUSE as NO_WORD
from kws.hmm.transcripts import compile_transcripts
from kws.postings.posteriorgram import STEP, Posteriorgram, as_costs, as_probability
from kws.postings.shard import RECORDING_FRAMES, make_shard
from kws.search.evidence import CandidateFinder
from kws.search.methods.matcher import SPEECH_HOPS, log_odds, reach
from kws.search.methods.network import likely_runs
from kws.search.methods.registry import feature_names
from kws.search.model import SearchModel
from kws.search.query import Query, WeightedPronunciation
from kws.tuning.matcher import Encoders, train_matcher
from kws.tuning.spoken_terms import (
    STRIDE,
    AlignedWord,
    MatcherUtterance,
    SpokenTerms,
    aligned_words,
    in_a_row,
)
from lexicon.lexicon import Unit
from lexicon.phones import PhoneSet
from tests.kws.search.sounded import CLASSES, posteriors, search_model, sounded

PHONES = PhoneSet(tuple(map(Unit, "abcdef")))
CPU = torch.device("cpu")


def spelt(word):
    return PHONES.encode(list(map(Unit, word)))


def said(*words):
    """Each letter lasts three steps, and a space is a pause as long."""
    classes, aligned = [], []
    for word in words:
        if word.strip():
            aligned.append(AlignedWord(spelt(word), len(classes), len(classes) + 3 * len(word)))
        classes += np.repeat([" abcdef".index(letter) for letter in word], 3).tolist()
    return MatcherUtterance(as_costs(posteriors(classes).T), aligned), classes


@pytest.fixture(scope="module")
def spoken():
    rng = np.random.default_rng(0)
    words = ["abc", "fed", "cafe", "bead", "dab", "ecf", "  "]
    return SpokenTerms([said(*rng.choice(words, 8))[0] for _ in range(30)])


def test_words_are_read_off_an_alignment():
    graphs = compile_transcripts([[[spelt("abb")], [spelt("c")]]])
    path = np.repeat(np.flatnonzero(graphs.plain & (graphs.word > NO_WORD)), 2)
    assert aligned_words(graphs, path) == [AlignedWord(spelt("abb"), 0, 6), AlignedWord(spelt("c"), 6, 8)]
    assert aligned_words(graphs, np.full(9, UNALIGNED)) == []


def test_a_batch_marks_every_step_of_its_terms():
    spoken = SpokenTerms([said(" " * 40, "ab", "c", " " * 6, "ab", "de", " " * 40)[0]])
    batch = spoken.batch(np.random.default_rng(0))
    context = reach(SPEECH_HOPS)
    heard = batch.speech[:, context:-context:STRIDE].argmax(2).ravel()
    terms = [tuple(batch.phones[3:-3][row > 0]) for row in batch.pooling]
    inside = dict(zip(terms, batch.inside, strict=True))
    ab, c, de = map(spelt, ("ab", "c", "de"))
    assert inside.keys() == {ab, c, de, ab + c, ab + de}  # none across the long pause
    assert np.mean(inside[ab] == np.isin(heard, [1, 2])) > 0.99  # the noise may hide a phone
    assert (inside[ab + c] | inside[ab + de] == inside[ab] | inside[c] | inside[de]).all()


def test_numpy_agrees_with_torch(monkeypatch):
    monkeypatch.setattr("kws.nnet.device.has_bfloat16", lambda kind: False)
    torch.manual_seed(0)
    encoders = Encoders(PHONES, PHONES.unit).requires_grad_(False)
    for parameter in encoders.parameters():
        parameter += 0.02 * torch.randn_like(parameter)
    costs, terms = said("abc", " ", "fed")[0].costs, [spelt("a"), spelt("cafe") + spelt("dab")]
    pause = as_costs(np.eye(CLASSES)[[0] * reach(SPEECH_HOPS)])
    speech = np.sqrt(as_probability(np.vstack([pause, costs.T, pause])))[None]
    expected = encoders(*map(torch.from_numpy, (speech, *in_a_row(terms)))).numpy()
    matcher = encoders.matcher()
    found = np.array([log_odds(matcher.vector(np.array(term)), matcher.embed(costs)) for term in terms])
    assert expected.std() > 1
    np.testing.assert_allclose(found[:, ::STRIDE], expected, atol=0.06)  # embeddings are rounded to bytes


def test_a_stored_matcher_finds_a_planted_word(spoken):
    matcher, model = train_matcher(spoken, PHONES, PHONES.unit, 15, CPU, no_progress), search_model()
    model = replace(model, phonetics=replace(model.phonetics, methods=["network"], matcher=matcher))
    utterance, classes = said("  ", "dab", "abc", "cafe", "fed", "  ")
    entry, contents = sounded("call", classes)
    tracks = Posteriorgram(0, np.vstack([contents.posteriorgram.costs, matcher.embed(utterance.costs)]))
    query = Query(["cafe"], None, [WeightedPronunciation(np.array(spelt("cafe")), frozenset(), 1.0)])
    finder = CandidateFinder([query], SearchModel.from_arrays(model.arrays()).phonetics)
    [found] = finder.find(make_shard([(entry, contents._replace(posteriorgram=tracks))]))
    best, word = found.features[:, feature_names().index("network mean")].argmax(), utterance.words[2]
    assert [found.start[best], found.end[best]] == pytest.approx(
        [STEP * word.begin, STEP * word.stop], abs=15
    )


def test_training_repeats_exactly(spoken):
    first, second = (train_matcher(spoken, PHONES, PHONES.unit, 1, CPU, no_progress).arrays for _ in range(2))
    assert all(np.array_equal(first[name], second[name]) for name in first)


def test_the_loss_stays_on_the_encoders_device(spoken):
    encoders = Encoders(PHONES, PHONES.unit).to("meta")
    encoders.loss(spoken.batch(np.random.default_rng(0))).backward()
    assert all(parameter.grad.is_meta for parameter in encoders.parameters())


def test_likely_runs_are_long_enough_and_end_with_their_recording():
    shard = make_shard([sounded(name, [0] * 6) for name in "ab"])
    odds = np.full(shard.posteriorgram.shape[1], -9)
    odds[[0, 4, 5, *(shard.first_step[1] + np.arange(3))]] = 1
    found = likely_runs(shard, odds, 4)
    assert found.start.tolist() == [4 * STEP, RECORDING_FRAMES]
    assert found.end.tolist() == [6 * STEP, RECORDING_FRAMES + 3 * STEP]
    assert not len(likely_runs(shard, odds - 9, 4).start)
