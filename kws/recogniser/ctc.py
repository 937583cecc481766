"""The CTC model, with a recogniser's lexicon and language model. Imports torch."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kws.acoustic.encoded import Encoded
from kws.acoustic.speech import SpeakerSpeech
from kws.ctc.decode import CtcDecoder, held_posteriors
from kws.ctc.model import (
    CTC_FILE,
    CtcModel,
    heard_words,
    labels_of,
    likeliest_labels,
    piece_decoder,
    read_with,
)
from kws.ctc.ngrams import NgramArrays
from kws.io.store import read_record
from kws.lattice.lattice import Lattice, LatticeWeights
from kws.postings.posteriorgram import as_costs
from kws.recogniser.phonetic import NGRAMS_FILE, PhoneticDecoder, PhoneticEvidence, SubwordDecoder

if TYPE_CHECKING:
    from kws.recogniser.recogniser import Recogniser


class CtcSpeechModel:
    units = "CTC labels"

    def __init__(self, recogniser: "Recogniser") -> None:
        self._recogniser, self._model = recogniser, CtcModel.load(recogniser.path(CTC_FILE).parent)
        self._pieces: dict[Path, CtcDecoder] = {}

    def scores(self, speech: SpeakerSpeech) -> Iterator[np.ndarray]:
        encoded = speech.encoded()
        assert encoded is not None
        return self._model.scores(encoded, list(map(len, speech.features)))

    def labels(self, encoded: Encoded, lengths: Sequence[int]) -> Iterator[list[int]]:
        """Label one speaker's utterances by their words, or by sound alone if one cannot be written."""
        for scores in self._model.scores(encoded, lengths):
            lattice = self._words.lattice(scores, self._model.stride)
            words = heard_words(lattice, self._recogniser.vocabulary)[0]
            yield labels_of(map(self._recogniser.spell, words)) or likeliest_labels(scores)

    def lattice(self, scores: np.ndarray) -> Lattice:
        recogniser, weights = self._recogniser, self._words.weights
        lattice = self._words.lattice(scores, self._model.stride)
        if recogniser.rescorer:
            lattice = recogniser.rescorer.rescored(
                lattice, recogniser.vocabulary.words, replace(weights, scale=1.0)
            )
        return read_with(lattice, weights, LatticeWeights(recogniser.options.lm_weight))

    def evidence(self, scores: np.ndarray, phonetic: PhoneticDecoder) -> PhoneticEvidence:
        lattices = [self._piece_lattice(scores, each) for each in phonetic.subwords]
        phones = phonetic.classes.of_phones(held_posteriors(scores, self._model.stride))
        return PhoneticEvidence(lattices, as_costs(phones.T))

    @cached_property
    def _words(self) -> CtcDecoder:
        return self._model.word_decoder(self._recogniser.vocabulary, self._recogniser.language_model())

    def _piece_lattice(self, scores: np.ndarray, subwords: SubwordDecoder) -> Lattice:
        if subwords.folder not in self._pieces:
            order = read_record(subwords.folder / NGRAMS_FILE, NgramArrays)
            self._pieces[subwords.folder] = piece_decoder(subwords.inventory, order)
        decoder = self._pieces[subwords.folder]
        return read_with(decoder.lattice(scores, self._model.stride), decoder.weights, subwords.weights)
