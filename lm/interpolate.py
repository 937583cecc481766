"""Static interpolation: several back-off models as one, with weights tuned on held-out text.

A model gives probability zero to a word that it lacks, and reads it as `<unk>` in a history.
"""

from collections.abc import Sequence

import numpy as np

from lm.backoff import with_backoffs
from lm.ngram import (
    BEGIN_ID,
    SPECIAL,
    UNKNOWN_ID,
    NgramModel,
    Ngrams,
    Sentences,
    distinct,
    encode,
    pack,
    unpack,
    windows,
)

_MAX_STEPS, _TOLERANCE = 500, 1e-6


def interpolate(models: Sequence[NgramModel], weights: Sequence[float]) -> NgramModel:
    """Mix models. Each n-gram that any lists gets its exact mixed probability; the others share the rest."""
    if len(weights) != len(models) or min(weights) <= 0 or not np.isclose(sum(weights), 1):
        raise ValueError(f"need a weight above 0 for each model, and a sum of 1; got {list(weights)}")
    ids = _all_words(models)
    new_word = [np.array([ids[word] for word in model.words]) for model in models]
    # For each model that is long enough, where its n-grams of the last length are in the mixture.
    images = {m: np.zeros(1, np.int64) for m in range(len(models))}
    rows, tables = np.empty((1, 0), np.int64), []
    for n in range(max(model.order for model in models)):
        listed = {
            m: pack(images[m][model.ngrams[n].history], new_word[m][model.ngrams[n].word])
            for m, model in enumerate(models)
            if n < model.order
        }
        keys = distinct(np.concatenate(list(listed.values())))
        images = {m: np.searchsorted(keys, own) for m, own in listed.items()}
        history, word = unpack(keys)
        rows = np.column_stack((rows[history], word))
        with np.errstate(divide="ignore"):
            log_prob = np.log(_probabilities(models, ids, rows) @ np.asarray(weights))
        tables.append(Ngrams(history, word, log_prob, np.zeros(len(keys))))
    return with_backoffs(tuple(ids), tables)


def tune_weights(models: Sequence[NgramModel], held_out: Sentences) -> list[float]:
    """Find the weights under which `held_out` is likeliest. Words that no model knows are passed over."""
    ids = _all_words(models)
    tokens = encode(held_out, ids)
    rows = windows(tokens, max(model.order for model in models))
    return mixture_weights(_probabilities(models, ids, rows[(tokens != BEGIN_ID) & (tokens != UNKNOWN_ID)]))


def mixture_weights(probabilities: np.ndarray) -> list[float]:
    """Run EM over (events, models) probabilities. Each model gets one event more, so that none weighs 0."""
    probabilities = probabilities[probabilities.any(axis=1)]
    events, models = probabilities.shape
    weights = np.full(models, 1 / models)
    for _ in range(_MAX_STEPS):
        credit = weights * (probabilities.T @ (1 / (probabilities @ weights)))
        previous, weights = weights, (credit + 1) / (events + models)
        if np.abs(weights - previous).max() < _TOLERANCE:
            break
    return weights.tolist()


def _all_words(models: Sequence[NgramModel]) -> dict[str, int]:
    others = {word for model in models for word in model.words} - set(SPECIAL)
    return {word: n for n, word in enumerate((*SPECIAL, *sorted(others)))}


def _probabilities(models: Sequence[NgramModel], ids: dict[str, int], rows: np.ndarray) -> np.ndarray:
    """Compute (rows, models) of P(last word | the others), for rows of `ids` that may be padded with -1."""
    columns = []
    for model in models:
        own = np.array([*(model.ids.get(word, UNKNOWN_ID) for word in ids), -1])[rows]
        lacking = (own[:, -1] == UNKNOWN_ID) & (rows[:, -1] != UNKNOWN_ID)
        columns.append(np.where(lacking, 0, np.exp(model.log_probs(own))))
    return np.column_stack(columns)
