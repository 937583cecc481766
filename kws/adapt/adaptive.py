"""What all methods share: which speech they adapt on, who labels it, and when they stay out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from kws.acoustic.model import AcousticModel, SpeakerFeatures
from kws.base.frames import FRAMES_PER_SECOND
from kws.hmm.align import UNALIGNED
from kws.hmm.tree import is_speech

Labeller = Callable[[np.ndarray], np.ndarray]  # from an utterance's scores to the pdfs of its best path


@dataclass(frozen=True)
class Adaptive:
    unadapted: AcousticModel
    adapted: AcousticModel  # which fits itself to a speaker's labels
    label: Labeller
    passes: int  # the first is the unadapted model's
    min_seconds: float
    max_seconds: float | None = None

    @property
    def step(self) -> int:
        return getattr(self.unadapted, "step", 1)

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        if speaker.speech_seconds < self.min_seconds:
            return self.unadapted.scores(speaker)
        speaker = self._limited(speaker)
        for number in range(self.passes):
            speaker = self._limited(
                relabelled(speaker, self.adapted if number else self.unadapted, self.label)
            )
        return self.adapted.scores(speaker)

    def _limited(self, speaker: SpeakerFeatures) -> SpeakerFeatures:
        if self.max_seconds is None:
            return speaker
        wanted = is_speech(speaker.pdfs).cumsum() <= round(self.max_seconds * FRAMES_PER_SECOND)
        return speaker._replace(pdfs=np.where(wanted, speaker.pdfs, UNALIGNED))


def relabelled(speaker: SpeakerFeatures, model: AcousticModel, label: Labeller) -> SpeakerFeatures:
    """Label the speech anew by `model`. Utterances after the last label stay as they are, unscored."""
    pdfs, end = speaker.pdfs.copy(), np.flatnonzero(speaker.pdfs != UNALIGNED).max(initial=-1)
    wanted = [rows for rows in speaker.utterance_frames() if rows.start <= end]
    for rows, scores in zip(wanted, model.scores(speaker._replace(step=1)), strict=False):
        pdfs[rows] = label(scores)
    return speaker._replace(pdfs=pdfs)
