"""Recognition for `kws index --fast`: one model, a step of three frames, and narrow beams."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from kws.acoustic.family import Family
from kws.acoustic.model import AcousticModel, SpeakerFeatures
from kws.decoder.decode import DecodeOptions
from kws.encoder.conditioning import Conditioning
from kws.features.front_end import FrontEnd
from kws.hmm.align import UNALIGNED
from kws.recogniser.ensemble import FusionMember, FusionWeights
from kws.recogniser.models.ctc import CTC
from kws.recogniser.models.registry import model_kind
from kws.recogniser.phonetic import PhoneticDecoder
from kws.recogniser.recogniser import Recogniser

_STEP = 3  # frames
_LABELLED_FRAMES = 6000  # of a speaker, for fMLLR
_BEAM, _ACTIVE, _LATTICE_BEAM = 0.8, 0.2, 0.8  # against the system's own


def one_model(fusion: FusionWeights) -> FusionWeights:
    """Keep only the first recogniser's CTC model, or its hybrid, or else its model with the largest share."""

    def merit(member: FusionMember) -> tuple[bool, bool, bool, float]:
        kind = model_kind(member.model)
        hybrid = kind.family is Family.HYBRID
        return kind is CTC, hybrid, hybrid and not kind.reads_encoder, member.share

    best = max((member for member in fusion if not member.recogniser), key=merit)
    return (replace(best, share=1.0),)


def fast_phonetics(own: PhoneticDecoder) -> PhoneticDecoder:
    return replace(
        own, subwords=[replace(each, options=_with_narrow_beams(each.options)) for each in own.subwords]
    )


class FastRecogniser(Recogniser):
    """A recogniser with narrow beams, which adapts to a speaker by fMLLR alone and rescores nothing."""

    rescorer = None

    def __init__(self, *folders: Path) -> None:
        super().__init__(*folders)
        self.options = _with_narrow_beams(self.options)

    @cached_property
    def front_end(self) -> FrontEnd:
        own = super().front_end
        return replace(own, detector=own.detector.fast())

    @property
    def conditioning(self) -> Conditioning:
        return replace(super().conditioning, dereverberate=False)

    def first_pass(self, utterances: Sequence[np.ndarray]) -> SpeakerFeatures:
        """Label only some of the utterances, from all through the speech."""
        every = max(1, sum(map(len, utterances)) // _LABELLED_FRAMES)
        pdfs = [np.full(len(features), UNALIGNED, np.int32) for features in utterances]
        pdfs[::every] = map(self.first_labels, utterances[::every])
        return SpeakerFeatures(utterances, np.concatenate(pdfs))

    def model(self, name: str) -> AcousticModel:
        return self.unadapted(name)


def _with_narrow_beams(options: DecodeOptions) -> DecodeOptions:
    return replace(
        options,
        beam=_BEAM * options.beam,
        max_active=max(1, round(_ACTIVE * options.max_active)),
        lattice_beam=_LATTICE_BEAM * options.lattice_beam,
        step=_STEP,
        first_step=_STEP,
    )
