"""An n-gram model and a recurrent one, mixed word by word."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lm.interpolate import mixture_weights
from lm.ngram import BEGIN_ID, END_ID, UNKNOWN_ID, NgramModel, Perplexity, Sentences, windows
from lm.recurrent import RecurrentModel


@dataclass(frozen=True, eq=False)
class Blend:
    """A mixture of two language models, in which the recurrent one has the weight `share`."""

    ngram: NgramModel
    recurrent: RecurrentModel
    share: float

    @classmethod
    def tuned(cls, ngram: NgramModel, recurrent: RecurrentModel, held_out: Sentences) -> "Blend":
        tokens, both = cls(ngram, recurrent, 0.5)._probabilities(held_out)
        return cls(ngram, recurrent, mixture_weights(both[tokens != UNKNOWN_ID])[1])

    def gains(self, sentences: Sentences) -> np.ndarray:
        """Compute each sentence's ln P under the blend, less that under the n-gram model. It may be empty."""
        _, both = self._probabilities(sentences)
        ratio = np.divide(self._mixed(both), both[:, 0], out=np.ones(len(both)), where=both[:, 0] > 0)
        return np.add.reduceat(np.log(ratio), np.cumsum([0, *(len(s) + 1 for s in sentences[:-1])]))

    def perplexity(self, sentences: Sentences) -> Perplexity:
        """Measure the blend's perplexity over the same words as the n-gram model's."""
        tokens, both = self._probabilities(sentences)
        known = tokens != UNKNOWN_ID
        log_prob = float(np.log(self._mixed(both[known])).sum())
        return Perplexity(len(sentences), len(tokens) - len(sentences), int(np.sum(~known)), log_prob)

    def _mixed(self, both: np.ndarray) -> np.ndarray:
        return both @ np.array([1 - self.share, self.share])

    @cached_property
    def _within_class(self) -> np.ndarray:
        """Each n-gram word's share of its class: those the network lacks split `<unk>` as unigrams say."""
        rare = np.array([self.recurrent.ids.get(word, UNKNOWN_ID) == UNKNOWN_ID for word in self.ngram.words])
        unigram = np.exp(self.ngram.ngrams[0].log_prob)
        return np.where(rare, unigram / (unigram[rare].sum() or 1), 1)

    def _probabilities(self, sentences: Sentences) -> tuple[np.ndarray, np.ndarray]:
        """Give each word's and sentence end's n-gram id, and (tokens, 2) probabilities: n-gram, recurrent."""
        ids = self.ngram.ids
        tokens = np.array(
            [n for s in sentences for n in (BEGIN_ID, *(ids.get(word, UNKNOWN_ID) for word in s), END_ID)]
        )
        rows = windows(tokens, self.ngram.order)[tokens != BEGIN_ID]
        recurrent = np.exp(self.recurrent.log_probs(sentences)) * self._within_class[rows[:, -1]]
        return rows[:, -1], np.column_stack((np.exp(self.ngram.log_probs(rows)), recurrent))
