"""Checking transcripts against their speech, by the oracle error of lattices.

A system's own language model has learnt its training transcripts, wrong ones too, and lacks the new words
of any other corpus. So the lattices come from a unigram, which has every word and no order of words.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.decoder.decode import DecodeOptions
from kws.decoder.graph import compile_graph
from kws.hmm.align import UNALIGNED, align, word_spans
from kws.hmm.transcripts import compile_transcripts
from kws.io.store import write_json, write_record
from kws.lattice.best_path import best_path
from kws.lattice.lattice import SILENCE, Lattice, LatticeWeights
from kws.lattice.oracle import ABSENT, ANYTHING, Oracle, oracle_path
from kws.recogniser.recogniser import Recogniser
from lexicon.lexicon import Entry, Lexicon
from lexicon.normalise import TAG
from lm import kneser_ney
from lm.ngram import Sentences

_GUESSES = 2  # pronunciations of a new word
# A light unigram and a deep lattice, so that a right word is not lost merely for being rare.
_OPTIONS = DecodeOptions(lm_weight=10.0, beam=16.0, max_active=2000, lattice_beam=12.0)
_WEIGHTS = LatticeWeights(_OPTIONS.lm_weight)


class Mismatch(NamedTuple):
    """A run of errors. Frames count from the utterance's start."""

    start: int
    end: int
    positions: Sequence[int]  # in the transcript; none where words are missing from it
    heard: Sequence[str]


class Finding(NamedTuple):
    """How one utterance's lattice differs from its transcript."""

    errors: int
    misfit: float  # log-likelihood by which the best path beats the transcript
    mismatches: Sequence[Mismatch]
    heard: Sequence[str]  # the best path


def write_unigram(folder: Path, recogniser: Recogniser, sentences: Sentences) -> None:
    """Write the lexicon and graph that an `Auditor` of these sentences needs.

    The recogniser's other words stay possible, as a word missing from a transcript may be in no other.
    """
    known = recogniser.vocabulary
    new = sorted({word for sentence in sentences for word in sentence} - known.ids.keys())
    # A guess has only the lexicon's units, so the phones keep their numbers.
    guessed = [Entry(w, units) for w in new for units, _ in recogniser.pronouncer.pronounce(w, _GUESSES)]
    vocabulary = replace(known, lexicon=Lexicon.from_entries([*known.lexicon.entries(), *guessed]))
    model = kneser_ney.train(sentences, 1, vocabulary.ids)
    graph = compile_graph(vocabulary, model, recogniser.gmm.tree, _OPTIONS.pause_probability)
    write_json(folder / "lexicon.json", vocabulary.to_json())
    write_record(folder / "graph.safetensors", graph)


class Auditor:
    """Checks transcripts with a folder of `write_unigram`.

    The GMM decodes, as networks learn transcripts by heart.
    """

    def __init__(self, unigram: Path, recogniser: Path) -> None:
        self.recogniser = Recogniser(unigram, recogniser)
        self._vocabulary = vocabulary = self.recogniser.vocabulary
        # By word id, the first word that sounds the same. Tags count as pauses, for writers leave them out.
        first: dict[object, int] = {}
        self._homophone = np.array(
            [
                SILENCE
                if TAG.fullmatch(word)
                else first.setdefault(frozenset(vocabulary.pronunciations[n]), n)
                for n, word in enumerate(vocabulary.words)
            ],
            np.int32,
        )

    def check(self, utterances: Sequence[np.ndarray], texts: Sentences) -> Iterator[Finding | None]:
        """Check one speaker's normalised features against their words.

        An utterance that is too short for its words yields None.
        """
        gmm, graphs = self.recogniser.gmm, compile_transcripts(list(map(self._vocabulary.spell, texts)))
        pdfs = gmm.tree.pdfs(graphs.contexts)
        for number, scores in enumerate(gmm.scores(self.recogniser.roughly_aligned(utterances, graphs))):
            path = align(graphs, number, scores, pdfs[graphs.states(number)])
            if not len(path) or path[0] == UNALIGNED:
                yield None
                continue
            forced = float(scores[np.arange(len(path)), pdfs[path]].sum(dtype=np.float64))
            lattice = self.recogniser.decoder.lattice(scores, _OPTIONS)
            yield self._compare(lattice, texts[number], word_spans(graphs, path), forced)

    def _compare(self, lattice: Lattice, text: Sequence[str], spans: np.ndarray, forced: float) -> Finding:
        """Compare a lattice with a transcript, whose alignment has `spans` and log-likelihood `forced`."""
        reference = self._homophone[[self._vocabulary.ids.get(word, SILENCE) for word in text]]
        # Nobody knows what a tag or an unpronounceable word sounds like.
        reference[reference == SILENCE] = ANYTHING
        oracle = oracle_path(replace(lattice, word=self._homophone[lattice.word]), reference, _WEIGHTS)
        best = best_path(lattice, _WEIGHTS)
        misfit = -float(lattice.acoustic[best].sum(dtype=np.float64)) - forced
        mismatches = list(self._mismatches(lattice, oracle, spans))
        return Finding(int(oracle.wrong.sum()), misfit, mismatches, self._words(lattice, best))

    def _mismatches(self, lattice: Lattice, oracle: Oracle, spans: np.ndarray) -> Iterator[Mismatch]:
        steps = np.flatnonzero(oracle.wrong | (oracle.position != ABSENT))  # a pause does not end a run
        for wrong, group in groupby(steps.tolist(), oracle.wrong.__getitem__):
            if wrong:
                run = list(group)
                arcs, positions = (each[each != ABSENT] for each in (oracle.arc[run], oracle.position[run]))
                nodes = np.append(lattice.source[arcs], lattice.target[arcs])
                frames = lattice.frame[nodes] if len(arcs) else spans[positions]
                yield Mismatch(
                    int(frames.min()), int(frames.max()), positions.tolist(), self._words(lattice, arcs)
                )

    def _words(self, lattice: Lattice, arcs: np.ndarray) -> list[str]:
        return [self._vocabulary.words[word] for word in lattice.word[arcs].tolist() if self._homophone[word]]
