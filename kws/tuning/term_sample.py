"""The terms that a calibrator learns from, weighted to stand for a real search.

Every word that is drawn from two minutes of speech is said once in two minutes, which few words are. A
calibrator that learnt from those alone would be far too sure. So terms that are not said join them, as many
as a collection of usual size would have given.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kws.formats.terms import Term, TermList
from kws.scoring.draw_terms import WORD_SHARE, draw_terms

_USUAL_WORDS = 5000  # of running speech, about three quarters of an hour
# Heaps' exponents. The vocabulary's words run out, while new words and phrases keep coming.
_KNOWN_GROWTH, _NEW_GROWTH = 0.65, 0.95
_NEVER_SAID = 0.25  # known words that even the whole collection lacks, for each term that it has
_MOST_UNSPOKEN = 600  # known words, and as many new ones
_JOINT, _TRIES = 2, 10  # the letters that two words share where they are spliced; and tries for a new word

_KNOWN, _NEW, _PHRASE = range(3)


class TermSample(NamedTuple):
    terms: TermList
    weights: np.ndarray  # (terms,) the wrong hits that each of a term's wrong hits stands for


def shortfall(texts: Collection[Sequence[str]]) -> float:
    """Say how many times longer a usual collection is, or 1 if it is not. Copies count once."""
    return max(1.0, _USUAL_WORDS / max(1, sum(map(len, set(map(tuple, texts))))))


def sample_terms(
    texts: Sequence[Sequence[str]], vocabulary: Sequence[str], count: int, characters: bool
) -> TermSample:
    """Draw up to `count` terms from the `texts`, and add some that they lack."""
    said, times = {word for text in texts for word in text}, shortfall(texts)
    count = count if characters else min(count, round(len(said) / WORD_SHARE))  # else phrases fill the list
    spoken = draw_terms(texts, vocabulary, count, characters=characters)
    have = np.bincount([_kind(term) for term in spoken], minlength=3)
    wanted = have * times ** np.array([_KNOWN_GROWTH, _NEW_GROWTH, _NEW_GROWTH])
    wanted[_KNOWN] += _NEVER_SAID * len(spoken) * times**_KNOWN_GROWTH
    known, new = np.minimum(wanted - have, _MOST_UNSPOKEN).round().astype(int)[[_KNOWN, _NEW]].tolist()
    lacking = (
        *draw_terms([[word] for word in vocabulary if word not in said], vocabulary, known),
        *draw_terms([[word] for word in spliced_words(vocabulary, said, new)], vocabulary, new),
    )
    terms = (*spoken, *(replace(term, id=f"unspoken-{n}") for n, term in enumerate(lacking)))
    kinds = list(map(_kind, terms))
    drawn = Counter(kinds)
    return TermSample(replace(spoken, terms=terms), np.array([wanted[kind] / drawn[kind] for kind in kinds]))


def spliced_words(vocabulary: Sequence[str], others: Collection[str], count: int) -> list[str]:
    """Make up to `count` words that neither list has, from the start of one word and the end of another.

    They are as like known words as real new forms are, and so draw as many false alarms.
    """
    cuts = [(word[:at], word[at:]) for word in vocabulary for at in range(_JOINT + 1, len(word) + 1)]
    ends = defaultdict(list)
    for start, end in cuts:
        ends[start[-_JOINT:]].append(end)
    rng, taken = np.random.default_rng(0), {*vocabulary, *others}
    starts = (cuts[n][0] for n in rng.permutation(len(cuts))[: _TRIES * count].tolist())
    words = (start + (own := ends[start[-_JOINT:]])[rng.integers(len(own))] for start in starts)
    return [word for word in dict.fromkeys(words) if word not in taken][:count]


def _kind(term: Term) -> int:
    return _PHRASE if " " in term.text else _KNOWN if term.attributes["Vocabulary"] == "IV" else _NEW
