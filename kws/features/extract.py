"""Audio to features, before any normalisation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kws.base.frames import frame_count
from kws.features.cepstra import BANDS, CEPSTRA, FIXED_BANDS, Kind, mel_energies, mfcc, plp
from kws.features.pitch import track_pitch

# Columns after the cepstra. The first two are constant unless `FeatureOptions.pitch` is set.
F0 = CEPSTRA
VOICING = CEPSTRA + 1
FIRST_BAND = CEPSTRA + 2
COLUMNS = FIRST_BAND + FIXED_BANDS

NARROW_BELOW = 12000  # Hz; audio at a lower sample rate counts as telephone speech


@dataclass(frozen=True)
class FeatureOptions:
    kind: Kind = "plp"
    pitch: bool = True
    sample_rate: int | None = None  # Hz; None stands for the corpus's rate, and must be replaced before use

    def __post_init__(self) -> None:
        if self.kind not in ("plp", "mfcc"):
            raise ValueError(f"kind must be 'plp' or 'mfcc', not {self.kind!r}")
        if self.sample_rate is not None and not 4000 <= self.sample_rate <= 48000:
            raise ValueError(f"sample_rate must be from 4000 to 48000 Hz, not {self.sample_rate}")

    @property
    def dims(self) -> int:
        """The number of leading columns that GMMs use."""
        return CEPSTRA + 2 * self.pitch


def raw_features(samples: NDArray[np.float32], options: FeatureOptions) -> NDArray[np.float32]:
    """Extract (frames, columns) features from samples in [-1, 1].

    The columns are 13 cepstra from C0 up, F0 in Hz, the voicing logit, and 40 log band energies.
    """
    rate = options.sample_rate
    if rate is None:
        raise ValueError("set sample_rate in the feature options before extracting features")
    features = np.ones((frame_count(len(samples), rate), COLUMNS), np.float32)
    if len(features):
        signal = _dithered(samples)
        energies, bands = np.hsplit(mel_energies(signal, rate), [BANDS])
        features[:, FIRST_BAND:] = np.log(bands)
        features[:, :CEPSTRA] = plp(energies, rate) if options.kind == "plp" else mfcc(energies)
        if options.pitch:
            features[:, F0:FIRST_BAND] = track_pitch(signal, rate)
    return features


def _dithered(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """Scale samples to 16 bits, and add noise of unit variance so that digital silence has a spectrum."""
    signal = np.clip(samples, -8, 8).astype(np.float32, copy=False)  # decoders overshoot 1 a little
    signal[np.isnan(signal)] = 0
    signal *= 32768
    noise = np.random.default_rng(0).random(len(signal), np.float32)
    noise -= 0.5
    noise *= 12**0.5
    signal += noise
    return signal
