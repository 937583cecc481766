"""Background tracking (thesis, section 4.3): one model of all sound, seen through a transform for each
background. A path chooses the transform frame by frame, whatever is being said.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kws.gmm.background import gaussian_posteriors, grown, train_background
from kws.gmm.mixtures import Mixtures
from kws.gmm.transforms import apply_transform, estimate_fmllr, identity_transform
from kws.hmm.loop import best_track

_SIZES, _TRACKING_SIZE = (2, 4, 8, 16), 8  # Gaussians; fewer would take each vowel for a background
_SWITCH = 20.0  # the log-likelihood that a change of background costs


@dataclass(frozen=True)
class Backgrounds:
    canonical: Mixtures
    transforms: np.ndarray  # (backgrounds, dims, dims + 1)

    def track(self, frames: np.ndarray) -> np.ndarray:
        """Find the background of each frame."""
        scores = np.hstack(
            [self.canonical.log_likelihoods(apply_transform(frames, t)) for t in self.transforms]
        )
        return best_track(scores + np.linalg.slogdet(self.transforms[..., :-1])[1], _SWITCH)

    def features(self, frames: np.ndarray) -> np.ndarray:
        """Measure each background's share of the frames, and how often it sets in: (2 * backgrounds,)."""
        track, count = self.track(frames), len(self.transforms)
        onsets = track[1:][np.diff(track) != 0]
        return np.concatenate([np.bincount(own, minlength=count) for own in (track, onsets)]) / max(
            len(track), 1
        )


def train_backgrounds(documents: Sequence[np.ndarray], seeds: np.ndarray) -> Backgrounds:
    """Train from `seeds`, a first guess of each document's background. Frames may then change theirs."""
    frames, rng = np.concatenate(documents), np.random.default_rng(0)
    track = np.unique(seeds, return_inverse=True)[1].repeat(list(map(len, documents)))
    transforms = np.array([identity_transform(frames.shape[1])] * (track.max() + 1))
    # A large model would give each background Gaussians of its own, and leave the transforms nothing to do.
    canonical = train_background(frames, 1)
    for size in _SIZES:
        seen = np.empty_like(frames)
        for number, transform in enumerate(transforms):
            own = frames[track == number]
            shares = gaussian_posteriors(canonical, apply_transform(own, transform))
            transform[:] = estimate_fmllr(canonical, own, shares, transform)
            seen[track == number] = apply_transform(own, transform)
        canonical = grown(canonical, seen, size, rng)
        if size >= _TRACKING_SIZE:
            track = Backgrounds(canonical, transforms).track(frames)
    return Backgrounds(canonical, transforms)
