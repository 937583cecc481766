"""The stage that checks the training transcripts against their speech."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import shard_files
from kws.base.ragged import slices_of
from kws.features.shard import FeatureShard
from kws.io.store import read_record, write_npy
from kws.recogniser.recogniser import Recogniser
from kws.transcripts.auditing import error_percent
from kws.transcripts.auditor import Auditor, write_unigram
from lm.ngram import Sentences


def errors(job: Job, recogniser: Output, features: Output, texts: Sequence[Sentences]) -> None:
    """Write each utterance's oracle error. `texts` has the words of each utterance of each shard."""
    with TemporaryDirectory(dir=job.folder) as scratch:
        write_unigram(Path(scratch), Recogniser(recogniser.folder), [text for own in texts for text in own])
        task = partial(_shard_errors, Path(scratch), recogniser.folder)
        found = job.workers.run(task, zip(shard_files(features), texts, strict=True), job.progress)
    write_npy(job.folder / "errors.npy", np.concatenate(found))


def read_errors(stage: Output) -> list[float]:
    """Read each utterance's error in percent, shard after shard; infinite if too short for its words."""
    return np.load(stage / "errors.npy").tolist()


def _shard_errors(unigram: Path, recogniser: Path, task: tuple[Path, Sentences]) -> list[float]:
    auditor, shard, texts = Auditor(unigram, recogniser), read_record(task[0], FeatureShard), task[1]
    return [
        error_percent(finding, len(text))
        for features, utterances in zip(shard.per_speaker(), slices_of(shard.first_utterance), strict=True)
        for finding, text in zip(auditor.check(features, texts[utterances]), texts[utterances], strict=True)
    ]
