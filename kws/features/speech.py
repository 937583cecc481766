"""A simple speech detector that needs no training: level above the local noise floor, and voicing."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import grey_opening, maximum_filter1d, uniform_filter1d

from kws.features.cepstra import CEPSTRA, envelope
from kws.features.extract import VOICING, FeatureOptions
from kws.features.frames import runs

# Durations are in frames.
PADDING = 30
MAX_SEGMENT = 2000
_SENTENCE_PAUSE = 50
_MIN_PIECE = 100  # an overlong segment is not cut closer than this to its ends
_MIN_SPEECH = 4
_CLOSURE = 12  # a shorter gap is a stop consonant, not a pause

_BANDS = 8
_SMOOTHING = 5
_FLOOR_SPAN = 250  # a level that holds this long is noise
_PEAK_SPAN = 200
_MIN_RISE_DB = 6.0  # steady noise wanders by less
_VOICED_RISE_DB = 3.0
_SHARE_OF_PEAK = 0.3  # breath and echo beside loud speech rise less than this share of its dB


def speech_frames(raw: NDArray[np.float32], options: FeatureOptions) -> NDArray[np.bool_]:
    """Which frames of `raw_features` hold speech, with no padding."""
    if not len(raw):
        return np.zeros(0, bool)
    return _decide(_rise(raw, options), raw, options)


def find_segments(raw: NDArray[np.float32], options: FeatureOptions) -> NDArray[np.int64]:
    """The (n, 2) half-open spans of frames to decode: padded, in order, and not overlapping."""
    if not len(raw):
        return np.zeros((0, 2), np.int64)
    rise = _rise(raw, options)
    speech = _decide(rise, raw, options)
    spans = runs(_bridged(speech, _SENTENCE_PAUSE))
    if not len(spans):
        return spans

    middles = (spans[:-1, 1] + spans[1:, 0]) // 2
    starts = np.maximum(spans[:, 0] - PADDING, np.r_[0, middles])
    ends = np.minimum(spans[:, 1] + PADDING, np.r_[middles, len(raw)])
    # Low in the middle of long, quiet pauses; the shorter average finds the gap between two words.
    activity = uniform_filter1d(rise, _SENTENCE_PAUSE) + uniform_filter1d(rise, _CLOSURE)
    return np.array([piece for span in zip(starts, ends, strict=True) for piece in _split(*span, activity)])


def _rise(raw: NDArray[np.float32], options: FeatureOptions) -> NDArray[np.float32]:
    """dB above the noise floor, averaged over the half of the bands that rise most.

    A morphological opening gives the floor. Unlike a running minimum it follows a step at once, as
    where two clips are joined or a line is muted.
    """
    levels = uniform_filter1d(envelope(raw[:, :CEPSTRA], options.kind, _BANDS), _SMOOTHING, axis=0)
    rise = levels - grey_opening(levels, size=(_FLOOR_SPAN, 1))
    return np.sort(rise, axis=1)[:, _BANDS // 2 :].mean(axis=1)


def _decide(
    rise: NDArray[np.float32], raw: NDArray[np.float32], options: FeatureOptions
) -> NDArray[np.bool_]:
    speech = rise > np.maximum(_MIN_RISE_DB, _SHARE_OF_PEAK * maximum_filter1d(rise, _PEAK_SPAN))
    if options.pitch:
        speech |= (uniform_filter1d(raw[:, VOICING], _SMOOTHING) > 0) & (rise > _VOICED_RISE_DB)
    return _bridged(grey_opening(speech, size=_MIN_SPEECH), _CLOSURE)


def _bridged(speech: NDArray[np.bool_], gap: int) -> NDArray[np.bool_]:
    """Speech with its inner pauses of under `gap` frames filled in."""
    start, end = runs(~speech).T
    filled = speech.copy()
    filled[~speech] = np.repeat((end - start < gap) & (start > 0) & (end < len(speech)), end - start)
    return filled


def _split(start: int, end: int, activity: NDArray[np.float32]) -> list[tuple[int, int]]:
    """Cut a span into pieces of at most MAX_SEGMENT, each at the least active frame within reach."""
    pieces = []
    while end - start > MAX_SEGMENT:
        first, last = start + _MIN_PIECE, min(start + MAX_SEGMENT, end - _MIN_PIECE)
        cut = first + int(activity[first:last].argmin())
        pieces.append((start, cut))
        start = cut
    return [*pieces, (start, end)]
