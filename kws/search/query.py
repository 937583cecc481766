"""A term as the searcher needs it: in word ids where it can be, and in phones."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from kws.search.detect import Detections, detect
from kws.search.phonetics import Phonetics
from kws.search.postings import Postings

_VARIANTS = 4
_MAX_PHONES = 120  # the time for a fuzzy match grows with the square of this
_LEAST_SHARE = 0.1  # of the likeliest pronunciation's probability


class Saying(NamedTuple):
    """One pronunciation of a whole term."""

    phones: np.ndarray
    pauses: frozenset[int]  # the phones that begin its second and later words
    probability: float  # against the likeliest


class Query(NamedTuple):
    words: Sequence[str]
    ids: Sequence[int] | None  # None if a word is outside the vocabulary
    sayings: Sequence[Saying]  # best first; none if a word cannot be pronounced
    unsearchable: str | None = None  # the reason
    spaced: bool = True  # whether the term must begin and end where words do

    @property
    def known(self) -> bool:
        """Whether the vocabulary can spell it."""
        return self.ids is not None

    def detect(self, postings: Postings) -> Detections:
        """Its exact occurrences in word lattices, if it is `known`."""
        return detect(postings, self.ids or ())


def make_query(words: Sequence[str], ids: Mapping[str, int], phonetics: Phonetics | None) -> Query:
    """`words` are normalised."""
    if not words:
        return Query(words, None, (), "it holds no words")
    unknown = list(dict.fromkeys(word for word in words if word not in ids))
    by_sound = phonetics if phonetics and phonetics.methods else None
    sayings = _sayings(words, by_sound) if by_sound and len(words) <= _MAX_PHONES else []
    sayings = [saying for saying in sayings if len(saying.phones) <= _MAX_PHONES]
    if not unknown or sayings:
        return Query(words, None if unknown else [ids[word] for word in words], sayings)
    if not by_sound:
        return Query(words, None, (), f"not in the vocabulary: {', '.join(unknown)}")
    if mute := [word for word in unknown if not by_sound.pronouncer.pronounce(word)]:
        return Query(words, None, (), f"the language's letters give no pronunciation for: {', '.join(mute)}")
    return Query(
        words, None, (), f"it has unknown words and more than {_MAX_PHONES} sounds; search for a part"
    )


def _sayings(words: Sequence[str], phonetics: Phonetics) -> list[Saying]:
    pronouncer, phones = phonetics.pronouncer, phonetics.phones
    best: list[tuple[float, tuple[tuple[int, ...], ...]]] = [(1.0, ())]
    for word in words:
        options = [(p, phones.encode(units)) for units, p in pronouncer.pronounce(word, _VARIANTS)]
        longer = ((so_far * p, (*parts, spelling)) for so_far, parts in best for p, spelling in options)
        best = sorted(longer, key=lambda entry: -entry[0])[:_VARIANTS]
        best = [(p / best[0][0], parts) for p, parts in best if p >= _LEAST_SHARE * best[0][0]]
    return [
        Saying(np.concatenate(parts), frozenset(accumulate(map(len, parts[:-1]))), probability)
        for probability, parts in best
        if parts
    ]
