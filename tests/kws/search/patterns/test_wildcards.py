"""The evidence for one word with wildcards, against slow and obvious ways to get it."""

import fnmatch
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from kws.postings.posteriorgram import PAUSE, STEP, UNITS_A_NAT
from kws.postings.shard import make_shard
from kws.search.patterns.fit import phone_fit
from kws.search.patterns.forms import spelt_form
from kws.search.patterns.model import WEIGHTS
from kws.search.patterns.searcher import PatternSearcher
from kws.search.patterns.wildcards import ShardLattices
from lexicon.lexicon import Lexicon, Unit
from lexicon.normalise import Normaliser
from lexicon.pronouncer import Pronouncer
from lexicon.vocabulary import Vocabulary
from tests.kws.search.patterns.spoken import FRAMES, PHONES, WORDS, cuts_of, model, spoken


def wildcard(text, own=None):
    searcher = PatternSearcher(WORDS, Normaliser(), 0.0, own or model())
    return searcher.compiler.wildcard_word(searcher.parse(text).sides[0][0])


@pytest.mark.parametrize("text", ["ka*", "*ta", "*kat*", "k?t", "k*t", "t*a*k", "?a*", "*", "*ak*t"])
def test_the_exact_weight_is_the_posterior_of_the_words_that_match(text):
    rng, slots = np.random.default_rng(0), []
    for _ in range(80):
        words = {"".join(rng.choice([*"kat"], rng.integers(1, 8))) for _ in range(3)}
        # A word that matches in several ways counts for each, so such are left out.
        words = [
            w for w in sorted(words) if max(map(w.count, ("kat", "ak"))) < 2 and w[1:].count("a") < 2
        ] or ["k"]
        slots.append(dict(zip(words, rng.dirichlet(np.full(len(words), 5)), strict=True)))
    found = wildcard(text).find(ShardLattices(make_shard([spoken("a", slots)]), model().phonetics))
    weights = np.bincount(found.start // FRAMES, found.weights[:, WEIGHTS.index("subwords")], len(slots))
    expected = [sum(slot[word] for word in fnmatch.filter(slot, text)) for slot in slots]
    assert any(expected) and weights == pytest.approx(expected, abs=1e-4)
    assert all(fnmatch.fnmatch(form, text) for form in found.forms(np.arange(len(found.start))))


@pytest.mark.parametrize(
    ("text", "free_start", "free_end"), [("kar*", 0, 1), ("*ari", 1, 0), ("kri{*}", 0, 1)]
)
def test_the_phone_cost_is_that_of_the_best_of_all_alignments(text, free_start, free_end):
    rng, shard = np.random.default_rng(1), make_shard([spoken("a", "kari kari")])
    shard.posteriorgram[PAUSE:] = rng.integers(0, 60, shard.posteriorgram[PAUSE:].shape)
    costs = shard.posteriorgram[PAUSE:].astype(float)
    costs, automaton, (begin, end) = (costs - costs.min(0)) / UNITS_A_NAT, wildcard(text).sounds[0], (5, 15)
    rows = [PHONES.root[each.phones.argmax()] for each in automaton.transitions]
    best = min(
        sum(costs[row, a:b].sum() for row, a, b in zip(rows, edges, edges[1:], strict=False))
        for edges in combinations(range(begin - 2, end + 3), 4)
        if (free_start or edges[0] <= begin + 2) and (free_end or edges[-1] >= end - 2)
    )
    found = phone_fit(automaton, PHONES.root, shard, np.array([STEP * begin]), np.array([STEP * end]))
    assert np.expm1(found["phone cost"]) == pytest.approx([best], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "heard", "form"),
    [
        ("*manta", "karimanka", "karimanta"),
        ("*-manta", "karimata", "kari-manta"),
        ("wa{stop}a*", "wachaku", "wachaku"),
        ("w?w*ta", "wiwkuta", "wiwkuta"),
    ],
)
def test_a_form_has_the_letters_of_the_pattern_and_the_rest_as_heard(text, heard, form):
    assert spelt_form(np.concatenate(cuts_of(heard)[0]).tolist(), *wildcard(text).sounds) == form


def test_with_a_dictionary_the_sounds_of_a_new_form_stand_between_slashes():
    lexicon = Lexicon({word: (tuple(Unit(c.upper() + "H") for c in word),) for word in WORDS[2:]})
    pronouncer = Pronouncer.train(Vocabulary(lexicon, False))
    phonetics = replace(
        model().phonetics, pronouncer=pronouncer, confusions=np.eye(1 + len(pronouncer.units))
    )
    word = wildcard("wawa*", replace(model(), phonetics=phonetics))
    heard = phonetics.phones.encode([Unit(c.upper() + "H") for c in "wawapak"])
    assert spelt_form(heard, *word.sounds) == "wawa/ph.ah.kh/"
