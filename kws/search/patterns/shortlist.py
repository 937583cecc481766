"""The places of a large index at which a word with wildcards is likeliest."""

import numpy as np

from kws.postings.inverted_lists import GRAM
from kws.search.patterns.syntax import WILDCARD
from kws.search.patterns.wildcards import WildcardWord
from kws.search.query import WeightedPronunciation
from kws.search.shortlist import Shortlister
from kws.search.voting import Shortlist
from lexicon.phones import BEGIN, END, INSIDE

_EACH, _MORE = 2, 500  # places for each hit that is wanted, and beyond those
_REST_OF_WORD = 30  # steps on either side of the letters


def wildcard_shortlists(word: WildcardWord, shortlister: Shortlister, limit: int) -> list[Shortlist]:
    """Shortlist the known forms, and for the others the longest run of letters. A short one gives none."""
    places = _EACH * limit + _MORE
    lists = [shortlister.by_any_word(word.known, places)] if len(word.known) else []
    if not word.sounds:
        return lists
    runs, parts = word.sounds[0].runs, word.spelling.parts
    if len(phones := max(runs, key=len, default=np.empty(0, int))) < GRAM:
        return []
    position = np.full(len(phones), INSIDE)
    position[0] = BEGIN if phones is runs[0] and not WILDCARD.match(parts[0]) else INSIDE
    position[-1] = END if phones is runs[-1] and not WILDCARD.match(parts[-1]) else INSIDE
    placed = WeightedPronunciation(phones - (phones - 1) % 4 + position, frozenset(), 1.0)
    begin, end, share = shortlister.by_sound([placed], None, places)
    return [*lists, Shortlist(begin - _REST_OF_WORD, end + _REST_OF_WORD, share)]
