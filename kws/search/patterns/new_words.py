"""The words that were heard but that the vocabulary lacks, as the subword lattices spell them."""

from typing import NamedTuple

import numpy as np

from kws.lattice.lattice import UNKNOWN_WORD
from kws.postings.overlap import merge_each
from kws.postings.shard import RECORDING_FRAMES, IndexShard
from kws.search.patterns.forms import written_phones
from kws.search.patterns.wildcards import ShardLattices
from kws.search.phonetics import Phonetics

_LEAST = 0.01  # posterior of a new word


class NewWords(NamedTuple):
    forms: list[str]  # each once
    form: np.ndarray  # (words,) its place in `forms`
    start: np.ndarray  # frames on the shard's time axis
    end: np.ndarray
    posterior: np.ndarray


_NOTHING = np.empty(0, np.int64)
NO_NEW_WORDS = NewWords([], _NOTHING, _NOTHING, _NOTHING, np.empty(0))


def spells_new_words(phonetics: Phonetics | None) -> bool:
    return phonetics is not None and len(phonetics.spellings) > 1


def new_words(shard: IndexShard, phonetics: Phonetics | None) -> NewWords:
    """Share out among new forms the posterior that the word lattices give to no known word or pause.

    So nothing counts twice: where those have 0.7 for a known word, the new forms have 0.3 at most.
    """
    if not phonetics or not spells_new_words(phonetics):
        return NO_NEW_WORDS
    words, pieces = ShardLattices(shard, phonetics).layers[:2]
    arcs = np.flatnonzero(words.word != UNKNOWN_WORD)
    known = _Cover(*words.spans(arcs[None]), words.postings.posterior[arcs])

    opening = np.flatnonzero(pieces.begins & (pieces.word > UNKNOWN_WORD))
    opening = opening[1 - known.at(*pieces.spans(opening[None])) >= _LEAST]
    arcs, spelling, posterior = pieces.whole_words(opening)
    _, example, spelling = np.unique(spelling, return_index=True, return_inverse=True)
    # Several runs of pieces may spell one form.
    texts = [
        "" if phonetics.spellings[0].has(phones) else written_phones(phones, phonetics)
        for phones in pieces.heard(arcs[:, example])
    ]
    forms, form = np.unique(np.array(["", *texts], object), return_inverse=True)
    form = form[1:][spelling]
    form, start, end, posterior = (column[form > 0] for column in (form, *pieces.spans(arcs), posterior))
    origin = start - start % RECORDING_FRAMES  # a key is a recording's origin, plus a form
    key, start, end, posterior = merge_each(origin + form, start - origin, end - origin, posterior)
    form = key % RECORDING_FRAMES
    start, end = key - form + start, key - form + end

    room, claimed = 1 - known.at(start, end), _Cover(start, end, posterior).at(start, end)
    posterior = posterior * np.minimum(room / claimed, 1)
    kept = posterior >= _LEAST
    used, form = np.unique(form[kept], return_inverse=True)
    return NewWords(forms[used].tolist(), form, start[kept], end[kept], posterior[kept])


class _Cover:
    """The summed weight of the spans that lie over each frame."""

    def __init__(self, start: np.ndarray, end: np.ndarray, weight: np.ndarray) -> None:
        frames = np.concatenate([start, end])
        order = np.argsort(frames)
        self._frames = frames[order]
        self._weight = np.append(0, np.concatenate([weight, -weight])[order].cumsum(dtype=float))

    def at(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Give the weight at the middle of each of these spans."""
        return self._weight[self._frames.searchsorted((start + end) // 2, "right")]
