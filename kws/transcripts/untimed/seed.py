"""A first model of phones from their symbols alone: an `a` is loud and open, an `s` hisses, in any language.

Training from a flat start cannot find its footing in minutes of speech. This much is enough.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from kws.features.cepstra import CEPSTRA
from kws.gmm.mixtures import Mixtures
from kws.hmm.tying import mean_and_variance
from lexicon.normalise import TAG

_COLUMNS = [0, 1, 2, 3, 4, CEPSTRA]  # of `StepFeatures`: the first cepstra, and voicing
# In standard deviations from the speaker's mean, rounded from English speech.
_MEANS = {
    "a": (0.8, 0.0, -0.9, 0.0, 0.5, 0.5),
    "eiyj": (0.3, 0.0, 0.8, -0.6, -0.6, 0.5),
    "ouw": (0.3, 0.9, -0.4, -0.5, 0.2, 0.5),
    "mn": (-0.2, 0.7, 0.4, 0.6, -0.3, 0.5),
    "lr": (0.3, 0.4, -0.2, 0.2, -0.2, 0.4),
    "sfhxcz": (-0.7, -1.0, 0.0, 0.4, 0.3, -1.0),
    "ptkq": (-0.8, -0.6, 0.0, 0.3, 0.2, -1.0),
    "bdgv": (-0.5, 0.3, 0.0, 0.4, -0.1, -0.3),
}
_BY_LETTER = {letter: means for letters, means in _MEANS.items() for letter in letters}
_EXPLAINED = 0.3  # of the variance in those columns, by the class


def first_model(symbols: Sequence[str], silence: np.ndarray, speech: np.ndarray) -> Mixtures:
    """Make a Gaussian for silence and one for each symbol, from the moments of all silence and speech."""
    means, variances = mean_and_variance(np.array([silence, *[speech] * len(symbols)], np.float32))
    for row, symbol in enumerate(symbols, 1):
        if known := _BY_LETTER.get(latin_letter(symbol)):
            means[row, _COLUMNS] = known
            variances[row, _COLUMNS] *= 1 - _EXPLAINED
    return Mixtures(np.arange(len(means) + 1), np.ones(len(means), np.float32), means, variances + 1e-3)


def latin_letter(symbol: str) -> str:
    """Find the Latin letter that a symbol sounds like, or "".

    It goes by the Unicode name: ɛ is OPEN E, ख is KHA, м is EM.
    """
    if TAG.fullmatch(symbol):
        return ""
    first = unicodedata.normalize("NFKD", symbol)[0]
    name = re.sub(r" WITH .*", "", unicodedata.name(first, ""))
    if not re.search(r"LETTER|VOWEL SIGN|SEONG", name):
        return ""
    return re.sub(r"^E(?=(F|L|M|N|R|S|NG|SH|ZH|TH)$)", "", name.rpartition(" ")[2])[0].lower()
