"""Recognition below the word: subword lattices and phone posteriors, from acoustic scores."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.acoustic.model import mean_scores
from kws.decoder.decode import DecodeOptions
from kws.decoder.graph import Graph
from kws.decoder.stepping import Decoder
from kws.hmm.tree import Tree
from kws.io.store import read_arrays, read_json, read_record, write_json, write_record
from kws.lattice.fusion import FUSED
from kws.lattice.lattice import Lattice, LatticeWeights
from kws.postings.posteriorgram import (
    PAUSE,
    STEP,
    Posteriorgram,
    as_costs,
    best_word,
    rounded_costs,
    step_at,
    word_edges,
)
from kws.postings.postings import make_postings
from kws.postings.shard import Contents
from kws.recogniser.models.kind import SpeechModel
from kws.search.methods.matcher import Matcher
from lexicon.phones import PhoneSet
from lexicon.subwords import Inventory

MODEL_FILE = "model.safetensors"  # the `SearchModel`, beside these parts in a system
MATCHER_FILE = "matcher.safetensors"
NGRAMS_FILE = "ngrams.safetensors"  # the order of one kind of subword, for a CTC model
_MAX_CLASSES = 48  # each takes 0.12 MB an hour; beyond this, stress and tone variants share a class
_SHARPNESS = 0.4  # of the scores, where they become phone posteriors
_SUBWORD_SCALE = 0.7
_MIN_POSTERIOR = 1e-3  # of an arc; the other methods find what lies below


class PhoneClasses(NamedTuple):
    """The classes of phones that a posteriorgram has. Class 0 is silence."""

    of_phone: np.ndarray  # (phones,)
    shares: np.ndarray  # (pdfs, classes) float32: of the training frames

    @classmethod
    def from_counts(cls, counts: np.ndarray, phones: PhoneSet) -> "PhoneClasses":
        """Make classes from (pdfs, phones) frame counts: one for each base, and for the commonest others."""
        frames = Counter(dict(enumerate(np.bincount(phones.unit, counts.sum(0)).tolist())))
        root, ranked = phones.unit_root, [unit for unit, _ in frames.most_common()]
        commonest = {root[unit]: unit for unit in reversed(ranked)}
        spare = [unit for unit in ranked if commonest[root[unit]] != unit and frames[unit]]
        own = set(spare[: max(0, _MAX_CLASSES - len(commonest))])
        leader = [unit if unit in own else commonest[root[unit]] for unit in range(len(root))]
        of_phone = np.unique(leader, return_inverse=True)[1][phones.unit]
        shares = counts @ np.eye(of_phone.max() + 1)[of_phone] + 1e-3
        return cls(of_phone.astype(np.int32), (shares / shares.sum()).astype(np.float32))

    def posteriors(self, scores: np.ndarray) -> np.ndarray:
        """Turn (frames, pdfs) log-likelihoods into (steps, classes) posteriors."""
        steps = len(scores) // STEP
        mean = scores[: steps * STEP].reshape(steps, STEP, scores.shape[1]).sum(1) * np.float32(
            _SHARPNESS / STEP
        )
        joint = np.exp(np.maximum(mean - mean.max(1, keepdims=True), -40)) @ self.shares
        return joint / joint.sum(1, keepdims=True)

    def of_phones(self, posteriors: np.ndarray) -> np.ndarray:
        """Turn (frames, phones) posteriors into (steps, classes) ones."""
        steps = len(posteriors) // STEP
        mean = posteriors[: steps * STEP].reshape(steps, STEP, posteriors.shape[1]).mean(1)
        return mean @ np.eye(self.shares.shape[1], dtype=np.float32)[self.of_phone]


class PhoneticEvidence(NamedTuple):
    """The subword lattices and phone posteriors of one span of speech."""

    lattices: Sequence[Lattice]  # for each kind of subword
    phones: np.ndarray  # (classes, steps) `as_costs`


def phonetic_evidence(
    models: Sequence[SpeechModel], scores: Sequence[np.ndarray], phonetic: "PhoneticDecoder"
) -> PhoneticEvidence:
    """Decode below the word from the mean scores of the first model and of those that share its units."""
    alike = [own for model, own in zip(models, scores, strict=True) if model.units == models[0].units]
    return models[0].evidence(mean_scores(alike), phonetic)


def write_subwords(folder: Path, inventory: Inventory, graph: Graph, options: DecodeOptions) -> None:
    settings = {"phones": inventory.phones.to_json(), "pieces": inventory.pieces, "decode": asdict(options)}
    write_json(folder / "subwords.json", settings)
    write_record(folder / "graph.safetensors", graph)


@dataclass(frozen=True)
class SubwordDecoder:
    folder: Path
    tree: Tree
    inventory: Inventory
    options: DecodeOptions

    @classmethod
    def load(cls, folder: Path, tree: Tree) -> "SubwordDecoder":
        settings = read_json(folder / "subwords.json")
        inventory = Inventory(PhoneSet.from_json(settings["phones"]), tuple(map(tuple, settings["pieces"])))
        return cls(folder, tree, inventory, DecodeOptions(**settings["decode"]))

    @property
    def weights(self) -> LatticeWeights:
        return LatticeWeights(self.options.lm_weight, 0.0, _SUBWORD_SCALE)

    @cached_property
    def decoder(self) -> Decoder:
        return Decoder(read_record(self.folder / "graph.safetensors", Graph), self.tree.optional_pdfs())

    @cached_property
    def ends_word(self) -> np.ndarray:
        """Whether each piece ends a word, by piece id."""
        return self.inventory.phones.ends_word[[0, 0, *(piece[-1] for piece in self.inventory.pieces)]]


@dataclass(frozen=True)
class PhoneticDecoder:
    classes: PhoneClasses
    subwords: Sequence[SubwordDecoder]
    matcher: Matcher | None = None

    @classmethod
    def load(cls, tree: Tree, *folders: Path) -> "PhoneticDecoder":
        """Load `classes.safetensors` from the first folder, and `subwords/KIND` or a matcher from any."""
        kinds = sorted(
            (kind for folder in folders for kind in folder.glob("subwords/*")), key=lambda kind: kind.name
        )
        matchers = (Matcher(read_arrays(path)) for folder in folders for path in folder.glob(MATCHER_FILE))
        return cls(
            read_record(folders[0] / "classes.safetensors", PhoneClasses),
            [SubwordDecoder.load(kind, tree) for kind in kinds],
            next(matchers, None),
        )

    @property
    def layers(self) -> int:
        return 1 + len(self.subwords)

    def decode(self, scores: np.ndarray) -> PhoneticEvidence:
        """Decode one utterance from the (frames, pdfs) scores of its tied states."""
        lattices = [each.decoder.lattice(scores, each.options) for each in self.subwords]
        return PhoneticEvidence(lattices, as_costs(self.classes.posteriors(scores).T))

    def contents(self, first_frame: int, words: Lattice, evidence: PhoneticEvidence) -> Contents:
        """Make what the index stores of one span of speech. `words` is a fused lattice."""
        postings = make_postings([(first_frame, words)], FUSED, _MIN_POSTERIOR)
        pieces = [
            make_postings([(first_frame, lattice)], each.weights, _MIN_POSTERIOR)
            for each, lattice in zip(self.subwords, evidence.lattices, strict=True)
        ]
        place = int(step_at(np.array(first_frame))), evidence.phones.shape[1]
        layers = tuple(layer.rounded() for layer in (postings, *pieces))
        if not place[1]:
            return Contents(layers)
        edges = word_edges(postings, np.ones(postings.words.max(initial=0) + 1, bool), *place)
        piece_edges = [word_edges(p, s.ends_word, *place) for p, s in zip(pieces, self.subwords, strict=True)]
        own = np.stack([edges, np.mean(piece_edges or [edges], axis=0), best_word(postings, *place)])
        assert len(own) == PAUSE
        costs = rounded_costs(np.vstack([as_costs(own), evidence.phones]))
        rows = np.vstack([costs, self.matcher.embed(evidence.phones)]) if self.matcher else costs
        return Contents(layers, Posteriorgram(place[0], rows))
