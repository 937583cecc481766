"""A recurrent language model in a recogniser's folder, and lattices rescored by it. Imports torch."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kws.io.store import read_arrays, read_json, write_arrays, write_json
from kws.lattice.lattice import Lattice, LatticeWeights
from kws.lattice.nbest import nbest, rescore
from lm.blend import Blend
from lm.ngram import NgramModel
from lm.recurrent import RecurrentModel


def write_recurrent(folder: Path, model: RecurrentModel) -> None:
    write_json(folder / "recurrent.json", {"words": model.words})
    write_arrays(folder / "recurrent.safetensors", model.arrays())


def read_recurrent(folder: Path) -> RecurrentModel:
    words = read_json(folder / "recurrent.json")["words"]
    return RecurrentModel.from_arrays(words, read_arrays(folder / "recurrent.safetensors"))


def write_rescorer(folder: Path, blend: Blend, count: int) -> None:
    """Write a rescorer whose n-best lists are `count` long."""
    write_recurrent(folder, blend.recurrent)
    write_json(folder / "rescorer.json", {"share": blend.share, "nbest": count})


class Rescorer:
    """Rescores the n best paths of lattices that were `decoded_with` an n-gram model."""

    def __init__(self, folder: Path, decoded_with: NgramModel) -> None:
        settings = read_json(folder / "rescorer.json")
        self.blend = Blend(decoded_with, read_recurrent(folder), settings["share"])
        self._count = settings["nbest"]

    def rescored(self, lattice: Lattice, words: Sequence[str], weights: LatticeWeights) -> Lattice:
        """Rescore a lattice, given the `words` that its ids stand for."""
        sequences = nbest(lattice, weights, self._count)
        if len(sequences) < 2:
            return lattice
        gains = self.blend.gains([[lattice.spelling(n, words) for n in sequence] for sequence in sequences])
        return replace(rescore(lattice, weights, sequences, gains), new_words=lattice.new_words)
