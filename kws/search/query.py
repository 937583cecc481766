"""A term as the searcher needs it: in word ids where it can be, and in phones."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from kws.io import limits
from kws.postings.confusion import Confusion
from kws.postings.postings import Postings
from kws.postings.shard import PostingsLayer
from kws.search.letters import Alphabet
from kws.search.methods.exact import Detections, detect
from kws.search.methods.unspaced import CharacterIndex, Cover, follow_cover
from kws.search.phonetics import Phonetics
from kws.search.spans import WeightedSpans, spans_of
from lexicon.lookalikes import APOSTROPHES
from lexicon.normalise import Normaliser
from lexicon.scripts import is_unspaced
from lexicon.segment import pieces_to_pronounce

_VARIANTS = 4
_MAX_PHONES = 120  # the time for a fuzzy match grows with the square of this
_LEAST_SHARE = 0.1  # of the likeliest pronunciation's probability


class WeightedPronunciation(NamedTuple):
    """One pronunciation of a whole term."""

    phones: np.ndarray
    pauses: frozenset[int]  # the phones that begin its second and later words
    probability: float  # against the likeliest


class WordTable(dict[str, int]):
    """The id of each word. It must not be changed once it has been searched."""

    @cached_property
    def by_character(self) -> CharacterIndex:
        """Index the words by character, at the first term that needs it, as most scripts never do."""
        return CharacterIndex(self)

    @cached_property
    def alphabet(self) -> Alphabet:
        return Alphabet(" ".join(self))


class WordEdges(NamedTuple):
    """Whether a term must begin where a word begins, and whether it must end where a word ends."""

    start: bool = True
    end: bool = True


class Query(NamedTuple):
    """A parsed term."""

    words: Sequence[str]  # as they are pronounced, which in a script without spaces is not as typed
    spelling: Sequence[int] | Cover | None  # word ids if `spaced`; None if the vocabulary cannot spell it
    pronunciations: Sequence[WeightedPronunciation]  # best first; none if a word cannot be pronounced
    unsearchable: str | None = None  # the reason
    spaced: bool = True  # whether the word boundaries inside the term must be where it has them
    unknown_words: tuple[str, ...] = ()
    edges: WordEdges = WordEdges()
    searched_as: str | None = None  # its words, if they are not spelt or parted as they were typed

    @property
    def known(self) -> bool:
        """Whether the vocabulary can spell it."""
        return self.spelling is not None

    def spans(self, layer: PostingsLayer) -> WeightedSpans:
        """Find its exact hits, weighed by their posteriors. They may end inside a word."""
        return spans_of(layer, *self._occurrences(layer.postings))

    def confusions(self, phonetics: Phonetics) -> list[Confusion]:
        """Give each pronunciation the costs of hearing it wrongly, with a row for each of its phones.

        A word boundary that is out of place costs nothing where the query leaves it open.
        """
        result = []
        for phones, _, _ in self.pronunciations:
            inner = [self.spaced] * (len(phones) - 1)
            rows = zip(phones.tolist(), [self.edges.start, *inner], [*inner, self.edges.end], strict=True)
            substitute = [phonetics.confusion(start, end).substitute[phone] for phone, start, end in rows]
            result.append(phonetics.confusion().of(phones)._replace(substitute=np.array(substitute)))
        return result

    def _occurrences(self, postings: Postings) -> tuple[Detections, np.ndarray]:
        if isinstance(self.spelling, Cover):
            return follow_cover(postings, self.spelling)
        found = detect(postings, self.spelling or ())
        return found, postings.frame[found.node]


def parse_query(text: str, normaliser: Normaliser, ids: WordTable, phonetics: Phonetics | None) -> Query:
    """Parse a term as it was typed, by the rules that made the index's words."""
    words = typed = normaliser.words(text)
    # Where the transcripts have only true apostrophes, no rule was learnt for the accents typed for one.
    accents = {ord(c): "'" for c in APOSTROPHES if c in text and c not in "".join(words)}
    if accents and not all(word in ids for word in words) and "'" in _alphabet(ids, phonetics):
        words = normaliser.words(text.translate(accents))
    is_cut = any(len(normaliser.words(token)) > 1 and not is_unspaced(token) for token in text.split())
    query = make_query(words, ids, phonetics)
    if (is_cut or words != typed) and not (query.searched_as or query.unsearchable):
        return query._replace(searched_as=" ".join(words))
    return query


def make_query(
    words: Sequence[str], ids: WordTable, phonetics: Phonetics | None, edges: WordEdges | None = None
) -> Query:
    """Parse a term of normalised `words`.

    By default both its `edges` are those of words, and neither is in a script without spaces. In a script
    with spaces, only the methods that search by sound look inside words. Letters that the language lacks are
    respelt, or else the term is refused: none is passed over.
    """
    if not words:
        return Query(words, None, (), "it holds no words")
    if sum(map(len, words)) > limits.TERM_CHARACTERS:
        return Query(words, None, (), f"it is over {limits.TERM_CHARACTERS:,} characters; search for a part")
    if all(word in ids for word in words):
        return _query(words, ids, phonetics, edges)
    alphabet = _alphabet(ids, phonetics)
    respelt = [word if word in ids else alphabet.respelt(word) or word for word in words]
    lacking = dict.fromkeys(c for word in respelt if word not in ids for c in alphabet.lacks(word))
    if lacking and phonetics and phonetics.methods:  # otherwise it is enough that the vocabulary lacks a word
        romanised = "" if respelt == list(words) else f' (from "{" ".join(respelt)}")'
        reason = f"the language has no {', '.join(lacking)}{romanised}; spell it in the language's letters"
        return Query(
            words, None, (), reason, unknown_words=tuple(w for w in dict.fromkeys(words) if w not in ids)
        )
    if lacking or respelt == list(words):
        return _query(words, ids, phonetics, edges)
    return _query(respelt, ids, phonetics, edges)._replace(searched_as=" ".join(respelt))


def _alphabet(ids: WordTable, phonetics: Phonetics | None) -> Alphabet:
    return phonetics.alphabet if phonetics else ids.alphabet


def _query(
    words: Sequence[str], ids: WordTable, phonetics: Phonetics | None, edges: WordEdges | None
) -> Query:
    spaced = not any(map(is_unspaced, words))
    edges = edges or WordEdges(spaced, spaced)
    unknown = tuple(dict.fromkeys(word for word in words if word not in ids))
    spelling: Sequence[int] | Cover | None
    if spaced:
        spelling = None if unknown else [ids[word] for word in words]
    elif spelling := ids.by_character.cover(words, *edges):
        unknown = ()
    else:  # each word may be a part of a known one, and yet not fit the next
        unknown = tuple(word for word in unknown if not ids.by_character.cover([word])) or unknown

    by_sound = phonetics if phonetics and phonetics.methods else None
    if by_sound and not spaced:
        words = pieces_to_pronounce(words, by_sound.pronouncer.knows)
    pronunciations = _pronunciations(words, by_sound) if by_sound and len(words) <= _MAX_PHONES else []
    pronunciations = [
        pronunciation for pronunciation in pronunciations if len(pronunciation.phones) <= _MAX_PHONES
    ]
    if not unknown or pronunciations:
        reason = None
    elif not by_sound:
        reason = f"not in the vocabulary: {', '.join(unknown)}"
    elif mute := [w for w in dict.fromkeys(words) if w not in ids and not by_sound.pronouncer.pronounce(w)]:
        reason = f"the language's letters give no pronunciation for: {', '.join(mute)}"
    else:
        reason = f"it has unknown words and more than {_MAX_PHONES} sounds; search for a part"
    return Query(words, spelling, pronunciations, reason, spaced, unknown, edges)


def _pronunciations(words: Sequence[str], phonetics: Phonetics) -> list[WeightedPronunciation]:
    pronouncer, phones = phonetics.pronouncer, phonetics.phones
    best: list[tuple[float, tuple[tuple[int, ...], ...]]] = [(1.0, ())]
    for word in words:
        options = [(p, phones.encode(units)) for units, p in pronouncer.pronounce(word, _VARIANTS)]
        longer = ((so_far * p, (*parts, spelling)) for so_far, parts in best for p, spelling in options)
        best = sorted(longer, key=lambda entry: -entry[0])[:_VARIANTS]
        best = [(p / best[0][0], parts) for p, parts in best if p >= _LEAST_SHARE * best[0][0]]
    return [
        WeightedPronunciation(np.concatenate(parts), frozenset(accumulate(map(len, parts[:-1]))), probability)
        for probability, parts in best
        if parts
    ]
