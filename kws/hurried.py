"""Recognition for `kws index --fast`: one model, a step of three frames, and narrow beams."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kws.acoustic import AcousticModel, Speaker
from kws.decoder.decode import DecodeOptions, decode_in_steps, first_pass
from kws.decoder.graph import Graph, with_short_phones
from kws.ensemble import Mix
from kws.features.front_end import FrontEnd, SimpleDetector
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import Gmm, can_adapt
from kws.gmm.projection import project
from kws.hmm.align import UNALIGNED
from kws.lattice.lattice import Lattice
from kws.phonetic import PhoneticDecoder
from kws.recogniser import Recogniser

STEP = 3  # frames
_PREFERRED = ("dnn", "encoder-dnn")
_LABELLED_FRAMES = 6000  # of a speaker, for fMLLR
_BEAM, _ACTIVE, _LATTICE_BEAM = 0.8, 0.2, 0.8  # against the system's own


def narrowed(options: DecodeOptions) -> DecodeOptions:
    return replace(
        options,
        beam=_BEAM * options.beam,
        max_active=max(1, round(_ACTIVE * options.max_active)),
        lattice_beam=_LATTICE_BEAM * options.lattice_beam,
    )


def one_model(mix: Mix) -> Mix:
    """The first recogniser's hybrid model, or else the one with most say."""
    own = [source for source in mix if not source.recogniser]
    best = max(own, key=lambda s: (*(s.model == name for name in _PREFERRED), s.share))
    return (replace(best, share=1.0),)


class HurriedRecogniser(Recogniser):
    """It adapts to a speaker by fMLLR alone, and rescores nothing."""

    @cached_property
    def front_end(self) -> FrontEnd:
        own = super().front_end
        if isinstance(own.detector, SimpleDetector):
            return own
        from kws.nnet.vad import SpeechDetector

        assert isinstance(own.detector, SpeechDetector)
        return replace(own, detector=replace(own.detector, hold=True))

    def listen(self, utterances: Sequence[np.ndarray]) -> Speaker:
        """Only some of the utterances are labelled, from all through the speech."""
        every, gmm = max(1, sum(map(len, utterances)) // _LABELLED_FRAMES), self.gmm
        pdfs = [np.full(len(features), UNALIGNED, np.int32) for features in utterances]
        for features, own in zip(utterances[::every], pdfs[::every], strict=True):
            scores = gmm.unadapted.log_likelihoods(_sampled(project(features, gmm.projection)))
            labels = first_pass(self.stepped_graph, np.float32(STEP) * scores, self.options)
            own[:] = labels.repeat(STEP)[: len(own)]
        return Speaker(utterances, np.concatenate(pdfs))

    def model(self, name: str) -> AcousticModel:
        model = self.unadapted(name)
        if isinstance(model, Gmm):
            return _SteppedGmm(model)
        if name not in _PREFERRED:
            return model
        from kws.nnet.hybrid import Hybrid

        assert isinstance(model, Hybrid)
        return replace(model, step=STEP)

    def lattice(self, scores: np.ndarray, model: str) -> Lattice:
        return decode_in_steps(self.stepped_graph, scores, narrowed(self.options), STEP)


@dataclass(frozen=True)
class HurriedPhonetics(PhoneticDecoder):
    graphs: Sequence[Graph] = ()  # for each kind of subword, `with_short_phones`

    @classmethod
    def of(cls, own: PhoneticDecoder, recogniser: Recogniser) -> "HurriedPhonetics":
        graphs = [with_short_phones(each.graph, recogniser.gmm.tree.optional_pdfs()) for each in own.subwords]
        return cls(own.classes, own.subwords, own.matcher, graphs)

    def lattices(self, scores: np.ndarray) -> list[Lattice]:
        pairs = zip(self.graphs, self.subwords, strict=True)
        return [decode_in_steps(graph, scores, narrowed(each.options), STEP) for graph, each in pairs]


@dataclass(frozen=True)
class _SteppedGmm:
    gmm: Gmm

    def scores(self, speaker: Speaker) -> Iterator[np.ndarray]:
        gmm = self.gmm
        if can_adapt(speaker):
            return (_held(gmm.mixtures, features) for features in gmm.adapted(speaker))
        return (_held(gmm.unadapted, features) for features in gmm.plain(speaker))


def _sampled(features: np.ndarray) -> np.ndarray:
    """The middle frame of each step."""
    return features.take(np.arange(0, len(features), STEP) + STEP // 2, axis=0, mode="clip")


def _held(mixtures: Mixtures, features: np.ndarray) -> np.ndarray:
    return mixtures.log_likelihoods(_sampled(features)).repeat(STEP, axis=0)[: len(features)]
