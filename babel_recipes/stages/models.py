"""The stages of any kind of model or speech detector that trains itself."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import shard_files, shard_name, speech_of
from babel_recipes.stages.neural import Speech
from kws.acoustic.speech import SpeakerSpeech
from kws.corpus.shards import Shard
from kws.features.detection import DetectorInput
from kws.features.shard import FeatureShard
from kws.gmm.passes import Alignment
from kws.hmm.transcripts import TranscriptGraphs
from kws.io.store import read_record
from kws.nnet.labelled import speech_labels
from kws.recogniser.detectors import LabelledAudio
from kws.recogniser.models.kind import TrainingSet
from kws.recogniser.recogniser import Recogniser
from lm.ngram import Sentences


def self_trained(
    job: Job,
    train: Callable[[TrainingSet, Path], None],
    folder: str,
    recogniser: Output,
    speech: Speech,
    shards: Sequence[Shard],
    texts: Sequence[Sentences],
) -> None:
    """Let `train` write a model's files into `folder`. `texts` has the words of each shard's utterances."""

    def speakers() -> Iterator[tuple[SpeakerSpeech, Sentences]]:
        for number, (shard, words) in enumerate(zip(shards, map(iter, texts), strict=True)):
            name = shard_name(number)
            for own in speech_of(shard, speech.speakers(name, speech.shard(name))):
                yield own, list(islice(words, len(own.features)))

    (job.folder / folder).mkdir(parents=True, exist_ok=True)
    given = TrainingSet(Recogniser(recogniser.folder), speakers, job.device, job.workers.jobs, job.progress)
    train(given, job.folder / folder)


def prepared_detector(
    job: Job,
    prepare: Callable[[LabelledAudio, Path], None],
    shards: Sequence[Shard],
    raw: Output,
    transcripts: Output,
    alignments: Output,
) -> None:
    """Let `prepare` write a detector's files, learning from the aligned speech if it wants to."""

    def labelled() -> Iterator[tuple[DetectorInput, np.ndarray]]:
        for shard, path in zip(shards, shard_files(raw), strict=True):
            features, graphs = (
                read_record(path, FeatureShard),
                read_record(transcripts / path.name, TranscriptGraphs),
            )
            labels = speech_labels(read_record(alignments / path.name, Alignment), graphs)
            speakers = map(DetectorInput.of, shard, features.per_speaker())
            yield from zip(speakers, (labels[rows] for rows in features.speaker_frames()), strict=True)

    prepare(labelled, job.folder)
