import random
from collections import Counter

from kws.scoring.draw_terms import draw_terms


def test_draws_mostly_long_rare_words_in_any_order():
    rng = random.Random(0)
    words = [f"word{n}" for n in range(400)]
    others = ["frequent", "<unk>", "(<hes>)", "frag-", "(())"]
    sentences = [[*rng.choices(words, k=4), rng.choice(others), f"{n % 99}"] for n in range(200)]
    terms = draw_terms(sentences, words[:300], 100)

    assert terms == draw_terms(sentences[::-1], words[:300], 100)
    assert len({term.id for term in terms}) == len({term.text for term in terms}) == 100
    assert Counter(term.attributes["Words"] for term in terms) == {"1": 80, "2": 15, "3": 5}
    for term in terms:
        parts = term.text.split()
        assert any(f" {term.text} " in f" {' '.join(sentence)} " for sentence in sentences)
        assert not set(parts) & set(others[1:])
        assert len(parts) > 1 or term.text in words
        assert (term.attributes["Vocabulary"] == "IV") == (set(parts) <= set(words[:300]))


def test_tiny_vocabulary_of_short_words_gives_all_there_is():
    terms = draw_terms([["听", "到", "<unk>", "啦"]] * 50, {"听"}, 100)
    assert {term.text for term in terms} == {"听", "到", "啦", "听 到"}


def test_no_words_no_terms():
    assert len(draw_terms([["<unk>"], []], (), 10)) == 0
