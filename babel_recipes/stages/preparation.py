"""Stages that cut long utterances, and tell voices apart."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from babel_recipes.runner import Job, Output
from kws.corpus.corpus import Utterance
from kws.features.voices import voices_of
from kws.io.store import read_json, write_json
from kws.transcripts.untimed.cutting import Cut, cut_unaided
from lexicon.lexicon import Lexicon
from lexicon.normalise import Normaliser


def cut(
    job: Job,
    untimed: Sequence[Utterance],
    timed: Sequence[Utterance],
    lexicon: Lexicon,
    normaliser: Normaliser,
) -> None:
    with TemporaryDirectory(dir=job.folder) as scratch:
        cuts = cut_unaided(untimed, timed, lexicon, normaliser, Path(scratch), job.workers, job.progress)
    write_json(job.folder / "cuts.json", cuts)


def read_cuts(stage: Output) -> list[Cut]:
    return [Cut(*each) for each in read_json(stage / "cuts.json")]


def voices(job: Job, groups: Sequence[Sequence[Utterance]]) -> None:
    write_json(job.folder / "voices.json", job.workers.run(voices_of, groups, job.progress))


def read_voices(stage: Output) -> list[list[int]]:
    """Read a voice label, counting from 0, for each utterance of each group."""
    return list(read_json(stage / "voices.json"))
