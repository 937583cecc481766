"""Another toolkit's words as those of an index: normalised as terms are, with its fillers as pauses."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from kws.base.ragged import offsets_of, spread
from kws.corpus.tags import TagFilters
from kws.lattice.build import build_lattice
from kws.lattice.lattice import SILENCE, Lattice
from lexicon.normalise import Normaliser

# Not every word that begins with "!": it writes a click.
_FILLER = re.compile(r"!(null|enter|exit|sil)|!?sent[-_](start|end)|\+.+\+|#\d+", re.IGNORECASE)
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")  # Sphinx's read(2)
_TAGS = TagFilters().lm


class GrowingWords:
    """An index's vocabulary. New words go last, so that the ids which it has stored stay true."""

    def __init__(self, words: Sequence[str], normaliser: Normaliser, silences: Collection[str] = ()) -> None:
        self._ids = {word: number for number, word in enumerate(words)}
        self._normaliser = normaliser
        self._spellings: dict[str, Sequence[int]] = dict.fromkeys(silences, (SILENCE,))

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(self._ids)

    def ids_of(self, token: str) -> Sequence[int]:
        """Give a token's word ids, of which there may be several: punctuation parts it as it would a term."""
        if token not in self._spellings:
            bare = _VARIANT.sub("", token)
            words = () if _FILLER.fullmatch(bare) else _TAGS.words(bare, self._normaliser) or ()
            self._spellings[token] = [self._ids.setdefault(w, len(self._ids)) for w in words] or (SILENCE,)
        return self._spellings[token]

    def respelt(self, lattice: Lattice, tokens: Sequence[str]) -> Lattice:
        """Relabel a lattice. The arc of a token of several words becomes a chain that shares its time."""
        used, own = np.unique(lattice.word, return_inverse=True)
        spellings = [self.ids_of(tokens[token]) for token in used.tolist()]
        offsets = offsets_of(list(map(len, spellings)))
        arc, place = spread(offsets[own], offsets[own + 1])
        word = np.array([word for spelling in spellings for word in spelling], np.int32)[place]
        if len(arc) == len(own):
            return Lattice(**vars(lattice) | {"word": word})
        done, parts = place - offsets[own][arc], np.diff(offsets)[own][arc]
        source, target, later = lattice.source[arc], lattice.target[arc], np.flatnonzero(done)
        begin, end = lattice.frame[source], lattice.frame[target]
        frame = np.append(lattice.frame, (begin + (end - begin) * done // parts)[later])
        source[later] = target[later - 1] = np.arange(len(lattice.frame), len(frame))
        acoustic, graph = (np.where(done, 0, cost[arc]) for cost in (lattice.acoustic, lattice.graph))
        return build_lattice(frame, source, target, word, acoustic, graph, 0, len(lattice.frame) - 1)
