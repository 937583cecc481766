"""Stages that train GMM-HMMs. Each leaves `gmm.safetensors` and an `Alignment` for each shard."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import copy_shards, shard_files, shard_name
from babel_recipes.stages.language import Sentences, read_vocabulary
from kws.features.shard import FeatureShard
from kws.gmm.model import Gmm
from kws.gmm.passes import Alignment, TrainingShard
from kws.gmm.train import GmmOptions, Trainer
from kws.hmm.align import UNALIGNED
from kws.hmm.transcripts import compile_transcripts
from kws.io.store import read_json, read_record, write_json, write_record
from lexicon.phones import PhoneSet


def transcripts(job: Job, lexicon: Output, texts: Sequence[Sentences]) -> None:
    """Compile the training graphs. `texts` has the words of each utterance of each shard."""
    vocabulary = read_vocabulary(lexicon)
    for number, sentences in enumerate(texts):
        graphs = compile_transcripts([vocabulary.spell(words) for words in sentences])
        write_record(job.folder / shard_name(number), graphs)
    write_json(job.folder / "phones.json", vocabulary.phones.to_json())


def monophones(job: Job, features: Output, transcripts: Output, options: GmmOptions) -> None:
    dims = read_record(shard_files(features)[0], FeatureShard).features.shape[1]
    model = trainer(job, features, transcripts, options).monophones(dims)
    write_record(job.folder / "gmm.safetensors", model)


def train_from_previous(
    job: Job,
    method: Literal["triphones", "lda_mllt", "speaker_adaptive", "speaker_independent"],
    previous: Output,
    features: Output,
    transcripts: Output,
    options: GmmOptions,
) -> None:
    copy_shards(previous, job.folder)
    train = getattr(trainer(job, features, transcripts, options), method)
    write_record(job.folder / "gmm.safetensors", train(read_gmm(previous)))


def read_gmm(stage: Output) -> Gmm:
    return read_record(stage / "gmm.safetensors", Gmm)


def trainer(job: Job, features: Output, transcripts: Output, options: GmmOptions) -> Trainer:
    shards = [
        TrainingShard(path, transcripts / path.name, job.folder / path.name) for path in shard_files(features)
    ]
    return Trainer(
        shards, PhoneSet.from_json(read_json(transcripts / "phones.json")), options, job.workers, job.progress
    )


def unaligned(gmm: Output, features: Output) -> list[np.ndarray]:
    """List, for each shard, the numbers of the utterances that no path fits."""
    result = []
    for path in shard_files(gmm):
        starts = read_record(features / path.name, FeatureShard).first_frame
        failed = np.append(read_record(path, Alignment).path, UNALIGNED)[starts[:-1]] == UNALIGNED
        result.append(np.flatnonzero(failed | (np.diff(starts) == 0)))
    return result
