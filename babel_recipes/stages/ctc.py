"""The stages that train the CTC model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
from safetensors import safe_open

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import shard_files, shard_name
from babel_recipes.stages.language import read_lm, read_vocabulary
from babel_recipes.stages.neural import environment_of
from babel_recipes.stages.outside import write_sentences
from kws.acoustic.encoded import encoded_file, read_encoded
from kws.base.errors import InputError
from kws.ctc.examples import CtcExample, EncodedUtterance, cut_utterances
from kws.ctc.model import NETWORK_FILE, CtcModel, heard_words, labels_of, write_ctc
from kws.ctc.network import CtcNetwork, label_traits
from kws.ctc.options import CtcOptions
from kws.ctc.train import train_ctc
from kws.io.store import read_arrays, read_json, write_json
from lexicon.vocabulary import Vocabulary
from lm.ngram import UNKNOWN, Sentences

_LABELS = "labels.json"


@dataclass(frozen=True)
class EncodedText:
    """Speech as recorded and under other conditions, encoded, with the words of each shard's utterances."""

    versions: Sequence[Output]
    texts: Sequence[Sequence[Sequence[str] | None]]  # None leaves an utterance out

    def examples(self, vocabulary: Vocabulary) -> Iterator[CtcExample]:
        for number, texts in enumerate(self.texts):
            versions = (_utterances(stage, shard_name(number)) for stage in self.versions)
            for words, *own in zip(texts, *versions, strict=True):
                if words is not None and all(len(each.steps) for each in own):
                    yield CtcExample(own, labels_of(vocabulary.spell(words)))

    @property
    def stride(self) -> int:
        with safe_open(encoded_file(self.versions[0] / shard_name(0)), "np") as file:
            return int(file.get_tensor("strides")[0])


def network(
    job: Job,
    lexicon: Output,
    speech: Sequence[EncodedText],
    options: CtcOptions,
    epochs: int,
    start: Output | None = None,
) -> None:
    """Train a network, or go on from that of `start`. The first of `speech` has the user's transcripts."""
    vocabulary = read_vocabulary(lexicon)
    if not (examples := [example for each in speech for example in each.examples(vocabulary)]):
        raise InputError("there is no speech for the CTC model to learn from; check the transcripts")
    torch.manual_seed(0)
    shape = len(examples[0].versions[0].mean), options.width, options.blocks, label_traits(vocabulary.phones)
    first = CtcNetwork.load(start / NETWORK_FILE) if start else CtcNetwork(*shape)
    trained, history = train_ctc(first, examples, options, epochs, environment_of(job))
    text: Sentences = [words for shard in speech[0].texts for words in shard if words]
    write_ctc(job.folder, trained, speech[0].stride, vocabulary, text)
    write_json(job.folder / "history.json", history)


def self_labels(job: Job, model: Output, recogniser: Output, encoded: Output, share: float) -> None:
    """Write untranscribed speech down, as outside text and as labels for the surest `share` of it."""
    shards = job.workers.run(partial(_heard, model, recogniser), shard_files(encoded), job.progress)
    least = np.quantile([sure for shard in shards for words, sure in shard if words] or [0], 1 - share)
    texts = [[words if words and sure >= least else None for words, sure in shard] for shard in shards]
    write_json(job.folder / _LABELS, texts)
    write_sentences(job, [words for shard in texts for words in shard if words] or [[UNKNOWN]])


def read_self_labels(stage: Output) -> list[list[Sequence[str] | None]]:
    return list(read_json(stage / _LABELS))


def _heard(stage: Output, recogniser: Output, path: Path) -> list[tuple[list[str], float]]:
    model, lengths, vocabulary = CtcModel.load(stage.folder), read_arrays(path), read_vocabulary(recogniser)
    decoder = model.word_decoder(vocabulary, read_lm(recogniser))
    return [
        heard_words(decoder.lattice(scores, model.stride), vocabulary)
        for number, encoded in enumerate(read_encoded(path))
        for scores in model.scores(encoded, lengths[str(number)].tolist())
    ]


def _utterances(stage: Output, shard: str) -> Iterator[EncodedUtterance]:
    """Read a shard's utterances. Their steps stay on disk, where torch maps them."""
    lengths = read_arrays(stage / shard)
    with safe_open(encoded_file(stage / shard), "pt") as file:
        for number, stride in enumerate(file.get_tensor("strides").tolist()):
            yield from cut_utterances(file.get_tensor(str(number)), stride, lengths[str(number)].tolist())
