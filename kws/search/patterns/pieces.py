"""Runs of arcs that lead through a pattern's automaton, and the whole words that they lie in."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from kws.base.ragged import join, offsets_of, spread
from kws.postings.shard import RECORDING_FRAMES, PostingsLayer
from kws.postings.spellings import Matches, PronunciationTrie
from kws.search.patterns.automaton import PhoneAutomaton
from lexicon.phones import PhoneSet

# Nats that a run may cost, posterior and confusions together.
_BEAM, _BEAM_A_STATE, _WIDEST_BEAM = 6.0, 0.5, 12.0
_LEAST_RUN = 1e-3  # posterior of a run that may be any word
_HASH = np.uint64(0x9E3779B97F4A7C15)
_NONE = -1  # for an arc


class WordRuns(NamedTuple):
    """Runs of arcs, each of which stands for all that end at its node, and is the likeliest of them."""

    arcs: np.ndarray  # (longest, runs) from the last arc to the first, and then `_NONE`
    exact: np.ndarray  # the posterior of those that were heard just as the pattern has them
    fuzzy: np.ndarray  # that of all, each times exp(-cost)


class _Frontier(NamedTuple):
    node: np.ndarray
    exact: np.ndarray
    fuzzy: np.ndarray
    link: np.ndarray  # its last, among the links that `follow` has made


class PieceLattice:
    """A layer of words or subwords, which knows where its words begin and end."""

    def __init__(self, layer: PostingsLayer, trie: PronunciationTrie, phones: PhoneSet | None) -> None:
        """Read a layer whose units `trie` spells. With no `phones`, each unit is a whole word."""
        self._layer, self.postings, self._trie = layer, layer.postings, trie
        self.word = self.postings.arc_words()  # (arcs,)
        size = self.postings.words.max(initial=0) + 1
        begins, ends = np.ones((2, size), bool)
        if phones:
            first, spelt = trie.of_each_word
            pieces = np.flatnonzero(np.diff(first)[:size])
            begins[pieces] = phones.begins_word[spelt[first[pieces]]]
            ends[pieces] = phones.ends_word[spelt[first[pieces + 1] - 1]]
        self.begins, self._ends = begins[self.word], ends[self.word]  # (arcs,)

    def follow(self, automaton: PhoneAutomaton, matches: Matches) -> WordRuns:
        """Find the runs whose pieces lead from the first state to the last."""
        postings, weight = self.postings, np.exp(-matches.cost)
        floor = np.exp(-np.minimum(_BEAM + _BEAM_A_STATE * matches.end, _WIDEST_BEAM))
        links = [np.empty((2, 0), int)]  # each has an arc, and the link before it
        nothing = _Frontier(links[0][0], np.empty(0), np.empty(0), links[0][0])
        reached = [[nothing] for _ in range(automaton.final + 1)]

        def advance(runs: _Frontier, arc: np.ndarray, match: np.ndarray, share: np.ndarray) -> None:
            """Extend each run by an arc, which takes a share of its weight, and file it by its state."""
            fuzzy = runs.fuzzy * share * weight[match]
            kept = np.flatnonzero(fuzzy >= floor[match])
            exact, ends = (
                runs.exact[kept] * share[kept] * (matches.cost[match[kept]] == 0),
                matches.end[match[kept]],
            )
            numbers = sum(each.shape[1] for each in links) + np.arange(len(kept))
            links.append(np.stack([arc[kept], runs.link[kept]]))
            new = _Frontier(postings.target[arc[kept]], exact, fuzzy[kept], numbers)
            for end in np.unique(ends).tolist():
                reached[end].append(_Frontier(*(column[ends == end] for column in new)))

        def extend(runs: _Frontier, usable: np.ndarray) -> None:
            by_source, first = self._leaving
            run, at = spread(first[runs.node], first[runs.node + 1])
            row, match = join(self.word[by_source[at]], matches.word[usable])
            run, arc = run[row], by_source[at[row]]
            share = postings.posterior[arc] / postings.node_posterior[runs.node[run]]
            advance(_Frontier(*(column[run] for column in runs)), arc, np.flatnonzero(usable)[match], share)

        opening = np.flatnonzero(matches.begin == 0)
        row, arc = self.arcs_of(matches.word[opening])
        ones = np.ones(len(arc))
        advance(
            _Frontier(arc, ones, ones, np.full(len(arc), _NONE)), arc, opening[row], postings.posterior[arc]
        )
        for state in range(1, automaton.final):
            here, reached[state] = [_one_a_node(reached[state])], [nothing]
            while automaton.is_star[state] and len(here[-1].node):
                extend(here[-1], (matches.begin == state) & (matches.end == state))
                here, reached[state] = [*here, _one_a_node(reached[state])], [nothing]
            extend(_one_a_node(here), (matches.begin == state) & (matches.end > state))
        found, (arc, before) = _one_a_node(reached[-1]), np.hstack(links)
        return WordRuns(np.append(arc, _NONE)[_chain(before, found.link)], found.exact, found.fuzzy)

    def whole_words(self, opening: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Follow these arcs to the ends of their words.

        Gives the runs, as in `WordRuns`, a hash of each one's pieces, and its posterior. A run stands for
        all that reach its last node with the same pieces.
        """
        postings, (by_source, first) = self.postings, self._leaving
        arc, posterior = opening, postings.posterior[opening].astype(float)
        before, pieces = np.full(len(arc), _NONE), np.zeros(len(arc), np.uint64)
        steps, count = [(arc[:0], before[:0], pieces[:0], posterior[:0])], 0
        while len(arc):
            node, pieces = postings.target[arc], pieces * _HASH + self.word[arc].astype(np.uint64)
            order = np.lexsort((-posterior, pieces, node))
            is_new = np.append(True, (np.diff(node[order]) != 0) | (np.diff(pieces[order]) != 0))
            total = np.add.reduceat(posterior[order], np.flatnonzero(is_new))
            rows, total = order[is_new][total >= _LEAST_RUN], total[total >= _LEAST_RUN]
            steps.append((arc[rows], before[rows], pieces[rows], total))
            node, pieces, goes_on = node[rows], pieces[rows], ~self._ends[arc[rows]]
            run, at = spread(first[node], np.where(goes_on, first[node + 1], first[node]))
            inner = ~self.begins[by_source[at]]
            run, arc = run[inner], by_source[at[inner]]
            posterior = total[run] * postings.posterior[arc] / postings.node_posterior[node[run]]
            before, pieces, count = count + run, pieces[run], count + len(rows)
        arc, before, pieces, posterior = map(np.concatenate, zip(*steps, strict=True))
        last = np.flatnonzero(self._ends[arc])
        return np.append(arc, _NONE)[_chain(before, last)], pieces[last], posterior[last]

    def arcs_of(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """List the arcs of some words, each with its word's place among them."""
        own, first = self.postings.words, self.postings.first_arc
        return spread(first[own.searchsorted(words, "left")], first[own.searchsorted(words, "right")])

    def spans(self, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the start and end, on the shard's time axis, of the likeliest whole word around each run."""
        postings = self.postings
        first, last = _last(_chain(self._previous, _last(arcs))), _last(_chain(self._next, arcs[0]))
        origin = (self._layer.first_node.searchsorted(postings.source[first], "right") - 1) * RECORDING_FRAMES
        start, end = postings.frame[postings.source[first]], postings.frame[postings.target[last]]
        return origin + start, origin + np.maximum(end, start + 1)

    def heard(self, arcs: np.ndarray) -> list[tuple[int, ...]]:
        """Give the phones of those words."""
        before, after = _chain(self._previous, _last(arcs))[1:], _chain(self._next, arcs[0])[1:]
        whole = np.vstack([before[::-1], arcs[::-1], after]).T
        run, place = np.nonzero(whole != _NONE)
        (first, phones), word = self._trie.of_each_word, self.word[whole[run, place]]
        piece, at = spread(first[word], first[word + 1])
        cuts = offsets_of(np.bincount(run[piece], minlength=len(whole)))
        return [tuple(each.tolist()) for each in np.split(phones[at], cuts[1:])[:-1]]

    @cached_property
    def _leaving(self) -> tuple[np.ndarray, np.ndarray]:
        """The arcs in the order of their sources, and the offset of each node's among them."""
        source = self.postings.source
        return np.argsort(source), offsets_of(np.bincount(source, minlength=len(self.postings.frame)))

    @cached_property
    def _previous(self) -> np.ndarray:
        """For each arc, the likeliest before it in its word."""
        return np.where(
            self.begins, _NONE, self._likeliest(self.postings.target, ~self._ends)[self.postings.source]
        )

    @cached_property
    def _next(self) -> np.ndarray:
        """For each arc, the likeliest after it in its word."""
        return np.where(
            self._ends, _NONE, self._likeliest(self.postings.source, ~self.begins)[self.postings.target]
        )

    def _likeliest(self, node: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """Find for each node the likeliest of the usable arcs that have it as their `node`."""
        arcs, best = np.flatnonzero(usable), np.zeros(len(self.postings.frame), np.int64)
        # Positive floats sort as their bits do, so one maximum finds both the posterior and the arc.
        np.maximum.at(
            best, node[arcs], self.postings.posterior[arcs].view(np.int32).astype(np.int64) << 32 | arcs + 1
        )
        return (best & 0xFFFFFFFF) - 1


def _chain(pointer: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Follow pointers from each start until all have ended: (longest, starts), filled up with `_NONE`."""
    rows = [start]
    while (row := np.where(rows[-1] == _NONE, _NONE, pointer[rows[-1]])).max(initial=_NONE) != _NONE:
        rows.append(row)
    return np.array(rows)


def _last(chains: np.ndarray) -> np.ndarray:
    return chains[(chains != _NONE).sum(0) - 1, np.arange(chains.shape[1])]


def _one_a_node(parts: list[_Frontier]) -> _Frontier:
    """Sum the runs that end at the same node, and keep the links of the likeliest."""
    node, exact, fuzzy, link = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((-fuzzy, node))
    first = np.flatnonzero(np.diff(node[order], prepend=-1))
    sums = (np.add.reduceat(column[order], first) for column in (exact, fuzzy))
    return _Frontier(node[order[first]], next(sums), next(sums), link[order[first]])
