import math
from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from lm.kneser_ney import FALLBACK_DISCOUNTS, discounts, train
from lm.ngram import BEGIN, END, UNKNOWN

TEXTS = st.lists(st.lists(st.sampled_from(["a", "b", "c", UNKNOWN]), min_size=1, max_size=5), max_size=12)


def slow_model(sentences, order, vocabulary, min_counts):
    """P(word | history), straight from the formulas."""
    padded = [(BEGIN, *sentence, END) for sentence in sentences]
    raw = Counter(s[i : i + n] for s in padded for n in range(1, order + 1) for i in range(len(s) - n + 1))
    del raw[(BEGIN,)]
    before = Counter(gram[1:] for gram in raw)
    counts = {g: raw[g] if len(g) == order or g[0] == BEGIN else before[g] for g in raw}

    def estimate(length):
        n = Counter(count for gram, count in counts.items() if len(gram) == length)
        if not all(n[k] for k in (1, 2, 3, 4)):
            return FALLBACK_DISCOUNTS
        values = [k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k] for k in (1, 2, 3)]
        return values if min(values) > 0 else FALLBACK_DISCOUNTS

    discount = [estimate(length + 1) for length in range(order)]

    def prob(word, history):
        lower = prob(word, history[1:]) if history else 1 / len({*vocabulary, UNKNOWN, END})
        seen = {gram: count for gram, count in counts.items() if gram[:-1] == history}
        own = {
            gram[-1]: (count - discount[len(history)][min(count, 3) - 1]) / sum(seen.values())
            for gram, count in seen.items()
            if raw[gram] >= min_counts[len(history)]
        }
        return own.get(word, 0) + (1 - sum(own.values())) * lower

    return prob


@given(TEXTS, st.integers(1, 4), st.sampled_from([(1, 1, 1, 1), (1, 1, 2, 2), (2, 2, 3, 9)]))
@example([], 3, (1, 1, 1, 1))
@example([["a"]], 4, (1, 1, 1, 1))
def test_tiny_texts_match_the_formulas_and_sum_to_one(sentences, order, min_counts):
    vocabulary = ["a", "b", "c", "unseen"]
    model = train(sentences, order, vocabulary, min_counts)
    slow = slow_model(sentences, order, vocabulary, min_counts)
    events = [*vocabulary, UNKNOWN, END]
    for history in product([BEGIN, "a", "b"], repeat=order - 1):
        probs = np.exp(model.log_probs(np.array([[model.ids[w] for w in (*history, e)] for e in events])))
        assert probs.min() > 0
        assert probs.sum() == pytest.approx(1)
        np.testing.assert_allclose(probs, [slow(word, history) for word in events])


def test_estimated_discounts_and_perplexity_match_the_formulas():
    rng = np.random.default_rng(0)
    text = [[f"w{n}" for n in rng.zipf(1.4, rng.integers(1, 8))] for _ in range(420)]
    training, test = text[:400], text[400:]
    model = train(iter(training))
    slow = slow_model(training, 3, {w for s in training for w in s}, (1, 1, 1))
    padded = [(BEGIN, *(w if w in model.ids else UNKNOWN for w in s), END) for s in test]
    logs = [
        math.log(slow(s[i], s[max(i - 2, 0) : i]))
        for s in padded
        for i in range(1, len(s))
        if s[i] != UNKNOWN
    ]
    result = model.perplexity(test)
    assert (result.sentences, result.words) == (20, sum(map(len, test)))
    assert result.unknown == sum(s.count(UNKNOWN) for s in padded) > 0
    assert result.value == pytest.approx(math.exp(-np.mean(logs)))


def test_discounts():
    np.testing.assert_allclose(discounts(np.repeat([1, 2, 3, 4], [12, 6, 2, 1])), [0, 0.5, 1.5, 2])
    negative = np.repeat([1, 2, 3, 4], [5, 1, 9, 1])
    assert tuple(discounts(negative)[1:]) == FALLBACK_DISCOUNTS


def test_outside_words_marks_and_empty_sentences():
    model = train([[BEGIN, "a", "other", END], []], vocabulary=["a"])
    plain = train([["a", UNKNOWN]])
    assert model.words == plain.words
    assert model.perplexity([["a", "a"]]) == plain.perplexity([["a", "a"]])
    assert math.isnan(model.perplexity([]).value)


def test_bad_arguments():
    with pytest.raises(ValueError, match="order"):
        train([["a"]], order=0)
    with pytest.raises(ValueError, match="minimum counts"):
        train([["a"]], min_counts=(1, 2, 1))
    with pytest.raises(TypeError, match="not a string"):
        train(["a b"])
