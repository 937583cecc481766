from itertools import product

import numpy as np
import pytest

from kws.tuning.term_sample import sample_terms, shortfall, spliced_words

STEMS = ["".join(letters) for letters in product("ptkmns", "aiu", "lrwy", "aiu", ["n", "s"])]
LANGUAGE = [stem + ending for ending in ("a", "ata", "aka", "akuna", "amanta", "api") for stem in STEMS]


def speech(words, seed):
    """Sentences of five words, by Zipf's law."""
    odds = 1 / np.arange(10, 10 + len(LANGUAGE))
    return np.random.default_rng(seed).choice(LANGUAGE, (words // 5, 5), p=odds / odds.sum()).tolist()


VOCABULARY = sorted({word for text in speech(1500, 0) for word in text})


def mentions_a_term_and_word(words):
    """How dense a calibrator takes its terms to be, by the right hits for each unit of wrong hits' weight."""
    texts = speech(words, 1)
    terms, weights = sample_terms(texts, VOCABULARY, 10_000, characters=False)
    joined = " ".join(f" {' '.join(text)} ".replace(" ", "  ") + "|" for text in texts)
    return sum(joined.count(f" {term.text.replace(' ', '  ')} ") for term in terms) / weights.sum() / words


def test_two_minutes_teach_the_same_base_rate_as_a_usual_collection():
    # Unweighted, the terms of 200 words are ten times as dense.
    assert mentions_a_term_and_word(200) == pytest.approx(mentions_a_term_and_word(5000), rel=0.6)


def test_a_short_text_is_not_filled_up_with_phrases():
    terms, _ = sample_terms(speech(200, 1), VOCABULARY, 400, characters=False)
    spoken = [term.text for term in terms if not term.id.startswith("unspoken")]
    assert np.mean([" " in text for text in spoken]) == pytest.approx(0.2, abs=0.02)


def test_copies_of_the_speech_do_not_make_it_longer():
    assert shortfall(3 * speech(200, 1)) == shortfall(speech(200, 1)) == 25
    assert shortfall(speech(8000, 1)) == 1


def test_spliced_words_are_new_and_made_of_known_ones():
    words = spliced_words(VOCABULARY, LANGUAGE[:100], 50)
    assert len(set(words)) == 50
    assert set(words).isdisjoint([*VOCABULARY, *LANGUAGE[:100]])
    starts, ends = {word[:3] for word in VOCABULARY}, {word[-2:] for word in VOCABULARY}
    assert all(word[:3] in starts and word[-2:] in ends for word in words)
    assert spliced_words(["a", "ab"], (), 5) == []
