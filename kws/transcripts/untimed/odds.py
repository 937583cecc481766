"""Scores of phones as odds against a model that has no transcript.

That model is a loop of all phones. The right words do better than it, and wrong ones worse, however good
or bad the model is. So one threshold serves every corpus, and the loop can stand for speech with no text.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d

from kws.base.compiled import compiled
from kws.base.ragged import offsets_of
from kws.transcripts.untimed.chain import ANY, FIRST_PHONE, GAP, SILENCE

_FLOOR = -12.0  # below the step's best log-likelihood: one odd step must not rule a path out
_SPEECH_STAYS, _SILENCE_STAYS = 0.6, 0.95
_SILENCES = 0.05
_NEAR = 30  # steps
_UNWRITTEN = 0.85  # the odds, at each step, of speech in a gap


def shares_of(words: Iterable[Sequence[int]], phones: int) -> np.ndarray:
    """Estimate how often the loop enters silence and each phone."""
    columns = np.fromiter((phone for word in words for phone in word), int)
    counts = np.bincount(columns, minlength=FIRST_PHONE + phones)[FIRST_PHONE:] + 1
    return np.append(_SILENCES, (1 - _SILENCES) * counts / counts.sum())


def odds_of(scores: np.ndarray, speech: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Turn (steps, silence and phones) log-likelihoods into the columns of a `Chain`.

    `speech` is the detector's verdict on each step.
    """
    # Normalisation makes a long silence as loud as speech, so far from speech the detector has the last word.
    far = ~maximum_filter1d(speech, 2 * _NEAR + 1)
    scores[far, 0] = scores[far].max(1) + 1
    odds = np.ones((len(scores), FIRST_PHONE - 1 + scores.shape[1]), np.float32)
    likelihoods = np.exp(np.maximum(scores - scores.max(1, keepdims=True), _FLOOR)).astype(np.float32)
    stays = np.append(_SILENCE_STAYS, np.full(len(shares) - 1, _SPEECH_STAYS))
    odds[:, SILENCE:] = likelihoods / _loop(likelihoods, shares, stays)[:, None]
    odds[:, ANY] = np.minimum(odds[:, FIRST_PHONE:].max(1), 1)
    odds[:, GAP] = np.maximum(odds[:, SILENCE], _UNWRITTEN)
    return odds


class StoredOdds:
    """The rows of several `.npy` files, as if joined. Only what is asked for is read."""

    def __init__(self, files: Sequence[Path]) -> None:
        self._files, self._first = files, offsets_of([len(np.load(file, "r")) for file in files])

    def __len__(self) -> int:
        return int(self._first[-1])

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(len(self))
        first = self._first
        numbers = np.flatnonzero((first[:-1] < stop) & (first[1:] > start)).tolist()
        return np.concatenate(
            [np.load(self._files[n], "r")[max(start - first[n], 0) : stop - first[n]] for n in numbers]
        )


@compiled
def _loop(likelihoods: np.ndarray, shares: np.ndarray, stays: np.ndarray) -> np.ndarray:
    """Compute the phone loop's likelihood of each step, given those before it."""
    result, belief = np.empty(len(likelihoods)), shares.copy()
    for step in range(len(likelihoods)):
        belief = (belief * stays + (belief * (1 - stays)).sum() * shares) * likelihoods[step]
        result[step] = belief.sum()
        belief /= result[step]
    return result
