"""The whole words of a shard that may match one word of a pattern, with the evidence for each."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kws.lattice.lattice import UNKNOWN_WORD
from kws.postings.arrays import sum_equal
from kws.postings.overlap import likeliest_disjoint, owners
from kws.postings.shard import IndexShard, phone_layer
from kws.postings.spellings import Matches, PronunciationTrie
from kws.search.evidence import FLOOR
from kws.search.methods.surroundings import surroundings
from kws.search.patterns.automaton import PhoneAutomaton
from kws.search.patterns.fit import phone_fit
from kws.search.patterns.forms import spelt_form
from kws.search.patterns.letters import SpellingPattern
from kws.search.patterns.model import FEATURES, WEIGHTS
from kws.search.patterns.pieces import PieceLattice, WordRuns
from kws.search.phonetics import Phonetics

# Of each kind of weight in `WEIGHTS`. Where spans overlap, the heaviest gives the times and the form.
_TRUST = np.array([1.0, 0.05, 0.5, 0.1])
_INSET = 4  # frames by which neighbouring words from different paths may overlap, at each end
_ONE_FORM = 1 / 3000  # the share of one word in a small vocabulary
_BATCH = 2000  # candidates that are aligned at once


class ShardLattices:
    """A shard's layers, made ready once for all the patterns of a batch."""

    def __init__(self, shard: IndexShard, phonetics: Phonetics | None) -> None:
        self.shard = shard
        tries = phonetics.spellings if phonetics else [PronunciationTrie.of([])]
        self.layers = [
            PieceLattice(layer, trie, phonetics.phones if phonetics and number else None)
            for number, (layer, trie) in enumerate(zip(shard.layers, tries, strict=False))
        ]

    def words_before(self, frames: np.ndarray) -> np.ndarray:
        """Count the words that are expected to have their middles before each of these frames."""
        middle, count = self._middles
        return count[middle.searchsorted(frames)]

    @cached_property
    def _middles(self) -> tuple[np.ndarray, np.ndarray]:
        layer = self.layers[phone_layer(len(self.layers))]  # subwords also spell the unknown words
        arcs = np.flatnonzero(layer.begins & (layer.word > UNKNOWN_WORD))
        start, end = layer.spans(arcs[None])
        middle, weight = sum_equal([(start + end) // 2], layer.postings.posterior[arcs])
        return middle, np.append(0, weight.cumsum(dtype=float))


class WordEvidence(NamedTuple):
    """A wildcard word's candidates in one shard, in time order."""

    start: np.ndarray
    end: np.ndarray
    weights: np.ndarray  # (candidates, `WEIGHTS`)
    features: np.ndarray  # (candidates, `FEATURES`) float32
    forms: Callable[[np.ndarray], list[str]]  # of the candidates with these numbers


class WildcardWord:
    """One word of a pattern. `known` has the ids of those of the `words` that it matches."""

    def __init__(
        self, spelling: SpellingPattern, known: np.ndarray, words: Sequence[str], phonetics: Phonetics | None
    ) -> None:
        self.spelling, self.known, self._words = spelling, known, words
        automaton = PhoneAutomaton(spelling, phonetics) if phonetics and phonetics.methods else None
        # With these it is also searched by sound.
        self.sounds = (automaton, phonetics) if phonetics and automaton and automaton.is_usable else None
        self._forms: dict[tuple[int, ...], str] = {}

    def find(self, lattices: ShardLattices) -> WordEvidence:
        layers = lattices.layers
        arcs = layers[0].arcs_of(self.known)[1]
        posterior = layers[0].postings.posterior[arcs].astype(float)
        sources = [(layers[0], WordRuns(arcs[None], posterior, posterior))]
        if self.sounds:
            automaton = self.sounds[0]
            sources += [
                (each, each.follow(automaton, m)) for each, m in zip(layers, self._matches, strict=True)
            ]
        start, end = np.hstack([layer.spans(runs.arcs) for layer, runs in sources])
        source = np.repeat(np.arange(len(sources)), [len(runs.exact) for _, runs in sources])
        exact, fuzzy = np.hstack([runs[1:] for _, runs in sources])
        subword = (source > 1) / max(len(layers) - 1, 1)  # each kind of subword has an equal say
        own = np.column_stack(
            [exact * (source == 0), fuzzy * (source == 1), exact * subword, fuzzy * subword]
        )

        chosen = _likeliest_words(start, end, own @ _TRUST)
        owner = owners(start[chosen], end[chosen], start, end) if len(chosen) else chosen
        common = np.minimum(end, end[chosen][owner]) - np.maximum(start, start[chosen][owner])
        share = np.clip(2 * common / np.minimum(end - start, (end - start)[chosen][owner]), 0, 1)
        sums = [np.bincount(owner, share * each, len(chosen)) for each in own.T]
        weights = np.column_stack(sums).clip(0, 1)
        # A word that matches is its own proxy, also one that has no stored pronunciation.
        weights[:, 1] = weights[:, :2].max(1)
        if len(layers) == 1 or not self.sounds:  # the words then speak for the subwords too
            weights[:, 2:] = weights[:, :2]

        def forms(numbers: np.ndarray) -> list[str]:
            rows, result = chosen[numbers], np.empty(len(numbers), object)
            for number, (layer, runs) in enumerate(sources):
                here = source[rows] == number
                arcs = runs.arcs[:, rows[here] - source.searchsorted(number)]
                if number:
                    result[here] = list(map(self._form, layer.heard(arcs)))
                else:
                    result[here] = [self._words[word] for word in layer.word[arcs[0]].tolist()]
            return result.tolist()

        spans = start[chosen], end[chosen]
        return WordEvidence(*spans, weights, self._features(lattices.shard, *spans, weights), forms)

    @cached_property
    def _matches(self) -> list[Matches]:
        return list(map(self.sounds[0].matches, self.sounds[1].spellings)) if self.sounds else []

    @cached_property
    def _by_phones(self) -> dict[tuple[int, ...], str]:
        """The matching words of the vocabulary, by their phones."""
        first, phones = (
            self.sounds[1].spellings[0].of_each_word if self.sounds else (np.zeros(1), np.zeros(0))
        )
        spelt = self.known[self.known < len(first) - 1].tolist()
        return {tuple(phones[first[word] : first[word + 1]].tolist()): self._words[word] for word in spelt}

    def _form(self, heard: tuple[int, ...]) -> str:
        if self.sounds and heard not in self._forms:
            self._forms[heard] = self._by_phones.get(heard) or spelt_form(heard, *self.sounds)
        return self._forms[heard]

    def _features(
        self, shard: IndexShard, start: np.ndarray, end: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        features = np.zeros((len(start), len(FEATURES)), np.float32)

        def fill(columns: dict[str, np.ndarray], rows: np.ndarray | slice = slice(None)) -> None:
            for name, values in columns.items():
                features[rows, FEATURES.index(name)] = values

        for name, weight in zip(WEIGHTS, weights.T, strict=True):
            fill({name: np.log(weight + FLOOR), f"{name} certainty": -np.log(1.01 - weight)})
        # A share, so that it means the same in a vocabulary of any size.
        fill({"known forms": np.log1p(len(self.known) / len(self._words) / _ONE_FORM)})
        fill({"length": np.log((end - start) / 50)})
        if not self.sounds:
            return features
        automaton, phonetics = self.sounds
        fill({"open start": automaton.is_star[0], "open end": automaton.is_star[-1]})
        fill({"sounds": np.log(max(automaton.sounds, 1) / 5)})
        if shard.posteriorgram.size:
            fill(surroundings(shard, start, end))
            by_length = np.argsort(end - start)  # as a batch is padded to its longest
            for first in range(0, len(start), _BATCH):
                rows = by_length[first : first + _BATCH]
                fill(phone_fit(automaton, phonetics.classes, shard, start[rows], end[rows]), rows)
        return features


def _likeliest_words(start: np.ndarray, end: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Choose disjoint words in time order. Equal spans weigh as one, and the heaviest stands for them."""
    order = np.lexsort((-weight, end, start))
    first = np.flatnonzero(np.diff(start[order], prepend=-1) | np.diff(end[order], prepend=-1))
    rows, total = order[first], np.add.reduceat(weight[order], first)
    return rows[disjoint_words(start[rows], end[rows], total)]


def disjoint_words(start: np.ndarray, end: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Choose the heaviest of unsorted spans, so that no two overlap more than neighbouring words may."""
    inset = np.minimum((end - start) // 4, _INSET)
    order = np.argsort(start + inset, kind="stable")
    return order[likeliest_disjoint((start + inset)[order], (end - inset)[order], weight[order])]
