"""A language small enough to decode by trying every word sequence."""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from kws.decoder.graph import compile_graph
from kws.hmm.tying import ContextStats, grow_tree, with_squares
from kws.lattice.lattice import SILENCE
from lexicon.lexicon import Lexicon, Unit
from lexicon.vocabulary import Vocabulary
from lm.grammar import grammar
from lm.kneser_ney import train
from tests.kws.hmm.slow_hmm import moves_of, states_of, viterbi

PAUSE_PROBABILITY = 0.3
# A one-phone word, homophones, prefixes, a second pronunciation, and a word that the text lacks.
SPELLINGS = {"a": ["a"], "ab": ["ab"], "abb": ["ab"], "abc": ["abc"], "ba": ["ba", "ca"], "cc": ["cc"]}
TEXT = ["a ab ba", "a ab ba", "ab a", "abb a a", "ba abc", "abc a ab", "a ab a", "ba <unk> a", "abb", "a ba"]


class Hypothesis(NamedTuple):
    cost: float
    words: tuple  # ids, with the pauses
    ends: tuple  # each word's end frame
    acoustic: float
    graph: float
    pdfs: list


class Language:
    def __init__(self, spellings=SPELLINGS, text=TEXT, order=3, leaves=70):
        lexicon = Lexicon({w: tuple(tuple(map(Unit, s)) for s in ways) for w, ways in spellings.items()})
        self.vocabulary = Vocabulary(lexicon)
        model = train([line.split() for line in text], order)
        self.tree = _random_tree(self.vocabulary, leaves)
        self.graph = compile_graph(self.vocabulary, model, self.tree, PAUSE_PROBABILITY)
        self._backoff = len(self.vocabulary.words)
        self._g = grammar(model, self.vocabulary.ids, self._backoff)
        columns = (self._g.source, self._g.ilabel, self._g.target, self._g.weight)
        self._arcs = {(s, label): (t, float(w)) for s, label, t, w in zip(*columns, strict=True)}
        self.graph_costs, self.hmms = cache(self._graph_costs), cache(self._hmms)

    def ids(self, text):
        return tuple(self.vocabulary.words.index(word) for word in text.split())

    def sequences(self, phones, after_pause=False):
        """All that can be said in so many phones. No pause follows a pause."""
        for word, variants in enumerate(self.vocabulary.pronunciations):
            left = phones - min(map(len, variants))
            if left >= 0 and not (after_pause and word == SILENCE):
                yield (word,)
                yield from ((word, *rest) for rest in self.sequences(left, word == SILENCE))

    def exhaustive(self, scores, lm_weight):
        """The best hypothesis of each word sequence, the best first."""
        found = {}
        for words in self.sequences(len(scores) // 3):
            graph = min(self.graph_costs(words), default=math.inf)
            for pdfs, position, moves in self.hmms(words) if graph < math.inf else ():
                score, path = viterbi(scores[:, pdfs].astype(float), moves)
                ends = tuple(np.cumsum(np.bincount(position[path])).tolist())
                new = Hypothesis(graph - score / lm_weight, words, ends, -score, graph, pdfs[path].tolist())
                found[words] = min(new, found.get(words, new))
        return sorted(found.values())

    def acoustic_costs(self, words, ends, scores):
        """For each choice of pronunciations, each word's cost between the given boundaries."""
        for pdfs, position, moves in self.hmms(words):
            yield [
                -viterbi(scores[begin:end, pdfs[position == n]], moves[position == n][:, position == n])[0]
                for n, (begin, end) in enumerate(zip((0, *ends), ends, strict=False))
            ]

    def say(self, words, rng, margin):
        """Scores that favour the words' last pronunciations, and the words' end frames."""
        pdfs, position, _ = self.hmms(words)[-1]
        lengths = rng.integers(1, 4, len(pdfs))
        scores = rng.normal(-60, 1, (lengths.sum(), self.tree.pdf_count)).astype(np.float32)
        scores[np.arange(len(scores)), pdfs.repeat(lengths)] += margin
        return scores, tuple(np.cumsum(np.bincount(position.repeat(lengths))).tolist())

    def _graph_costs(self, words):
        """Of every route through G, which may back off even where it holds the n-gram."""
        routes = [(self._g.start, 0.0)]
        for word in (word for word in words if word != SILENCE):
            routes = self._follow(self._backed_off(routes), word)
        pauses = words.count(SILENCE)
        others = len(words) - pauses + 1 - pauses
        base = -pauses * math.log(PAUSE_PROBABILITY) - others * math.log(1 - PAUSE_PROBABILITY)
        return [base + cost + float(self._g.final[state]) for state, cost in self._backed_off(routes)]

    def _follow(self, routes, label):
        arcs = ((self._arcs.get((state, label)), cost) for state, cost in routes)
        return list({(arc[0], cost + arc[1]) for arc, cost in arcs if arc})

    def _backed_off(self, routes):
        return routes and routes + self._backed_off(self._follow(routes, self._backoff))

    def _hmms(self, words):
        """For each choice of pronunciations: the states' pdfs, their words' positions, and the moves."""
        choices = product(*(self.vocabulary.pronunciations[word] for word in words))
        return [
            (self.tree.pdfs(np.array(contexts)), position, moves_of(contexts))
            for contexts, position in (states_of(list(enumerate(spoken))) for spoken in choices)
        ]


def _random_tree(vocabulary, leaves):
    used = sorted({phone for variants in vocabulary.pronunciations for p in variants for phone in p})
    contexts = np.array(list(product(used, used, used, range(3))))
    rng, phones = np.random.default_rng(0), vocabulary.phones
    # Every part of a context has some effect on the sound.
    sound = sum(rng.normal(size=(len(phones), 4))[contexts[:, column]] for column in range(3))
    return grow_tree(ContextStats(contexts, with_squares(sound)), phones.root, phones.questions, leaves, 1)
