"""The features of a shard's utterances, as one record."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kws.audio.level import read_levelled
from kws.base.ragged import offsets_of, slices_of
from kws.corpus.corpus import Utterance
from kws.corpus.shards import SPEAKER_SECONDS, Shard, SpeakerUtterances
from kws.features.extract import FeatureOptions, raw_features
from kws.features.speech import speech_frames
from kws.lattice.lattice import FRAME_SECONDS

_MAX_GAP = 1.0  # seconds; decoding a shorter gap is cheaper than seeking past it


class FeatureShard(NamedTuple):
    features: np.ndarray  # (frames, dims) float32
    speech: np.ndarray  # (frames,) bool
    first_frame: np.ndarray  # (utterances + 1,)
    first_utterance: np.ndarray  # (speakers + 1,)

    def utterance_frames(self) -> list[slice]:
        return slices_of(self.first_frame)

    def speaker_frames(self) -> list[slice]:
        return slices_of(self.first_frame[self.first_utterance])

    def per_speaker(self) -> list[list[np.ndarray]]:
        """Split the features by speaker, and then by utterance."""
        frames = self.utterance_frames()
        return [
            [self.features[rows] for rows in frames[utterances]]
            for utterances in slices_of(self.first_utterance)
        ]

    def origins(self, source: "FeatureShard") -> np.ndarray:
        """Map each frame of this faster or slower copy to the frame of `source` that it stands for."""
        places = np.interp(np.arange(len(self.features)) + 0.5, self.first_frame, source.first_frame)
        return np.minimum(places.astype(int), len(source.features) - 1)


class LabelledShard(NamedTuple):
    shard: FeatureShard
    pdfs: np.ndarray  # (frames,) -1 where unknown


def frame_at(seconds: float) -> int:
    return round(seconds / FRAME_SECONDS)


def extract_shard(shard: Shard, options: FeatureOptions, speed: float = 1.0) -> FeatureShard:
    """Extract raw features of the audio played at `speed`, with speech marked by the simple detector."""
    return shard_of([list(raw_utterances(utterances, options, speed)) for utterances in shard], options)


def shard_of(speakers: Sequence[Sequence[np.ndarray]], options: FeatureOptions) -> FeatureShard:
    """Pack the raw features of each utterance of each speaker into one shard."""
    raw = [np.concatenate(utterances) for utterances in speakers]
    return FeatureShard(
        np.concatenate(raw),
        np.concatenate([speech_frames(features, options) for features in raw]),
        offsets_of([len(features) for utterances in speakers for features in utterances]),
        offsets_of([len(utterances) for utterances in speakers]),
    )


def raw_utterances(
    utterances: SpeakerUtterances, options: FeatureOptions, speed: float = 1.0
) -> Iterator[np.ndarray]:
    assert options.sample_rate is not None
    rate = round(options.sample_rate / speed)  # fewer samples, taken for the usual rate, play faster
    for run in _runs(utterances):
        recording, start = run[0].recording, frame_at(run[0].start) * FRAME_SECONDS
        end = max(utterance.end for utterance in run)
        raw = raw_features(read_levelled(recording.path, rate, recording.channel, start, end), options)
        for utterance in run:
            first, last = (
                round((frame_at(t) - frame_at(start)) / speed) for t in (utterance.start, utterance.end)
            )
            yield raw[first:last]


def _runs(utterances: SpeakerUtterances) -> list[list[Utterance]]:
    """Group the utterances that lie close enough together to be read at once."""
    runs = [[utterances[0]]]
    for before, utterance in pairwise(utterances):
        near = before.start <= utterance.start <= before.end + _MAX_GAP
        if (
            near
            and utterance.recording == before.recording
            and utterance.end - runs[-1][0].start < SPEAKER_SECONDS
        ):
            runs[-1].append(utterance)
        else:
            runs.append([utterance])
    return runs
