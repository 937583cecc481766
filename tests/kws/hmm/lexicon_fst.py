"""L: the transducer from phones to words, for the composed graph."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from kws.hmm.context import phone_count
from lexicon.phones import SILENCE
from lexicon.subwords import Inventory
from lexicon.vocabulary import Vocabulary
from lm.fst import Arcs

_AFTER_WORD, _BEFORE_WORD, _BEFORE_PAUSE, _IN_PAUSE, _SHARED_STATES = range(5)


@dataclass(frozen=True)
class Labels:
    """L's input labels. Phone `p` is `p + 1`, and these follow."""

    phones: int

    @classmethod
    def of(cls, vocabulary: Vocabulary | Inventory) -> "Labels":
        return cls(phone_count(vocabulary))

    @property
    def backoff(self) -> int:
        return self.phones + 1

    @property
    def first_mark(self) -> int:
        """`first_mark + w` closes each pronunciation of word `w`.

        So homophones and prefixes need no other symbols to be determinised, and no optimisation
        can move a word away from its phones.
        """
        return self.phones + 2


def lexicon_transducer(vocabulary: Vocabulary | Inventory, pause_probability: float) -> Arcs:
    """Build L. A word's id is output on its first phone, so that composition with G meets no dead ends.

    A pause may come before each word and after the last. G's back-off label must be the number of words.
    """
    labels = Labels.of(vocabulary)
    entries = [(word, p) for word, variants in enumerate(vocabulary.pronunciations) if word for p in variants]
    ilabel = np.fromiter(
        chain.from_iterable((*(phone + 1 for phone in p), labels.first_mark + word) for word, p in entries),
        int,
    )
    last = ilabel >= labels.first_mark
    first = np.roll(last, 1)
    target = np.where(last, _AFTER_WORD, _SHARED_STATES + np.cumsum(~last) - 1)
    source = np.where(first, _BEFORE_WORD, np.roll(target, 1))
    olabel = np.zeros_like(ilabel)
    olabel[first] = [word for word, _ in entries]

    shared = [
        (_AFTER_WORD, _BEFORE_WORD, 0, 0, -math.log1p(-pause_probability)),
        (_AFTER_WORD, _BEFORE_PAUSE, 0, 0, -math.log(pause_probability)),
        (_BEFORE_PAUSE, _IN_PAUSE, SILENCE + 1, 0, 0.0),
        (_IN_PAUSE, _BEFORE_WORD, labels.first_mark, 0, 0.0),
        (_BEFORE_WORD, _BEFORE_WORD, labels.backoff, len(vocabulary.words), 0.0),
    ]
    columns = zip(
        (source, target, ilabel, olabel, np.zeros(len(ilabel))), zip(*shared, strict=True), strict=True
    )
    final = np.full(_SHARED_STATES + int((~last).sum()), np.inf, np.float32)
    final[_BEFORE_WORD] = 0
    return Arcs(_AFTER_WORD, final, *(np.concatenate(column) for column in columns))
