"""The stage of any kind of model that trains itself."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import shard_name, speech_of
from babel_recipes.stages.neural import Speech
from kws.acoustic.speech import SpeakerSpeech
from kws.corpus.shards import Shard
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
