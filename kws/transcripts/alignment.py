"""Word times for transcribed speech."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from kws.base.parallel import Progress, Workers
from kws.corpus.corpus import Skipped, Utterance
from kws.corpus.shards import Shard, plan_shards, utterances_of
from kws.corpus.tags import TagFilter
from kws.features.shard import frame_at
from kws.formats.ctm import TimedWord
from kws.lattice.lattice import FRAME_SECONDS
from kws.recogniser.recogniser import Recogniser
from lexicon.normalise import Normaliser


@dataclass(frozen=True)
class Alignments:
    """The timed words of each utterance, spelt as in its transcript, and the utterances that got none."""

    words: dict[Utterance, list[TimedWord]]
    skipped: list[Skipped]


def align_utterances(
    recogniser: Path,
    utterances: Sequence[Utterance],
    tags: TagFilter,
    normaliser: Normaliser,
    workers: Workers,
    progress: Progress,
) -> Alignments:
    spoken = [utterance for utterance in utterances if tags.words(utterance.text, normaliser)]
    shards = plan_shards(spoken)
    task = partial(_align_shard, folder=recogniser, tags=tags, normaliser=normaliser)
    aligned = {u: words for found in workers.run(task, shards, progress) for u, words in found.items()}
    reasons = {u: "is too short for its words" for u in spoken if u not in aligned}
    reasons |= {
        u: "is dropped by the tag filter" for u in utterances if tags.words(u.text, normaliser) is None
    }
    skipped = [Skipped.utterance(utterance, reason) for utterance, reason in reasons.items()]
    return Alignments({u: aligned[u] for u in spoken if u in aligned}, skipped)


def as_spoken(words: Sequence[str] | None) -> list[str]:
    """Strip the parentheses that make a word optional for scoring, since it is spoken all the same."""
    return [word.strip("()") for word in words or ()]


def _align_shard(
    shard: Shard, folder: Path, tags: TagFilter, normaliser: Normaliser
) -> dict[Utterance, list[TimedWord]]:
    recogniser, spans = Recogniser(folder), []
    for speaker in shard:
        inputs = recogniser.speaker_features(speaker)
        spans += recogniser.align(inputs, [as_spoken(tags.words(u.text, normaliser)) for u in speaker])
    result = {}
    for utterance, frames in zip(utterances_of(shard), spans, strict=True):
        if frames is not None:
            times = ((frame_at(utterance.start) + frames) * FRAME_SECONDS).round(2).tolist()
            written = tags.words(utterance.text, replace(normaliser, case="keep")) or ()
            name, channel = utterance.recording.name, utterance.recording.channel
            result[utterance] = [
                TimedWord(name, channel, start, end, w)
                for (start, end), w in zip(times, written, strict=True)
            ]
    return result
