"""A new kind of model, as a CTC head would be added: it has its own units, and needs no first pass."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from kws.features.samples import HOP
from kws.lattice.build import build_lattice
from kws.lattice.lattice import SILENCE
from kws.postings.posteriorgram import STEP, as_costs
from kws.recogniser.models.kind import ModelKind
from kws.recogniser.phonetic import PhoneticEvidence


def one_arc(word, frames):
    return build_lattice([0, frames], [0], [1], [word], [0], [0], 0, 1)


@dataclass(frozen=True)
class OneWord:
    """It takes every utterance for the word that training had most often."""

    word: int
    units: str = "levels"

    def scores(self, speech):
        return (samples.reshape(-1, HOP).std(1, keepdims=True) for samples in speech.samples())

    def lattice(self, scores):
        return one_arc(self.word, len(scores))

    def evidence(self, scores, phonetic):
        classes = phonetic.classes.shares.shape[1]
        posteriors = np.full((classes, len(scores) // STEP), 1 / classes)
        return PhoneticEvidence(
            [one_arc(SILENCE, len(scores))] * len(phonetic.subwords), as_costs(posteriors)
        )


def train(given, folder):
    counts = Counter()
    for speech, texts in given.speakers():
        assert len(speech.samples()) == len(texts)
        counts.update(word for words in texts for word in words)
    (folder / "word.txt").write_text(max(given.recogniser.possible_words(), key=counts.__getitem__), "utf-8")


def load(recogniser, kind):
    return OneWord(recogniser.vocabulary.ids[recogniser.path(f"{kind.folder}/word.txt").read_text("utf-8")])


ONE_WORD = ModelKind("one-word", load, training=train, folder="one-word")
