"""Keeping development speech apart from training speech."""

import filecmp
import hashlib
import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace

from kws.corpus.corpus import Corpus, Recording, Skipped, Utterance
from kws.io.store import json_digest

Spans = dict[str, list[list[float]]]  # starts and ends in seconds, by a hash of their recording

SHARE = 0.1  # of the unscripted speech, by duration
_ENOUGH = 8  # speakers or recordings; with fewer, training would miss a whole one
_OUTGROWN = 3  # times that a corpus may grow before its held-out speech is too little
_AMPLE_SECONDS = 1800  # of held-out speech, for a corpus of any size
_TOUCH = 0.011  # seconds that neighbours may share through the rounding of their times


def hold_out(corpus: Corpus, share: float = SHARE) -> tuple[Corpus, Corpus]:
    """Split into training and development sets, by speakers, else recordings, else the ends of recordings.

    The choice depends only on names and durations. A single utterance leaves the development set empty.
    """
    pool = _unscripted(corpus)
    chosen = (
        _whole_groups(_grouped(pool, lambda u: u.speaker), lambda u: u.speaker, share)
        or _whole_groups(_grouped(pool, lambda u: u.recording.path), lambda u: u.recording.name, share)
        or _ends(_grouped(pool, lambda u: u.recording), share)
    )
    return _parted(corpus, chosen if len(corpus.utterances) > 1 else ())


def spans_of(utterances: Iterable[Utterance]) -> Spans:
    """Record where utterances lie, in a way that survives a move of the corpus and a change of their text."""
    spans = defaultdict(list)
    for u in utterances:
        spans[_recording_hash(u.recording)].append(_times(u))
    return {key: sorted(own) for key, own in sorted(spans.items())}


def hold_out_again(corpus: Corpus, spans: Spans) -> tuple[Corpus, Corpus] | None:
    """Hold out the speech in `spans`, however it is now divided into utterances.

    Gives None if that is no longer a fair part of the corpus: too little to tune on, or more than is left.
    """
    chosen = []
    for own in _grouped(corpus.utterances, lambda u: u.recording):
        kept, now = spans.get(_recording_hash(own[0].recording), []), list(map(_times, own))
        # A span that still has its own utterance takes no other speaker's, which may overlap it.
        changed = [span for span in kept if span not in now]
        for u, times in zip(own, now, strict=True):
            if times in kept or any(start <= sum(times) / 2 < end for start, end in changed):
                chosen.append(u)
    least = min(_AMPLE_SECONDS, SHARE * _seconds(_unscripted(corpus)) / _OUTGROWN)
    return _parted(corpus, chosen) if least <= _seconds(chosen) <= corpus.seconds / 2 else None


def without_overlap(train: Corpus, dev: Corpus, whose: str = "the development set's") -> Corpus:
    """Move each utterance of `train` that shares audio with `dev` to its `skipped`."""
    dev_by_source = defaultdict(list)
    sources = {recording: _sources(recording) for recording in (*train.recordings, *dev.recordings)}
    for utterance in dev.utterances:
        for source in sources[utterance.recording]:
            dev_by_source[source].append(utterance)
    kept, skipped = [], list(train.skipped)
    for utterance in train.utterances:
        rivals = (rival for source in sources[utterance.recording] for rival in dev_by_source[source])
        if rival := next((rival for rival in rivals if _overlap(utterance, rival)), None):
            reason = f"{utterance.id} shares audio with {whose} {rival.id}; not trained on"
            skipped.append(Skipped(utterance.recording.path, None, reason))
        else:
            kept.append(utterance)
    return replace(train, utterances=tuple(kept), skipped=tuple(skipped))


def _unscripted(corpus: Corpus) -> list[Utterance]:
    return [u for u in corpus.utterances if not u.scripted] or list(corpus.utterances)


def _parted(corpus: Corpus, chosen: Iterable[Utterance]) -> tuple[Corpus, Corpus]:
    ids = {utterance.id for utterance in chosen}
    dev = Corpus(tuple(u for u in corpus.utterances if u.id in ids))
    train = replace(corpus, utterances=tuple(u for u in corpus.utterances if u.id not in ids))
    return without_overlap(train, dev), dev


def _recording_hash(recording: Recording) -> str:
    return json_digest([recording.name, recording.channel, round(10 * recording.seconds)])[:12]


def _times(utterance: Utterance) -> list[float]:
    return [round(float(utterance.start), 2), round(float(utterance.end), 2)]


def _sources(recording: Recording) -> tuple[Hashable, Hashable]:
    """Give two keys. The same audio shares either: as one file, or as copies under one name."""
    status = recording.path.stat()
    return (
        (status.st_dev, status.st_ino, recording.channel),
        (recording.path.stem, status.st_size, recording.channel),
    )


def _overlap(one: Utterance, other: Utterance) -> bool:
    shared = min(one.end, other.end) - max(one.start, other.start)
    return shared > _TOUCH and filecmp.cmp(one.recording.path, other.recording.path, shallow=False)


def _grouped(utterances: Iterable[Utterance], key: Callable[[Utterance], Hashable]) -> list[list[Utterance]]:
    groups = defaultdict(list)
    for utterance in utterances:
        groups[key(utterance)].append(utterance)
    return list(groups.values())


def _seconds(utterances: Iterable[Utterance]) -> float:
    return sum(utterance.seconds for utterance in utterances)


def _whole_groups(
    groups: Sequence[list[Utterance]], name: Callable[[Utterance], str], share: float
) -> list[Utterance]:
    """Choose groups that add up to between half and twice the share, or choose none."""
    if len(groups) < _ENOUGH:
        return []
    target = share * sum(map(_seconds, groups))
    chosen: list[Utterance] = []
    seconds = 0.0
    # In order of hash, because sorted names follow dialect, sex or date.
    for group in sorted(groups, key=lambda group: hashlib.sha256(os.fsencode(name(group[0]))).digest()):
        if seconds + _seconds(group) / 2 < target:
            chosen += group
            seconds += _seconds(group)
    return chosen if seconds >= target / 2 else []


def _ends(recordings: Sequence[list[Utterance]], share: float) -> list[Utterance]:
    """Choose the last utterances of each recording. What one recording cannot give, the next owes."""
    chosen, owed = [], 0.0
    for utterances in sorted(
        recordings, key=lambda group: (group[0].recording.name, group[0].recording.channel)
    ):
        owed += share * _seconds(utterances)
        for utterance in sorted(utterances, key=lambda u: -u.start):
            if utterance.seconds / 2 > owed:
                break
            chosen.append(utterance)
            owed -= utterance.seconds
    return chosen or sorted((u for group in recordings for u in group), key=lambda u: (u.seconds, u.id))[:1]
