"""Dividing utterances into units of adaptation and of work."""

import math
from collections.abc import Sequence
from itertools import groupby

from kws.corpus.corpus import Utterance

# One speaker's utterances, or a part of them, which are normalised and adapted to as a whole.
SpeakerUtterances = tuple[Utterance, ...]
Shard = tuple[SpeakerUtterances, ...]

SPEAKER_SECONDS = 300.0  # enough for fMLLR; more would only cost memory and hide changes of channel
_SHARD_SECONDS = 1200.0
_SHARD_MULTIPLE = 4  # so that two or four cores finish together


def plan_shards(utterances: Sequence[Utterance]) -> list[Shard]:
    """Divide utterances into shards of about equal length.

    The shards do not depend on the number of jobs, so neither do results.
    """
    groups = sorted(_by_speaker(utterances), key=_seconds, reverse=True)
    count = _SHARD_MULTIPLE * math.ceil(_seconds(utterances) / _SHARD_SECONDS / _SHARD_MULTIPLE)
    shards: list[list[SpeakerUtterances]] = [[] for _ in range(min(count, len(groups)))]
    loads = [0.0] * len(shards)
    for group in groups:
        lightest = loads.index(min(loads))
        shards[lightest].append(group)
        loads[lightest] += _seconds(group)
    return [tuple(shard) for shard in shards]


def utterances_of(shard: Shard) -> list[Utterance]:
    return [utterance for group in shard for utterance in group]


def _seconds(utterances: Sequence[Utterance]) -> float:
    return sum(utterance.seconds for utterance in utterances)


def _by_speaker(utterances: Sequence[Utterance]) -> list[SpeakerUtterances]:
    ordered = sorted(utterances, key=lambda u: (u.speaker, u.recording.name, u.recording.channel, u.start))
    groups: list[SpeakerUtterances] = []
    for _, group in groupby(ordered, lambda u: u.speaker):
        spoken = list(group)
        total = _seconds(spoken)
        parts: list[list[Utterance]] = [[] for _ in range(math.ceil(total / SPEAKER_SECONDS))]
        elapsed = 0.0
        for utterance in spoken:
            parts[int((elapsed + utterance.seconds / 2) / total * len(parts))].append(utterance)
            elapsed += utterance.seconds
        groups += (tuple(part) for part in parts if part)
    return groups
