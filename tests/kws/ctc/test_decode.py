from collections import defaultdict
from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pytest

from kws.ctc import decode
from kws.ctc.decode import CtcDecoder, NewWordModel, held_posteriors
from kws.ctc.model import read_with
from kws.ctc.ngrams import NgramArrays, advance
from kws.lattice.best_path import best_path
from kws.lattice.lattice import UNKNOWN_WORD, LatticeWeights
from kws.lattice.posteriors import arc_costs
from lexicon.graphemic import graphemic_lexicon, write_units
from lexicon.vocabulary import Vocabulary
from lm import kneser_ney

TEXT = [["ab", "a"], ["aab", "ab", "ba"], ["a", "a", "ba"]]
VOCABULARY = Vocabulary(graphemic_lexicon({word for words in TEXT for word in words}), graphemic=True)
PHONES, PLAIN = VOCABULARY.phones, LatticeWeights(1.0)
ORDER = NgramArrays.of(kneser_ney.train(TEXT, 2, VOCABULARY.ids), VOCABULARY.ids)


def decoder(write=None):
    ids = {str(label): label for label in range(1, len(PHONES))}
    spelt = [list(map(str, variants[0])) for variants in VOCABULARY.pronunciations[2:]]
    speller = write and NewWordModel(0.3, NgramArrays.of(kneser_ney.train(spelt, 2, ids), ids), write)
    return CtcDecoder.of(PHONES, VOCABULARY.pronunciations, ORDER, PLAIN, 0.0, speller)


def letters(labels):
    return write_units(PHONES.decode(labels)[0])


def spoken(*words, pause=2):
    """Each label sounds for a frame, with a blank after it."""
    labels = [0] * pause
    for [own] in VOCABULARY.spell(words):
        labels += [*(each for label in own for each in (label, 0)), *[0] * pause]
    return np.log(np.where(np.eye(len(PHONES), dtype=bool)[labels], 1, 1e-4)).astype(np.float32)


def by_words(lattice):
    """Total the probability of each sequence of words."""
    reaching = defaultdict(lambda: defaultdict(float), {0: {(): 1.0}})
    arcs = zip(lattice.source, lattice.target, lattice.word, arc_costs(lattice, PLAIN), strict=True)
    for source, target, word, cost in arcs:
        for words, mass in reaching[source].items():
            reaching[target][(*words, word) if word else words] += mass * np.exp(-cost)
    return reaching[len(lattice.frame) - 1]


def language_model(words):
    state, total = ORDER.start[0], 0.0
    for word in words:
        state, cost = advance(ORDER, int(state), word)
        total += cost
    return np.exp(-total - ORDER.final[state])


@pytest.mark.parametrize("seed", range(3))
def test_each_sentence_has_the_sum_of_all_its_alignments(seed, monkeypatch):
    monkeypatch.setattr(decode, "_UNLIKELY", 100.0)
    given = np.random.default_rng(seed).dirichlet(np.ones(len(PHONES)), 4)
    by_labels = defaultdict(float)
    for path in product(range(len(PHONES)), repeat=len(given)):
        by_labels[tuple(label for label, _ in groupby(path) if label)] += given[
            range(len(given)), path
        ].prod()
    found = by_words(replace(decoder(), beam=60.0, most=600, least=0.0).lattice(np.log(given), 1))
    compared = 0
    for words in (each for count in range(4) for each in product(range(2, 6), repeat=count)):
        labels = tuple(label for word in words for label in VOCABULARY.pronunciations[word][0])
        assert found[words] == pytest.approx(by_labels[labels] * language_model(words), rel=1e-3)
        compared += found[words] > 0
    assert compared > 12


def test_the_arrays_give_the_models_own_probabilities():
    model = kneser_ney.train(TEXT, 2, VOCABULARY.ids)
    for words in (["ba", "aab", "a"], ["ab", "a"]):
        expected = model.perplexity([words]).value ** -(len(words) + 1)
        assert language_model([VOCABULARY.ids[word] for word in words]) == pytest.approx(expected, rel=1e-4)


def test_a_new_word_is_spelt_and_timed_among_known_ones():
    lattice = decoder(letters).lattice(spoken("ab", "bbab", "a", pause=15).repeat(2, 0), 2)
    arcs = [arc for arc in best_path(lattice, PLAIN) if lattice.word[arc]]
    assert [lattice.spelling(lattice.word[arc], VOCABULARY.words) for arc in arcs] == ["ab", "bbab", "a"]
    times = lattice.frame[[lattice.source[arcs[1]], lattice.target[arcs[1]]]]
    np.testing.assert_allclose(times, [68, 84], atol=6)


def test_a_new_word_that_cannot_be_written_is_unknown_speech():
    lattice = decoder(lambda labels: None).lattice(spoken("ab", "bbab"), 1)
    words = lattice.word[best_path(lattice, PLAIN)]
    assert words[words > 0].tolist() == [VOCABULARY.ids["ab"], UNKNOWN_WORD] and not lattice.new_words


@pytest.mark.parametrize("frames", [0, 1, 3, 4])
@pytest.mark.parametrize("write", [None, letters])
def test_speech_that_ends_within_a_word_still_gives_a_lattice(frames, write):
    lattice = decoder(write).lattice(spoken("aab", pause=0)[:frames], 1)
    assert lattice.frame[-1] == frames and sum(by_words(lattice).values()) > 0


def test_the_usual_weights_read_the_costs_as_its_own_did():
    lattice = decoder(letters).lattice(spoken("ab", "ba"), 1)
    own, usual = LatticeWeights(0.6, 0.0, 0.5), LatticeWeights(14.0, 0.0, 0.7)
    np.testing.assert_allclose(
        arc_costs(read_with(lattice, own, usual), usual), arc_costs(lattice, own), 1e-5
    )


def test_a_phone_holds_through_blanks_but_not_through_a_pause():
    held, [[label]] = held_posteriors(spoken("a", pause=30), 1), VOCABULARY.spell(["a"])[0]
    assert np.flatnonzero(held.argmax(1) == label).tolist() == list(range(27, 41))
    np.testing.assert_allclose(held.sum(1), 1, atol=0.02)
