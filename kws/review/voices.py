"""Which of a recording's suggested segments have the same voice."""

from collections.abc import Sequence

from kws.audio.files import read_audio
from kws.features.extract import FeatureOptions, raw_features
from kws.features.speakers import cluster_segments
from kws.review.suggestions import ScoredSegment

_RATE = 8000
_SAMPLE = 60  # segments, or some five minutes


def voices_of(chosen: Sequence[ScoredSegment], recording: Sequence[ScoredSegment]) -> list[int]:
    """Number the voices of `chosen` from 1. `recording` has all the segments, in order of time.

    A few seconds cannot show two voices, so they are heard beside a sample of the whole recording.
    That sample also orders the voices, which so keep their numbers from batch to batch.
    """
    options = FeatureOptions(sample_rate=_RATE)
    heard = list(dict.fromkeys([*recording[:: len(recording) // _SAMPLE + 1], *chosen]))
    features = [
        raw_features(read_audio(s.recording.path, _RATE, s.recording.channel, s.start, s.end), options)
        for s in heard
    ]
    voices = dict(zip(heard, cluster_segments(features, options).tolist(), strict=True))
    return [voices[segment] + 1 for segment in chosen]
