"""The features of a shard's utterances, as one stored record."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.corpus.corpus import Utterance
from kws.corpus.shards import TURN_SECONDS, Shard, Turn
from kws.features.extract import FeatureOptions, raw_features
from kws.features.normalise import normalise, statistics
from kws.features.speech import speech_frames
from kws.formats.audio import read_audio
from kws.formats.store import read_record, write_record
from kws.lattice.lattice import FRAME_SECONDS
from kws.ragged import offsets_of, slices_of

_MAX_GAP = 1.0  # seconds; decoding a shorter gap is cheaper than seeking past it


class FeatureShard(NamedTuple):
    features: np.ndarray  # (frames, dims) float32
    speech: np.ndarray  # (frames,) bool
    first_frame: np.ndarray  # (utterances + 1,)
    first_utterance: np.ndarray  # (turns + 1,)

    def utterance_frames(self) -> list[slice]:
        return slices_of(self.first_frame)

    def turn_frames(self) -> list[slice]:
        return slices_of(self.first_frame[self.first_utterance])

    def turns(self) -> Iterator[tuple[int, list[np.ndarray]]]:
        """Each turn's first utterance, and its utterances' features."""
        frames = self.utterance_frames()
        for begin, end in pairwise(self.first_utterance.tolist()):
            yield begin, [self.features[rows] for rows in frames[begin:end]]


def frame_at(seconds: float) -> int:
    return round(seconds / FRAME_SECONDS)


def extract_shard(shard: Shard, options: FeatureOptions, path: Path) -> np.ndarray:
    """Store the shard's raw features. Returns its share of the prior that `normalise_shard` takes."""
    turns = [list(_raw_utterances(turn, options)) for turn in shard]
    raw = [np.concatenate(turn) for turn in turns]
    speech = [speech_frames(features, options) for features in raw]
    first_frame = offsets_of([len(features) for turn in turns for features in turn])
    first_utterance = offsets_of([len(turn) for turn in turns])
    write_record(
        path, FeatureShard(np.concatenate(raw), np.concatenate(speech), first_frame, first_utterance)
    )
    return np.sum([statistics(*turn, options) for turn in zip(raw, speech, strict=True)], axis=0)


def normalise_shard(path: Path, options: FeatureOptions, prior: np.ndarray) -> None:
    shard = read_record(path, FeatureShard)
    turns = [
        normalise(shard.features[rows], shard.speech[rows], options, prior) for rows in shard.turn_frames()
    ]
    write_record(path, shard._replace(features=np.concatenate(turns)))


def _raw_utterances(turn: Turn, options: FeatureOptions) -> Iterator[np.ndarray]:
    assert options.sample_rate is not None
    for run in _runs(turn):
        recording, first = run[0].recording, frame_at(run[0].start)
        end = max(utterance.end for utterance in run)
        samples = read_audio(
            recording.path, options.sample_rate, recording.channel, first * FRAME_SECONDS, end
        )
        raw = raw_features(samples, options)
        yield from (raw[frame_at(u.start) - first : frame_at(u.end) - first] for u in run)


def _runs(turn: Turn) -> list[list[Utterance]]:
    """Utterances that lie close enough together to be read at once."""
    runs = [[turn[0]]]
    for before, utterance in pairwise(turn):
        near = before.start <= utterance.start <= before.end + _MAX_GAP
        if (
            near
            and utterance.recording == before.recording
            and utterance.end - runs[-1][0].start < TURN_SECONDS
        ):
            runs[-1].append(utterance)
        else:
            runs.append([utterance])
    return runs
