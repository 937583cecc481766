"""Back-off n-gram models in flat arrays."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

UNKNOWN, BEGIN, END = "<unk>", "<s>", "</s>"
SPECIAL = (UNKNOWN, BEGIN, END)
UNKNOWN_ID, BEGIN_ID, END_ID = range(3)

Sentences = Sequence[Sequence[str]]


@dataclass(frozen=True, eq=False)
class Ngrams:
    """The n-grams of one length, sorted by history and then word. Logarithms are natural."""

    history: np.ndarray  # int64 (n-grams,): the first n - 1 words, as an index into the shorter n-grams
    word: np.ndarray  # int64 (n-grams,)
    log_prob: np.ndarray  # float64 (n-grams,), -inf for the impossible
    log_backoff: np.ndarray  # float64 (n-grams,): the weight of the n-gram as a history

    def __len__(self) -> int:
        return len(self.word)

    def find(self, history: np.ndarray, word: np.ndarray) -> np.ndarray:
        """Find the index of each n-gram, or -1 where it is absent or either part is -1."""
        if len(self) == 0:
            return np.full(len(word), -1)
        keys = pack(history, word)
        at = np.minimum(np.searchsorted(self._keys, keys), len(self) - 1)
        return np.where(self._keys[at] == keys, at, -1)

    @cached_property
    def _keys(self) -> np.ndarray:
        return pack(self.history, self.word)


@dataclass(frozen=True)
class Perplexity:
    """A text's score. `words` includes the `unknown`; `log_prob` (natural) covers the rest and the ends."""

    sentences: int
    words: int
    unknown: int
    log_prob: float

    @property
    def value(self) -> float:
        """The perplexity, which is NaN for no text."""
        events = self.words - self.unknown + self.sentences
        return math.exp(-self.log_prob / events) if events else math.nan


@dataclass(frozen=True, eq=False)
class NgramModel:
    """A back-off model. `words` starts with SPECIAL; `ngrams[0]` has each, in that order, with history 0."""

    words: tuple[str, ...]
    ngrams: tuple[Ngrams, ...]

    @property
    def order(self) -> int:
        return len(self.ngrams)

    @property
    def size(self) -> int:
        """The number of n-grams of all lengths."""
        return sum(map(len, self.ngrams))

    @cached_property
    def ids(self) -> dict[str, int]:
        return {word: n for n, word in enumerate(self.words)}

    def rows(self, length: int) -> np.ndarray:
        """List the word ids of every n-gram of that length, as (n-grams, length)."""
        rows = np.empty((1, 0), np.int64)
        for table in self.ngrams[:length]:
            rows = np.column_stack((rows[table.history], table.word))
        return rows

    def find(self, rows: np.ndarray) -> np.ndarray:
        """Find the index of each row of word ids among the n-grams of its length, or -1."""
        index = np.zeros(len(rows), np.int64)
        for table, word in zip(self.ngrams[: rows.shape[1]], rows.T, strict=True):
            index = table.find(index, word)
        return index

    def log_probs(self, rows: np.ndarray) -> np.ndarray:
        """Compute ln P(last word | the others) for rows of word ids. Short rows have -1 in front."""
        rows = rows[:, -self.order :]
        result = self.ngrams[0].log_prob[rows[:, -1]]
        for length in range(1, rows.shape[1]):
            history = self.find(rows[:, -1 - length : -1])
            result[history >= 0] += self.ngrams[length - 1].log_backoff[history[history >= 0]]
            index = self.ngrams[length].find(history, rows[:, -1])
            result[index >= 0] = self.ngrams[length].log_prob[index[index >= 0]]
        return result

    def log_prob(self, word: str, history: Sequence[str] = ()) -> float:
        """Compute ln P(word | history), with unknown words read as `<unk>`."""
        row = [self.ids.get(w, UNKNOWN_ID) for w in (*history, word)]
        return float(self.log_probs(np.array([row]))[0])

    def perplexity(self, sentences: Iterable[Sequence[str]]) -> Perplexity:
        """Score a text. Unknown words are counted but not scored; in a history they stand as `<unk>`."""
        tokens = encode(sentences, self.ids)
        rows = windows(tokens, self.order)
        ends, unknown = int(np.sum(tokens == END_ID)), int(np.sum(tokens == UNKNOWN_ID))
        log_prob = self.log_probs(rows[(tokens != BEGIN_ID) & (tokens != UNKNOWN_ID)]).sum()
        return Perplexity(ends, len(tokens) - 2 * ends, unknown, float(log_prob))


def encode(sentences: Iterable[Sequence[str]], ids: Mapping[str, int]) -> np.ndarray:
    """Turn words into ids, with `<s>` and `</s>` round each sentence. Empty sentences are left out."""
    tokens = []
    for sentence in sentences:
        if isinstance(sentence, str):
            raise TypeError("a sentence is a sequence of words, not a string")
        if words := [ids.get(word, UNKNOWN_ID) for word in sentence if word not in (BEGIN, END)]:
            tokens += [BEGIN_ID, *words, END_ID]
    return np.array(tokens, np.int64)


def windows(tokens: np.ndarray, length: int) -> np.ndarray:
    """Put each token after those before it in its sentence, padded with -1 in front: (tokens, length)."""
    rows = np.full((len(tokens), length), -1)
    rows[:, -1] = tokens
    for column in range(length - 2, -1, -1):
        rows[1:, column] = np.where(tokens[1:] == BEGIN_ID, -1, rows[:-1, column + 1])
    return rows


def pack(history: np.ndarray, word: np.ndarray) -> np.ndarray:
    """Pack each n-gram into an int64 key, in table order. A key is negative if either part is."""
    return history.astype(np.int64) << 32 | word


def unpack(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return keys >> 32, keys & 0xFFFFFFFF


def distinct(keys: np.ndarray) -> np.ndarray:
    """Sort keys and drop repeats. `np.unique` hashes, which for millions of keys takes many times as long."""
    keys = np.sort(keys)
    return np.append(keys[:1], keys[1:][keys[1:] != keys[:-1]])
