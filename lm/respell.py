"""Bring an outside model's words into the system's spelling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lm.ngram import BEGIN_ID, SPECIAL, NgramModel, Ngrams, pack, unpack

# Keeps an impossible history, such as <s>, from weighing exactly nothing.
_LOG_FLOOR = -50.0
_TINY = 1e-300


@dataclass(frozen=True)
class Respelt:
    """A respelt model. `merged` maps a new word to its several sources; `dropped` became none, or several."""

    model: NgramModel
    merged: dict[str, tuple[str, ...]]
    dropped: tuple[str, ...]


def respell(model: NgramModel, spell: Callable[[str], Sequence[str]]) -> Respelt:
    """Replace each word by `spell(word)`, for instance a normaliser's `words`.

    Words that collide add their probabilities, histories that collide are mixed in proportion to theirs,
    and every history is renormalised.
    """
    sources = {word: [word] for word in SPECIAL}
    dropped = []
    for word in model.words[len(SPECIAL) :]:
        if len(spelt := spell(word)) == 1:
            sources.setdefault(spelt[0], []).append(word)
        else:
            dropped.append(word)
    new_word = np.full(len(model.words), -1)
    for n, olds in enumerate(sources.values()):
        new_word[[model.ids[old] for old in olds]] = n
    merged = {word: tuple(olds) for word, olds in sources.items() if len(olds) > 1}
    return Respelt(_merge(model, tuple(sources), new_word), merged, tuple(dropped))


def _merge(old: NgramModel, words: tuple[str, ...], new_word: np.ndarray) -> NgramModel:
    """Write P(w | h) as excess(h, w) + backoff(h) P(w | shorter h): both parts mix linearly."""
    new = NgramModel(words, ())
    # For each old history: its new index, its probability, and its share of the new history.
    image, joint, share = np.zeros(1, np.int64), np.ones(1), np.ones(1)
    for n, table in enumerate(old.ngrams):
        packed = pack(image[table.history], new_word[table.word])
        kept = packed >= 0
        keys, index = np.unique(packed[kept], return_inverse=True)
        history, word = unpack(keys)
        weight = share[table.history[kept]]
        prob = np.bincount(index, weight * np.exp(table.log_prob[kept]), len(keys))
        if n == 0:
            prob[BEGIN_ID] = 0
            total = np.array([prob.sum()])
        else:
            backed_off = old.ngrams[n - 1].log_backoff[table.history] + old.log_probs(old.rows(n + 1)[:, 1:])
            lower = np.exp(new.log_probs(np.column_stack((new.rows(n)[history, 1:], word))))
            backoff = np.exp(new.ngrams[-1].log_backoff)
            from_backoff = backoff[history] * lower - np.bincount(
                index, weight * np.exp(backed_off[kept]), len(keys)
            )
            prob = prob + np.maximum(from_backoff, 0)
            unlisted = np.maximum(1 - np.bincount(history, lower, len(backoff)), 0)
            total = np.maximum(np.bincount(history, prob, len(backoff)) + backoff * unlisted, _TINY)
            new.ngrams[-1].log_backoff[:] -= np.log(total)

        image = np.full(len(table), -1)
        image[kept] = index
        joint = joint[table.history] * np.exp(np.maximum(table.log_prob, _LOG_FLOOR))
        share = np.zeros(len(table))
        share[kept] = joint[kept] / np.bincount(index, joint[kept], len(keys))[index]
        backoff = np.bincount(index, (share * np.exp(table.log_backoff))[kept], len(keys))
        with np.errstate(divide="ignore"):
            new = NgramModel(
                words, (*new.ngrams, Ngrams(history, word, np.log(prob / total[history]), np.log(backoff)))
            )
    return new
