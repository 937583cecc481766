"""Region-dependent transforms (Zhang, Matsoukas and Schwartz, 2006).

Each region of the feature space has a linear map of a frame and its neighbours. The maps' outputs, weighted
by the regions' posteriors, are added to the frame.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from kws.gmm.mixtures import Mixtures

_CONTEXT = 5  # frames that are averaged on each side
_SHARPNESS = 0.5  # of the regions' log-likelihoods
_MIN_POSTERIOR = 0.05


@dataclass(frozen=True)
class RegionTransforms:
    regions: Mixtures  # of one Gaussian each
    maps: np.ndarray  # (regions * (3 * dims + 1), dims) float32

    @classmethod
    def none(cls, regions: Mixtures) -> "RegionTransforms":
        count, dims = regions.means.shape
        return cls(regions, np.zeros((count * (3 * dims + 1), dims), np.float32))

    def apply(self, features: np.ndarray) -> np.ndarray:
        """Transform one utterance's (frames, dims) features."""
        return features + self.inputs(features) @ self.maps if len(features) and self.maps.any() else features

    def inputs(self, features: np.ndarray) -> scipy.sparse.bsr_array:
        """Lay out what each region's map reads, times the region's posterior, as (frames, len(maps))."""
        shares = softmax(_SHARPNESS * self.regions.log_likelihoods(features), axis=1)
        shares = scipy.sparse.csr_array(shares * (shares >= _MIN_POSTERIOR))
        frame, region = np.repeat(np.arange(len(features)), np.diff(shares.indptr)), shares.indices
        smooth = uniform_filter1d(features, _CONTEXT, axis=0, mode="nearest")
        sides = (smooth.take(frame + way * (_CONTEXT // 2 + 1), axis=0, mode="clip") for way in (-1, 1))
        # Centred and scaled for the region, so that one step size suits all of a map.
        mean, deviation = self.regions.means[region], np.sqrt(self.regions.variances)[region]
        seen = [(each - mean) / deviation for each in (features[frame], *sides)]
        blocks = shares.data[:, None] * np.column_stack([*seen, np.ones(len(frame), np.float32)])
        return scipy.sparse.bsr_array(
            (blocks[:, None].astype(np.float32), region, shares.indptr), (len(features), len(self.maps))
        )
