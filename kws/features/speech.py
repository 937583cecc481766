"""A simple speech detector that needs no training: level above the local noise floor, and voicing."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import grey_opening, maximum_filter1d, uniform_filter1d

from kws.base.frames import runs
from kws.features.cepstra import CEPSTRA, envelope
from kws.features.extract import VOICING, FeatureOptions

# Durations are in frames.
PADDING = 30
MAX_SEGMENT = 2000
_MIN_DROPPED = 20  # leaving out less saves too little to be worth the risk
_SENTENCE_PAUSE = 45
_MIN_PIECE = 100  # an overlong segment is not cut closer than this to its ends
_CLOSURE = 12  # a shorter gap is a stop consonant, not a pause
_MIN_SOUND = 4
_MIN_SYLLABLE = 12
_BURIED = 15

_BANDS = 8
_SMOOTHING = 5
_FLOOR_SPAN = 400  # a level that holds this long is noise
_PEAK_SPAN = 200
_FAR_PEAK_SPAN = 6000
_FAR_CAP_DB = 30.0
_NOISY_DB = 35.0
_MIN_RISE_DB = 6.0  # steady noise wanders by less
# Breath and echo rise too, so the threshold is a share of the dB by which nearby speech rises.
_CLEAR_SHARE = 0.4
_POSSIBLE_SHARE = 0.25


def speech_frames(raw: NDArray[np.float32], options: FeatureOptions) -> NDArray[np.bool_]:
    """Mark the frames of `raw_features` that clearly hold speech, with no padding."""
    if not len(raw):
        return np.zeros(0, bool)
    return _clear_speech(_rise(_levels(raw, options)), _voiced(raw, options))


def find_segments(raw: NDArray[np.float32], options: FeatureOptions) -> NDArray[np.int64]:
    """Find the (n, 2) half-open spans of frames to decode: padded, in order, and not overlapping.

    Whatever may be speech is kept; pauses in the clear speech say where to cut it.
    """
    if not len(raw):
        return np.zeros((0, 2), np.int64)
    levels, voiced = _levels(raw, options), _voiced(raw, options)
    rise, loudness = _rise(levels), levels.mean(axis=1)
    possible = grey_opening(_above_noise(rise, voiced, _POSSIBLE_SHARE), size=_MIN_SOUND)
    clear = _clear_speech(rise, voiced)
    # Noise buries the weak edges of words, so there speech is taken to reach further than it shows.
    noisy = maximum_filter1d(rise, _PEAK_SPAN) < _NOISY_DB
    clear |= maximum_filter1d(clear & noisy, 2 * _BURIED + 1)
    return cut_segments(possible, clear, loudness, rise)


def cut_segments(
    possible: NDArray[np.bool_], clear: NDArray[np.bool_], loudness: NDArray, evidence: NDArray
) -> NDArray[np.int64]:
    """Pad what may be speech, and cut it at the quietest frame of each long pause in the clear speech.

    Each argument has a value for each frame. What is still too long is cut where `evidence` of speech is low.
    """
    kept = _bridged(maximum_filter1d(possible | clear, 2 * PADDING + 1), _MIN_DROPPED)
    pauses = runs(~clear)
    pauses = pauses[pauses[:, 1] - pauses[:, 0] >= _SENTENCE_PAUSE]
    # Low in the middle of long, quiet pauses; the shorter average finds the gap between two words.
    activity = uniform_filter1d(evidence, _SENTENCE_PAUSE) + uniform_filter1d(evidence, _CLOSURE)
    segments = []
    for start, end in runs(kept):
        inner = pauses[(pauses[:, 0] > start) & (pauses[:, 1] < end)]
        cuts = [_lowest(loudness, first + PADDING // 2, last - PADDING // 2) for first, last in inner]
        for first, last in pairwise([start, *cuts, end]):
            segments += _limit_length(first, last, activity)
    return np.array(segments, np.int64).reshape(-1, 2)


def _levels(raw: NDArray[np.float32], options: FeatureOptions) -> NDArray[np.float32]:
    """Give the smoothed level of each band in dB, as (frames, bands)."""
    return uniform_filter1d(envelope(raw[:, :CEPSTRA], options.kind, _BANDS), _SMOOTHING, axis=0)


def _rise(levels: NDArray[np.float32]) -> NDArray[np.float32]:
    """Measure the dB above the noise floor, averaged over the half of the bands that rise most.

    A morphological opening gives the floor. Unlike a running minimum it follows a step at once, as
    where two clips are joined or a line is muted.
    """
    # Only spans wholly inside the audio count: mirrored at an edge, a long vowel would pass for noise.
    padded = np.pad(levels, ((_FLOOR_SPAN, _FLOOR_SPAN), (0, 0)), constant_values=-np.inf)
    floor = grey_opening(padded, size=(min(_FLOOR_SPAN, len(levels)), 1))[_FLOOR_SPAN:-_FLOOR_SPAN]
    return np.sort(levels - floor, axis=1)[:, _BANDS // 2 :].mean(axis=1)


def _voiced(raw: NDArray[np.float32], options: FeatureOptions) -> NDArray[np.bool_]:
    return uniform_filter1d(raw[:, VOICING], _SMOOTHING) > 0 if options.pitch else np.zeros(len(raw), bool)


def _above_noise(rise: NDArray[np.float32], voiced: NDArray[np.bool_], share: float) -> NDArray[np.bool_]:
    near = maximum_filter1d(rise, _PEAK_SPAN) * np.where(voiced, 0.5, 1)
    # Far from speech the near peak is itself noise. The cap protects a noisy clip beside a clean one.
    far = np.minimum(maximum_filter1d(rise, _FAR_PEAK_SPAN), _FAR_CAP_DB)
    return rise > np.maximum(_MIN_RISE_DB, share * np.maximum(near, far))


def _clear_speech(rise: NDArray[np.float32], voiced: NDArray[np.bool_]) -> NDArray[np.bool_]:
    sound = grey_opening(_above_noise(rise, voiced, _CLEAR_SHARE), size=_MIN_SOUND)
    return grey_opening(_bridged(sound, _CLOSURE), size=_MIN_SYLLABLE)


def _bridged(mask: NDArray[np.bool_], gap: int) -> NDArray[np.bool_]:
    """Fill in the mask's inner gaps of under `gap` frames."""
    start, end = runs(~mask).T
    filled = mask.copy()
    filled[~mask] = np.repeat((end - start < gap) & (start > 0) & (end < len(mask)), end - start)
    return filled


def _lowest(values: NDArray[np.float32], start: int, end: int) -> int:
    return start + int(values[start:end].argmin())


def _limit_length(start: int, end: int, activity: NDArray[np.float32]) -> list[tuple[int, int]]:
    """Cut a span into pieces of at most MAX_SEGMENT, each at the least active frame within reach."""
    pieces = []
    while end - start > MAX_SEGMENT:
        cut = _lowest(activity, start + _MIN_PIECE, min(start + MAX_SEGMENT, end - _MIN_PIECE))
        pieces.append((start, cut))
        start = cut
    return [*pieces, (start, end)]
