"""A corpus's utterances, ranked by how badly their transcripts fit the speech."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from kws.base.parallel import Progress, Workers
from kws.corpus.corpus import Skipped, Utterance
from kws.corpus.shards import Shard, plan_shards, utterances_of
from kws.corpus.tags import TagFilter
from kws.features.shard import frame_at
from kws.lattice.lattice import FRAME_SECONDS
from kws.recogniser.recogniser import Recogniser
from kws.transcripts.alignment import as_spoken
from kws.transcripts.auditor import Auditor, Finding, write_unigram
from lexicon.normalise import Normaliser


@dataclass(frozen=True)
class Suspect:
    """Words that the speech does not bear out. Times are seconds of the recording."""

    start: float
    end: float
    written: str  # empty where the transcript lacks words
    heard: str  # empty where it has words that were not heard


@dataclass(frozen=True)
class Audited:
    """How one transcript fits.

    `error` and `misfit` are infinite if the utterance is too short for its words.
    """

    utterance: Utterance
    error: float  # oracle word errors, in percent of the transcript's words
    misfit: float  # log-likelihood by which the best path beats the transcript
    suspects: tuple[Suspect, ...]
    heard: str


@dataclass(frozen=True)
class Audit:
    utterances: list[Audited]  # the worst first
    skipped: list[Skipped]


def audit_utterances(
    recogniser: Path,
    utterances: Sequence[Utterance],
    tags: TagFilter,
    normaliser: Normaliser,
    workers: Workers,
    progress: Progress,
) -> Audit:
    texts = {u: words for u in utterances if (words := as_spoken(tags.words(u.text, normaliser)))}
    skipped = [
        Skipped.utterance(
            u, "is dropped by the tag filter" if tags.words(u.text, normaliser) is None else "has no words"
        )
        for u in utterances
        if u not in texts
    ]
    if not texts:
        return Audit([], skipped)
    shards = plan_shards(list(texts))
    with TemporaryDirectory() as scratch:
        write_unigram(Path(scratch), Recogniser(recogniser), list(texts.values()))
        task = partial(_check_shard, Path(scratch), recogniser, tags, normaliser)
        found = workers.run(task, shards, progress)
    as_written = replace(normaliser, case="keep")
    audited = [
        _audited(u, as_spoken(tags.words(u.text, as_written)), finding)
        for shard, findings in zip(shards, found, strict=True)
        for u, finding in zip(utterances_of(shard), findings, strict=True)
    ]
    return Audit(sorted(audited, key=lambda a: (-a.error, -a.misfit, a.utterance.id)), skipped)


def error_percent(finding: Finding | None, words: int) -> float:
    return 100 * finding.errors / words if finding else math.inf


def _check_shard(
    unigram: Path, folder: Path, tags: TagFilter, normaliser: Normaliser, shard: Shard
) -> list[Finding | None]:
    auditor = Auditor(unigram, folder)
    recogniser, findings = auditor.recogniser, []
    for speaker in shard:
        inputs = recogniser.speaker_features(speaker)
        findings += list(auditor.check(inputs, [as_spoken(tags.words(u.text, normaliser)) for u in speaker]))
    return findings


def _audited(utterance: Utterance, written: Sequence[str], finding: Finding | None) -> Audited:
    if finding is None:
        return Audited(utterance, math.inf, math.inf, (), "")

    def seconds(frame: int) -> float:
        return round((frame_at(utterance.start) + frame) * FRAME_SECONDS, 2)

    suspects = tuple(
        Suspect(seconds(start), seconds(end), " ".join(written[at] for at in positions), " ".join(heard))
        for start, end, positions, heard in finding.mismatches
    )
    error = error_percent(finding, len(written))
    return Audited(utterance, error, finding.misfit, suspects, " ".join(finding.heard))
