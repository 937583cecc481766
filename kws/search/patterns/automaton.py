"""One word of a pattern as an automaton over phones, with the costs of hearing it wrongly."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.base.ragged import spread
from kws.postings.spellings import Matches, PronunciationTrie, cheapest
from kws.search.patterns.letters import SpellingPattern
from kws.search.patterns.syntax import ANY_LETTER, ANY_RUN, WILDCARD, class_letters
from kws.search.phonetics import Phonetics

_GUESSES, _LEAST_SHARE = 3, 0.1  # pronunciations of a run of letters, and of the likeliest's probability
_MAX_STATES = 120
_LIMIT = 6.0  # nats, the most for one word or piece
_PARTED = 3.0  # nats, for a word boundary that was heard among the pattern's letters


class Transition(NamedTuple):
    """One sound, which may be any of `phones`."""

    source: int
    target: int
    phones: np.ndarray  # (phones,) bool
    letters: str | None  # what it adds to a form; None for whatever was heard
    substitute: np.ndarray  # (phones heard,) nats
    delete: float


class PhoneAutomaton:
    """States run from 0 to `final`, and transitions are sorted by their targets.

    A `*` is a state at which any phones may be inserted for nothing. Without one, nothing may be inserted
    at the first state or the last, and a word must begin or end there: so `*manta` is not in `mantaka`.
    """

    def __init__(self, spelling: SpellingPattern, phonetics: Phonetics) -> None:
        self._phonetics, self._confusion = phonetics, phonetics.confusion(False, False)
        self.transitions: list[Transition] = []
        self.final, self.sounds, stars = 0, 0, []  # `sounds` counts those that letters and classes ask for
        self.runs: list[np.ndarray] = []  # the likeliest phones of each run of letters
        self.is_whole = True  # whether every letter could be pronounced
        for part in [ANY_LETTER, ANY_RUN] if spelling.parts == [ANY_RUN] else spelling.parts:
            if part == ANY_RUN:
                stars.append(self.final)
            elif part == ANY_LETTER:
                self._add([([phonetics.phones.unit > 0], None)])
            elif WILDCARD.match(part):
                self._add_class(class_letters(part, spelling.classes))
            elif any(map(str.isalnum, part)) or self._pronounced(part):  # a hyphen is silent
                self._add_letters(part)
        self.is_star = np.isin(np.arange(self.final + 1), stars)
        self.insert = np.where(
            self.is_star[:, None], np.float32(0), self._confusion.insert
        )  # (states, phones)
        self.insert[[state for state in (0, self.final) if not self.is_star[state]]] = np.inf

    @property
    def is_usable(self) -> bool:
        return self.is_whole and 0 < self.final <= _MAX_STATES

    def matches(self, trie: PronunciationTrie) -> Matches:
        """Find the states between which each word or piece leads, and its least cost for that."""
        phones = self._phonetics.phones
        # A column is a prefix that is read from the state `begin`; a row is the state that it reaches.
        begin, states = np.arange(self.final), np.arange(self.final + 1)[:, None]
        node, cost = np.zeros(self.final, int), np.where(states == begin, np.float32(0), np.float32(np.inf))
        self._delete(cost[:, :1])
        found: list[tuple[np.ndarray, ...]] = []
        while len(node):
            column, node = spread(trie.first_child[node], trie.first_child[node + 1])
            phone, begin, before = trie.phone[node], begin[column], cost[:, column]
            if not found:
                before += self._entry(begin, phones.begins_word[phone])
            cost = before + self.insert[:, phone]
            for each in self.transitions:
                np.minimum(
                    cost[each.target], before[each.source] + each.substitute[phone], out=cost[each.target]
                )
            close = np.flatnonzero(cost.min(0, initial=np.inf) <= _LIMIT)
            node, begin, cost = node[close], begin[close], self._delete(cost[:, close])

            column, at = spread(trie.first_word[node], trie.first_word[node + 1])
            own, ends_word = begin[column], phones.ends_word[trie.phone[node[column]]]
            moves = (states > own) | ((states == own) & (own > 0) & self.is_star[own])
            moves[-1] &= ends_word | self.is_star[-1]
            end, row = np.nonzero(moves & (cost[:, column] <= _LIMIT))
            found.append((trie.word[at[row]], own[row], end, cost[end, column[row]]))
        return cheapest(*map(np.concatenate, zip(*found, strict=True)))

    def _entry(self, state: np.ndarray, begins_word: np.ndarray) -> np.ndarray:
        """Give the cost of reading a piece from a state, by whether the piece begins a word."""
        inner = np.where(begins_word, np.where(self.is_star[state], np.inf, _PARTED), 0)
        return np.where(state > 0, inner, np.where(begins_word | self.is_star[0], 0, np.inf))

    def _delete(self, cost: np.ndarray) -> np.ndarray:
        for each in self.transitions:
            np.minimum(cost[each.target], cost[each.source] + each.delete, out=cost[each.target])
        return cost

    def _pronounced(self, letters: str) -> list[np.ndarray]:
        guesses = self._phonetics.pronouncer.pronounce(letters, _GUESSES)
        likely = (units for units, p in guesses if units and p >= _LEAST_SHARE * guesses[0][1])
        return [np.array(self._phonetics.phones.encode(units)) for units in likely]

    def _alike(self, phones: np.ndarray, by_base: bool) -> list[np.ndarray]:
        """Mark for each phone those that are its unit at any place in a word, or any unit of its base."""
        kinds = self._phonetics.phones.root if by_base else self._phonetics.phones.unit
        return list(kinds[phones, None] == kinds)

    def _add_letters(self, letters: str) -> None:
        pronunciations = self._pronounced(letters)
        self.runs += pronunciations[:1]
        self.sounds += min(map(len, pronunciations), default=0)
        # Stress cannot be guessed from a part of a word.
        by_base = not self._phonetics.pronouncer.is_graphemic
        self._add([(self._alike(phones, by_base), letters) for phones in pronunciations])

    def _add_class(self, members: Sequence[str]) -> None:
        """Add one transition for all the members that are one sound, and a branch for each other."""
        own = [(self._alike(phones, True), each) for each in members for phones in self._pronounced(each)]
        single = [sounds[0] for sounds, _ in own if len(sounds) == 1]
        self.sounds += 1
        self._add(
            [*(each for each in own if len(each[0]) > 1), *([([np.any(single, 0)], None)] if single else [])]
        )

    def _add(self, branches: Sequence[tuple[Sequence[np.ndarray], str | None]]) -> None:
        """Lead from the final state to a new one, by each of some runs of sounds with their letters."""
        self.is_whole &= bool(branches)
        first, inner = self.final, self.final
        self.final += 1 + sum(len(sounds) - 1 for sounds, _ in branches)
        for sounds, letters in branches:
            states = [first, *range(inner + 1, inner + len(sounds)), self.final]
            inner += len(sounds) - 1
            for n, phones in enumerate(sounds):
                costs = self._confusion.substitute[phones].min(0), float(self._confusion.delete[phones].min())
                self.transitions.append(
                    Transition(states[n], states[n + 1], phones, "" if n else letters, *costs)
                )
        self.transitions.sort(key=lambda each: each.target)
