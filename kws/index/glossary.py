"""What an index can say about words: how they are written, how they are said, and which look alike."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from kws.base.errors import InputError
from kws.index.index import Index
from kws.index.reader import IndexReader
from kws.index.storage import reading
from kws.io.store import read_json
from kws.lattice.lattice import UNKNOWN_WORD
from kws.postings.inverted_lists import posterior_of
from kws.postings.pages import PAGE_STEPS
from lexicon.graphemic import written_tags
from lexicon.lexicon import Unit
from lexicon.vocabulary import Vocabulary

_SUGGESTIONS = 6
_LETTERS = 70
_LEAST_LIKENESS = 0.66  # one letter in three may differ
_LEAST_HEARD = 0.5


class Glossary:
    def __init__(self, index: Index) -> None:
        self._reader, self._usual = index.reader, _usual_spellings(index.reader)
        self._known = index.reader.manifest.words[UNKNOWN_WORD + 1 :]
        self.written = [self._usual.get(word, word) for word in index.reader.manifest.words]  # by word id

    def spelt(self, word: str) -> str:
        """Write a normalised word as the training transcripts most often do."""
        return self._usual.get(word, word)

    @cached_property
    def vocabulary(self) -> frozenset[str]:
        """The words that the system was built with. The index's own, which may be more, stand in for them."""
        try:
            files = self._reader.find_system().glob("recognisers/*/lexicon.json")
            known = frozenset(word for file in files for word in Vocabulary.from_json(read_json(file)).words)
        except InputError:
            known = frozenset()
        return known or frozenset(self._known)

    @cached_property
    def special_letters(self) -> list[str]:
        """The vocabulary's letters and marks that an English keyboard lacks; none if there are hundreds."""
        counts = Counter(letter for word in self._known for letter in word if not letter.isascii())
        usual = (letter for letter, _ in counts.most_common(_LETTERS) if letter.isprintable())
        return sorted(usual, key=_decomposed) if len(counts) < 3 * _LETTERS else []

    def pronunciations(self, text: str) -> list[str]:
        """List the pronunciations searched for, likeliest first. Spaces part sounds, and `|` parts words."""
        model, literal = self._reader.model, self._reader.searcher.literal(text)
        if model is None or literal is None:
            return []
        phones, pronunciations = model.phonetics.phones, self._reader.searcher.query(literal).pronunciations
        return [
            " ".join(
                ("| " if place in pronunciation.pauses else "") + _shown(phones.units[unit - 1])
                for place, unit in enumerate(phones.unit[pronunciation.phones].tolist())
            )
            for pronunciation in pronunciations
        ]

    def near_spellings(self, text: str) -> list[str]:
        """Suggest the term with one word respelt: an unknown word freely, a known one only in its marks."""
        text = self._reader.searcher.literal(text) or ""  # a pattern gets no suggestions
        words = self._reader.manifest.normaliser.words(text)
        unknown = self._reader.searcher.query(text).unknown_words
        found = []
        for place, word in enumerate(words):
            if word in unknown or not unknown:
                least = _LEAST_LIKENESS if unknown else 1.0
                for distance, other in self._similar(word, least):
                    found.append((distance, (*words[:place], other, *words[place + 1 :])))
        best = sorted(found)[:_SUGGESTIONS]
        return [" ".join(self._usual.get(word, word) for word in term) for _, term in best]

    def _similar(self, word: str, least: float) -> list[tuple[tuple[float, int], str]]:
        """Find similar words. Letters count before marks, as writers disagree most on tone and length."""
        alike = process.extract(
            _bare(word), self._bare_words, scorer=OSA.normalized_similarity, score_cutoff=least, limit=100
        )
        return [
            (
                (-likeness, OSA.distance(_decomposed(word), _decomposed(self._offered[number]))),
                self._offered[number],
            )
            for _, likeness, number in alike
            if self._offered[number] != word
        ]

    @cached_property
    def _bare_words(self) -> list[str]:
        return list(map(_bare, self._offered))

    @cached_property
    def _offered(self) -> Sequence[str]:
        """The words to suggest. The system may have learnt some from the very recordings that are hidden."""
        if not self._reader.catalogue.hidden:
            return self._known
        with reading(self._reader.folder):
            said = set(_words_said(self._reader))
        return [word for word in self._known if word in said]


def _words_said(reader: IndexReader) -> Iterator[str]:
    """Yield the words that are transcribed, or probably heard, in the recordings that are searched."""
    for shard, mask in zip(reader.searched.shards, reader.searched.masks, strict=True):
        lists = shard.words
        recording = (PAGE_STEPS * shard.first_page).searchsorted(lists.step, "right") - 1
        heard = lists.each_key()[mask[recording] & (posterior_of(lists.strength) >= _LEAST_HEARD)]
        yield from (reader.manifest.words[number] for number in np.unique(heard).tolist())
    for transcript in filter(None, map(reader.catalogue.transcript, reader.keys)):
        yield from (word.word for word in transcript.words)


def _usual_spellings(reader: IndexReader) -> Mapping[str, str]:
    """Read how people write the words. Only the system has that, and an index may have parted from it."""
    try:
        return read_json(reader.find_system() / "system.json").get("spellings", {})
    except InputError:
        return {}


def _decomposed(word: str) -> str:
    return unicodedata.normalize("NFD", word)


def _bare(word: str) -> str:
    return "".join(character for character in _decomposed(word) if not unicodedata.combining(character))


def _shown(unit: Unit) -> str:
    """Write a unit for people: a combining mark sits on its letter, and any other tag follows a slash."""
    tags = (tag if unicodedata.category(tag[0])[0] == "M" else f"/{tag}" for tag in written_tags(unit))
    return unicodedata.normalize("NFC", unit.base + "".join(tags))
