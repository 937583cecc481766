"""Make sure that a model expects certain words and phrases."""

from dataclasses import replace

import numpy as np

from lm.backoff import with_backoffs
from lm.ngram import NgramModel, Ngrams, Sentences, distinct, pack, unpack


def add_phrases(model: NgramModel, phrases: Sentences) -> NgramModel:
    """Add every n-gram of `phrases` to the model, each about as likely as the average word or more.

    An n-gram's joint probability is topped up to 1 / words, as if it had been counted that often, and
    its history is normalised again. So a rare first word comes to predict its phrase, and a common
    one is hardly changed.
    """
    words = (*model.words, *sorted({word for phrase in phrases for word in phrase} - set(model.words)))
    ids = {word: number for number, word in enumerate(words)}
    numbered = [tuple(ids[word] for word in phrase) for phrase in phrases]
    tables: list[Ngrams] = []
    moved = np.zeros(1, np.int64)  # where the old n-grams of the last length now are
    for length, old in enumerate(model.ngrams, 1):
        listed = {row[at : at + length] for row in numbered for at in range(len(row) - length + 1)}
        rows = np.array(sorted(listed), np.int64).reshape(-1, length)
        kept = replace(old, history=moved[old.history]) if tables else _with_words(old, len(words))
        tables.append(_topped_up(with_backoffs(words, [*tables, kept]), rows, 1 / len(words)))
        moved = tables[-1].find(kept.history, kept.word)
    return with_backoffs(words, tables)


def _with_words(unigrams: Ngrams, count: int) -> Ngrams:
    log_prob = np.append(unigrams.log_prob, np.full(count - len(unigrams), -np.inf))
    return Ngrams(np.zeros(count, np.int64), np.arange(count), log_prob, np.zeros(count))


def _topped_up(model: NgramModel, rows: np.ndarray, least: float) -> Ngrams:
    """Make the table of the model's longest n-grams, with `rows` among them at a joint `least` or more."""
    table, wanted = model.ngrams[-1], pack(model.find(rows[:, :-1]), rows[:, -1])
    keys = distinct(np.append(pack(table.history, table.word), wanted))
    history, word = unpack(keys)
    probability, at = np.zeros(len(keys)), keys.searchsorted(wanted)
    probability[keys.searchsorted(pack(table.history, table.word))] = np.exp(table.log_prob)

    of_history = np.exp(sum(model.log_probs(rows[:, :n]) for n in range(1, model.order)))
    before = np.exp(model.log_probs(rows))
    probability[at] = np.maximum(before, least / of_history)
    added = np.bincount(history[at], probability[at] - before, history.max(initial=0) + 1)
    with np.errstate(divide="ignore"):
        return Ngrams(history, word, np.log(probability / (1 + added[history])), np.zeros(len(keys)))
