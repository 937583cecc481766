import math
import random
from itertools import product

import pytest

from lexicon import g2p_training
from lexicon.g2p import G2P, complete
from lexicon.lexicon import Lexicon, Unit


def units(text):
    return tuple(Unit(base, tuple(tags)) for base, *tags in (phone.split("/") for phone in text.split()))


def lexicon(entries):
    return Lexicon({word: (units(phones),) for word, phones in entries.items()})


def best(model, word):
    return [" ".join(map(str, guess)) for guess, _ in model.guess(word)]


def random_words(letters, count, seed=0):
    rng = random.Random(seed)
    return ["".join(rng.choices(letters, k=rng.randint(2, 6))) for _ in range(count)]


TINY = lexicon({"ab": "1 2", "ba": "2 1", "abi": "1 2 3/H", "if": "3/H 4", "fa": "4 1"})


def test_planted_rules_are_learnt_with_their_context():
    def say(word):
        spelt = word.replace("sh", "S").replace("ci", "si").replace("c", "k").replace("x", "ks")
        return " ".join(spelt)

    pieces = ["a", "i", "ca", "ci", "sh", "s", "x", "t"]
    seen = random_words(pieces, 400)
    model = G2P.train(lexicon({word: say(word) for word in seen}))
    unseen = sorted(set(random_words(pieces, 60, seed=1)) - set(seen))
    assert [best(model, word) for word in unseen] == [[say(word)] for word in unseen]


def test_guesses_match_scoring_every_graphone_sequence():
    # With bigrams, backing off early never reaches a cheaper state, so the transducer is exact.
    rng = random.Random(0)
    sounds = {"a": ["A", "E", ""], "b": ["B", "B A"], "c": ["K", "K B", "E"]}
    entries = {w: " ".join(rng.choice(sounds[c]) for c in "b" + w[1:]) for w in random_words("abc", 80)}
    model = G2P.train(lexicon(entries), order=2)
    pairs = [
        (tuple(map(ord, word)), tuple(model.units.index(unit) + 1 for unit in units(phones)))
        for word, phones in entries.items()
    ]
    ngrams, graphones = g2p_training.graphone_model(pairs, 2)
    for word in ("a", "ca", "abc"):
        scores = {}
        for path in product(*([n for n, g in enumerate(graphones) if g[0] == ord(c)] for c in word)):
            if phones := tuple(model.units[label - 1] for n in path for label in graphones[n][1]):
                score = math.exp(ngrams.perplexity([list(map(str, path))]).log_prob)
                scores[phones] = max(score, scores.get(phones, 0))
        top = sorted(scores.values(), reverse=True)[:4]
        guesses = model.guess(word, 4)
        assert [p for _, p in guesses] == pytest.approx([score / sum(top) for score in top], rel=1e-2)
        assert [scores[phones] for phones, _ in guesses] == pytest.approx(top, rel=1e-2)
        assert len(dict(guesses)) == len(top)


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("bif", ["2 3/H 4"]),
        ("BÁ", ["2 1"]),
        ("ﬁ", ["4 3/H"]),
        ("a-z'b", ["1 2"]),
        ("ba" * 500, [" ".join("21" * 500)]),
        ("azz", []),
        ("中文", []),
        ("<ab>", []),
        ("-", []),
        ("", []),
    ],
    ids=lambda value: str(value)[:10],
)
def test_five_words_are_enough_and_unknown_letters_fall_back(word, expected):
    assert best(G2P.train(TINY), word) == expected


def test_a_long_word_with_countless_equal_readings_gets_distinct_guesses():
    rng = random.Random(0)
    entries = {w: "t " + " ".join(rng.choice(["a", "e", "i", ""]) for _ in w) for w in random_words("eo", 99)}
    guesses = dict(G2P.train(lexicon(entries)).guess("e" * 200, 5))
    assert len(guesses) == 5
    assert sum(guesses.values()) == pytest.approx(1)


def test_a_letter_of_a_syllabary_has_several_phones():
    sounds = {"か": "k a", "き": "k i", "ん": "n", "ゃ": "k y a", "[": "s t r a"}
    seen = random_words(list(sounds), 150)
    model = G2P.train(lexicon({word: " ".join(map(sounds.get, word)) for word in seen}))
    assert best(model, "[かゃんき[かん") == ["s t r a k a k y a n k i s t r a k a n"]


def test_an_unseen_hangul_syllable_is_read_by_its_letters():
    assert best(G2P.train(lexicon({"가": "k a", "니": "n i", "나": "n a"})), "기") == ["k i"]


@pytest.mark.parametrize("entries", [{}, {"<hes>": "a"}, {"a" * 99: "a"}, {"a": "d a b l j u d a b l j u"}])
def test_a_lexicon_with_nothing_to_learn_from_guesses_nothing(entries):
    assert G2P.train(lexicon(entries)).guess("aa") == []


def test_a_sample_of_a_large_lexicon_keeps_every_letter(monkeypatch):
    monkeypatch.setattr(g2p_training, "_MAX_ENTRIES", 20)
    model = G2P.train(lexicon({word: " ".join(word) for word in [*random_words("abcd", 500), "az"]}))
    assert best(model, "zab") == ["z a b"]


def test_complete_adds_only_what_is_missing_and_can_be_pronounced(monkeypatch):
    given = Lexicon(TINY.pronunciations, {"abi": ((1, 2),)})
    completed = complete(given, iter(["ab", "fib", "<noise>", "中文"]))
    assert completed == Lexicon({**TINY.pronunciations, "fib": (units("4 3/H 2"),)}, given.syllables)
    monkeypatch.delattr(G2P, "train")
    assert complete(given, ["ab", "<noise>"]) is given
