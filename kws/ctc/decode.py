"""CTC posteriors in; a lattice of words or of pieces, or the posteriors of phones in time, out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kws.base.ragged import spread
from kws.ctc.ngrams import NgramArrays
from kws.ctc.search import BLANK, END_NODE, START_NODE, UNKNOWN, Tokens, search
from kws.lattice.build import build_lattice
from kws.lattice.lattice import SILENCE, Lattice, LatticeWeights
from kws.lattice.likely import likely_part
from kws.postings.spellings import PronunciationTrie
from lexicon.phones import PhoneSet
from lexicon.vocabulary import Spellings

_CANDIDATES, _UNLIKELY = 16, 10.0  # labels that may begin in a frame, and their most nats above the best one
_FLATTEST = 0.35  # the scale at which an arc's posterior is judged
# In frames. A label is given a little after its sound begins, and a word's last sound outlasts its label.
_LEAD, _TAIL, _LEAST_PAUSE = 3, 7, 10
_LONGEST_PHONE = 14


@dataclass(frozen=True)
class NewWordModel:
    """What opens a vocabulary: the share of words that are new, their letters, and how to write them."""

    share: float
    letters: NgramArrays
    write: Callable[[Sequence[int]], str | None]


@dataclass(frozen=True)
class CtcDecoder:
    """The `weights` are those to prune by. `bonus` is taken off the graph cost for each label."""

    tokens: Tokens
    known: int  # tokens, after which new words are numbered
    weights: LatticeWeights
    write: Callable[[Sequence[int]], str | None] | None = None
    beam: float = 14.0
    most: int = 200  # prefixes a frame
    least: float = 3e-4  # the posterior of an arc that is kept

    @classmethod
    def of(
        cls,
        phones: PhoneSet,
        spellings: Sequence[Spellings],
        order: NgramArrays,
        weights: LatticeWeights,
        bonus: float,
        speller: NewWordModel | None = None,
    ) -> "CtcDecoder":
        """Make a decoder for tokens with these `spellings`, by id. Those that `order` lacks are left out."""
        costs = order.unigram_costs(len(spellings))
        usable = (np.isfinite(costs) & (np.arange(len(costs)) > UNKNOWN)).tolist()
        trie = PronunciationTrie.of([own if ok else () for own, ok in zip(spellings, usable, strict=True)])
        share = speller.share if speller else 0.0
        tokens = Tokens(
            *(trie.phone, trie.first_child, trie.first_word, trie.word, _cheapest(trie, costs)),
            *(phones.begins_word, phones.ends_word, order, speller.letters if speller else order),
            *(float(-np.log1p(-share)), float(-np.log(share)) if share else np.inf, float(bonus)),
        )
        return cls(tokens, len(spellings), weights, speller.write if speller else None)

    def lattice(self, scores: np.ndarray, stride: int) -> Lattice:
        """Decode (frames, labels) log posteriors, which are the same for `stride` frames in a row."""
        costs = np.ascontiguousarray(-scores[::stride], np.float32)
        scale = self.weights.lm_weight
        nodes, arcs, spelt = search(costs, _likely(costs), self.tokens, scale, self.beam, self.most)
        frame = np.minimum(nodes["frame"] * stride, len(scores))
        ends, costs_of_arcs = (arcs["source"], arcs["target"]), (arcs["acoustic"], arcs["graph"])
        # For now an arc's word is its own number, by which it is known again after pruning.
        lattice = build_lattice(frame, *ends, np.arange(len(arcs)), *costs_of_arcs, START_NODE, END_NODE)
        lattice = likely_part(lattice, replace(self.weights, scale=_FLATTEST), self.least)
        arcs = arcs[lattice.word]
        word, new_words = self._written(arcs["token"], spelt)
        return replace(_timed(replace(lattice, word=word), arcs["heard"] * stride), new_words=new_words)

    def _written(self, token: np.ndarray, spelt: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
        """Number the new words by their spelling. One that cannot be written is unknown speech."""
        prefixes, of_arc = np.unique(-1 - token[token < 0], return_inverse=True)
        rows = [np.zeros_like(prefixes)]
        while (prefixes > 0).any():
            rows.append(np.where(prefixes > 0, spelt[prefixes, 1], BLANK))
            prefixes = np.where(prefixes > 0, spelt[prefixes, 0], 0)
        forms, of_prefix = np.unique(np.array(rows[::-1]).T, axis=0, return_inverse=True)
        words = [self.write(tuple(filter(None, form))) for form in forms.tolist()] if self.write else []
        ids = {word: number for number, word in enumerate(dict.fromkeys(filter(None, words)), self.known)}
        result = token.astype(np.int32)
        result[token < 0] = np.array([ids.get(word or "", UNKNOWN) for word in words], int)[of_prefix][of_arc]
        return result, tuple(ids)


def held_posteriors(scores: np.ndarray, stride: int) -> np.ndarray:
    """Turn log posteriors of labels into (frames, labels) posteriors of the phone that is sounding.

    A label holds through the blanks after it, for as long as a phone may last. Then label 0 is a pause.
    """
    given = np.exp(scores[::stride])
    blank, held = given[:, BLANK, None], given.copy()
    for _ in range(_LONGEST_PHONE // stride - 1):
        held[1:] = given[1:] + blank[1:] * held[:-1]
    held[:, BLANK] = (1 - held[:, 1:].sum(1)).clip(0)
    return held.take((np.arange(len(scores)) + _LEAD) // stride, axis=0, mode="clip")


def _likely(costs: np.ndarray) -> np.ndarray:
    labels = 1 + np.argsort(costs[:, 1:], axis=1)[:, :_CANDIDATES]
    close = np.take_along_axis(costs, labels, 1) < costs.min(1, keepdims=True) + _UNLIKELY
    return np.ascontiguousarray(np.where(close, labels, BLANK), np.int32)


def _cheapest(trie: PronunciationTrie, costs: np.ndarray) -> np.ndarray:
    """Give each place in the tree the least cost of a token at or below it."""
    least = np.full(len(trie.phone), np.inf, np.float32)
    place, at = spread(trie.first_word[:-1], trie.first_word[1:])
    np.minimum.at(least, place, costs[trie.word[at]])
    parent, child = spread(trie.first_child[:-1], trie.first_child[1:])
    while (cheaper := least[child] < least[parent]).any():
        np.minimum.at(least, parent[cheaper], least[child[cheaper]])
    return least


def _timed(lattice: Lattice, heard: np.ndarray) -> Lattice:
    """Move the nodes to where sounds begin, and end a token early if a pause follows its last label."""
    frame = np.append((lattice.frame[:-1] - _LEAD).clip(0), lattice.frame[-1])
    end = heard + _TAIL
    early = (lattice.word != SILENCE) & (end + _LEAST_PAUSE <= frame[lattice.target])
    pauses, of_arc = np.unique(np.stack([end, lattice.target], 1)[early], axis=0, return_inverse=True)
    target, nothing = lattice.target.copy(), np.zeros(len(pauses))
    target[early] = len(frame) + of_arc
    return build_lattice(
        np.append(frame, pauses[:, 0]),
        np.append(lattice.source, len(frame) + np.arange(len(pauses))),
        np.append(target, pauses[:, 1]),
        np.append(lattice.word, nothing + SILENCE),
        np.append(lattice.acoustic, nothing),
        np.append(lattice.graph, nothing),
        0,
        len(frame) - 1,
    )
