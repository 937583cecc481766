"""The CTC network with its language models: encoded speech in, and lattices of words and of pieces out."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch

from kws.acoustic.encoded import Encoded
from kws.ctc.decode import CtcDecoder, NewWordModel
from kws.ctc.examples import EncodedUtterance, cut_utterances, padded
from kws.ctc.network import CtcNetwork
from kws.ctc.ngrams import NgramArrays
from kws.ctc.search import BLANK
from kws.io.store import read_json, read_record, write_json, write_record
from kws.lattice.best_path import best_path
from kws.lattice.lattice import UNKNOWN_WORD, Lattice, LatticeWeights
from kws.lattice.mbr import mbr_words
from kws.nnet.device import one_thread
from lexicon.graphemic import Scribe
from lexicon.subwords import Inventory
from lexicon.vocabulary import Spellings, Vocabulary
from lm import kneser_ney
from lm.ngram import NgramModel, Sentences

CTC_FILE, NETWORK_FILE, LETTERS_FILE = "ctc.json", "ctc.safetensors", "ctc-letters.safetensors"
# What tuning starts from. The network is too sure of itself, so posteriors are flattened.
WORD_WEIGHTS, PIECE_WEIGHTS = LatticeWeights(1.0, 0.0, 0.6), LatticeWeights(0.7, 0.0, 0.35)
_WORD_BONUS, _PIECE_BONUS = 1.8, 1.5
_LEAST_PIECE = 4e-3  # posterior; fainter arcs would be over half of an index, and find nothing more
_LETTER_ORDER = 5
_KEPT_SPELLINGS = 50_000  # of new words, which recur from lattice to lattice
_LEAST_NEW, _MOST_NEW = 0.002, 0.6


def write_ctc(
    folder: Path, network: CtcNetwork, stride: int, vocabulary: Vocabulary, text: Sentences
) -> None:
    """Store a network, and what the training `text` tells of words that are not in it."""
    network.save(folder / NETWORK_FILE)
    ids = {str(label): label for label in range(1, len(vocabulary.phones))}
    # Each word counts once, since new words are like the rare ones.
    spelt = [list(map(str, own)) for variants in vocabulary.pronunciations[2:] for own in variants]
    write_record(folder / LETTERS_FILE, NgramArrays.of(kneser_ney.train(spelt, _LETTER_ORDER, ids), ids))
    counts = Counter(word for sentence in text for word in sentence)
    new = Counter(counts.values())[1] / max(counts.total(), 1)  # Good and Turing's estimate
    write_json(folder / CTC_FILE, {"stride": stride, "new_words": min(max(new, _LEAST_NEW), _MOST_NEW)})


@dataclass(frozen=True)
class CtcModel:
    network: CtcNetwork
    stride: int  # frames from one step to the next
    new_words: float  # their share of running speech
    letters: NgramArrays

    @classmethod
    def load(cls, folder: Path) -> "CtcModel":
        about, letters = read_json(folder / CTC_FILE), read_record(folder / LETTERS_FILE, NgramArrays)
        return cls(CtcNetwork.load(folder / NETWORK_FILE), about["stride"], about["new_words"], letters)

    def scores(self, encoded: Encoded, lengths: Sequence[int]) -> Iterator[np.ndarray]:
        """Yield the (frames, labels) log posteriors of one speaker's utterances, of so many frames."""
        utterances = cut_utterances(torch.from_numpy(encoded.steps), self.stride, lengths)
        for frames in lengths:
            with torch.inference_mode(), one_thread():
                scores = step_scores(self.network, next(utterances))
            yield scores.repeat(self.stride, 0)[:frames]

    def word_decoder(self, vocabulary: Vocabulary, order: NgramModel) -> CtcDecoder:
        """Make a decoder with an open vocabulary. Only letters, not phones, can write a new word down."""
        phones, scribe = vocabulary.phones, Scribe(vocabulary.lexicon) if vocabulary.graphemic else None

        @lru_cache(_KEPT_SPELLINGS)
        def write(labels: Sequence[int]) -> str | None:
            return scribe.write(phones.decode(labels)[0]) if scribe else None

        words, speller = (
            NgramArrays.of(order, vocabulary.ids),
            NewWordModel(self.new_words, self.letters, write),
        )
        return CtcDecoder.of(phones, vocabulary.pronunciations, words, WORD_WEIGHTS, _WORD_BONUS, speller)


def step_scores(network: CtcNetwork, utterance: EncodedUtterance) -> np.ndarray:
    """Give (steps, labels) log posteriors, with the padding's at the end. Call it in inference mode."""
    return network(padded([utterance.steps.float() - utterance.mean])).numpy()


def labels_of(words: Iterable[Spellings]) -> list[int]:
    """Join the words' first pronunciations. Unknown speech, which sounds as silence, has no label."""
    return [label for variants in words for label in variants[0] if label != BLANK]


def likeliest_labels(scores: np.ndarray) -> list[int]:
    """Read labels off (frames, labels) scores, with no language model."""
    best = scores.argmax(1)
    return best[(np.diff(best, prepend=BLANK) != 0) & (best != BLANK)].tolist()


def heard_words(lattice: Lattice, vocabulary: Vocabulary) -> tuple[list[str], float]:
    """Give a word decoder's best words and their mean posterior; none if one cannot be written."""
    if UNKNOWN_WORD in lattice.word[best_path(lattice, WORD_WEIGHTS)]:
        return [], 0.0
    best = mbr_words(lattice, WORD_WEIGHTS)
    words = [lattice.spelling(each.word, vocabulary.words) for each in best]
    return words, sum(each.confidence for each in best) / max(len(best), 1)


def piece_decoder(inventory: Inventory, order: NgramArrays) -> CtcDecoder:
    decoder = CtcDecoder.of(inventory.phones, inventory.spellings, order, PIECE_WEIGHTS, _PIECE_BONUS)
    return replace(decoder, least=_LEAST_PIECE)


def read_with(lattice: Lattice, own: LatticeWeights, usual: LatticeWeights) -> Lattice:
    """Scale the costs, so that the `usual` weights of other models give what `own` gave."""
    scale = own.scale / usual.scale
    acoustic = np.float32(scale * usual.lm_weight / own.lm_weight) * lattice.acoustic
    return replace(lattice, acoustic=acoustic, graph=np.float32(scale) * lattice.graph)
