"""Several recognisers as one: their lattices, in one vocabulary, fused."""

import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from kws.acoustic.speech import SpeakerSpeech
from kws.base.parallel import Result, in_threads
from kws.corpus.blocks import Block
from kws.corpus.shards import SpeakerUtterances
from kws.embeddings.cells import quantised
from kws.embeddings.head import EmbeddingHead
from kws.features.blockwise import BlockAudio
from kws.features.detection import DetectorInput
from kws.features.extract import FeatureOptions
from kws.features.samples import read_speaker_samples
from kws.features.speakers import cluster_segments, voice_moments
from kws.lattice.fusion import fuse, in_one_vocabulary
from kws.lattice.lattice import Lattice, LatticeWeights
from kws.postings.shard import Contents, VoiceSpan, join_contents
from kws.recogniser.models.kind import SpeechModel
from kws.recogniser.models.registry import read_by
from kws.recogniser.phonetic import PhoneticDecoder, phonetic_evidence
from kws.recogniser.recogniser import Recogniser
from kws.search.decision.threshold import SearchOptions
from lexicon.vocabulary import PAUSE
from lm.ngram import UNKNOWN

_MIN_POSTERIOR = 1e-5


@dataclass(frozen=True)
class FusionMember:
    """One acoustic model of one recogniser, how to read its lattices, and its share of the fusion."""

    recogniser: int
    model: str
    weights: LatticeWeights
    share: float = 1.0


FusionWeights = tuple[FusionMember, ...]


@dataclass(frozen=True)
class Tuning:
    """What the development set chose. The weights for both uses list the same models."""

    transcription: FusionWeights
    search: FusionWeights
    decision: SearchOptions

    @classmethod
    def from_json(cls, value: dict[str, Any]) -> "Tuning":
        transcription, search = (
            tuple(
                FusionMember(**member | {"weights": LatticeWeights(**member["weights"])})
                for member in value[use]
            )
            for use in ("transcription", "search")
        )
        return cls(transcription, search, SearchOptions(**value["decision"]))


def merge_tunings(tunings: Sequence[Tuning]) -> Tuning:
    """Combine several tunings into one, with an equal share for each."""

    def joined(fusions: Iterable[FusionWeights]) -> FusionWeights:
        return tuple(
            replace(s, share=s.share / sum(each.share for each in fusion))
            for fusion in fusions
            for s in fusion
        )

    count_scale = statistics.geometric_mean(tuning.decision.count_scale for tuning in tunings)
    transcription, search = joined(t.transcription for t in tunings), joined(t.search for t in tunings)
    return Tuning(transcription, search, SearchOptions(round(count_scale, 3)))


def fuse_members(lattices: Sequence[Lattice], fusion: FusionWeights) -> Lattice:
    """Fuse the members' lattices into one, which is to be read with the weights `FUSED`."""
    return fuse(
        lattices, [member.weights for member in fusion], [member.share for member in fusion], _MIN_POSTERIOR
    )


class SpeechSpan(NamedTuple):
    """Speech between two pauses."""

    first: int  # frame of the recording
    speech: np.ndarray  # (frames,) bool: where the detector is sure
    raw: dict[FeatureOptions, np.ndarray]  # for each kind of front end
    samples: Callable[[], np.ndarray]  # at 16 kHz

    @property
    def end(self) -> int:
        return self.first + len(self.speech)


@dataclass(frozen=True)
class Ensemble:
    recognisers: Sequence[Recogniser]

    @cached_property
    def words(self) -> tuple[str, ...]:
        """All the words that any recogniser can find."""
        return (
            PAUSE,
            UNKNOWN,
            *sorted({word for each in self.recognisers for word in each.possible_words()}),
        )

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    @cached_property
    def word_maps(self) -> list[np.ndarray]:
        """For each recogniser, a map from its word ids to those of `words`."""
        ids = self.word_ids
        return [
            np.array([ids.get(word, ids[UNKNOWN]) for word in each.vocabulary.words])
            for each in self.recognisers
        ]

    def decode(
        self, block: Block, fusion: FusionWeights, spelt: bool = False
    ) -> Iterator[tuple[int, Lattice]]:
        """Yield each span of speech's first frame in the recording, and its fused lattice.

        Words outside `words` are unknown speech, or if `spelt` the lattice's `new_words`.
        """
        fusion = tuple(member for member in fusion if member.share)
        return self._map_spans(lambda span, own: (span.first, self._fused(own, fusion, spelt)), block, fusion)

    def decode_speaker(self, utterances: SpeakerUtterances, fusion: FusionWeights) -> Iterator[Lattice]:
        """Yield the fused lattice of each of one speaker's utterances, with its new words."""
        fusion = tuple(member for member in fusion if member.share)
        speech = self._speech(
            fusion, lambda each: each.speaker_features(utterances), partial(read_speaker_samples, utterances)
        )
        return (self._fused(scores, fusion, spelt=True) for scores in self._scores(fusion, speech))

    def contents(
        self,
        block: Block,
        fusion: FusionWeights,
        phonetic: PhoneticDecoder,
        head: EmbeddingHead | None = None,
    ) -> Contents:
        """Decode what an index stores. Subwords come from the scores of the first recogniser's models.

        With a `head` for that recogniser's encoder, the spans of speech get embeddings.
        """
        units = self._model(next(member for member in fusion if not member.recogniser)).units
        fusion = tuple(s for s in fusion if s.share or (not s.recogniser and self._model(s).units == units))

        def stored(span: VoiceSpan, scores: Sequence[np.ndarray]) -> tuple[VoiceSpan, Contents]:
            own = [each for each, member in zip(scores, fusion, strict=True) if not member.recogniser]
            evidence = phonetic_evidence([self._model(s) for s in fusion if not s.recogniser], own, phonetic)
            return span, phonetic.contents(span.first, self._fused(scores, fusion), evidence)

        parts = list(self._map_spans(stored, block, fusion, head))
        joined = join_contents([contents for _, contents in parts], phonetic.layers)
        return joined._replace(turns=[span for span, _ in parts])

    def speakers(self, spans: Sequence[SpeechSpan]) -> np.ndarray:
        """Label each span by voice. Those that share a label are normalised and adapted to together."""
        options = self.recognisers[0].features
        return cluster_segments([s.raw[options] for s in spans], options, [s.speech for s in spans])

    def _map_spans(
        self,
        function: Callable[[VoiceSpan, Sequence[np.ndarray]], Result],
        block: Block,
        fusion: FusionWeights,
        head: EmbeddingHead | None = None,
    ) -> Iterator[Result]:
        # A rescorer runs torch, whose limit on threads is the whole process's.
        threads = 1 if any(each.rescorer for each in self.recognisers) else block.threads
        return in_threads(lambda each: function(*each), self._scored(block, fusion, head), threads)

    def _model(self, member: FusionMember) -> SpeechModel:
        return self.recognisers[member.recogniser].speech_model(member.model)

    def _fused(self, scores: Sequence[np.ndarray], fusion: FusionWeights, spelt: bool = False) -> Lattice:
        lattices = [self._model(s).lattice(own) for own, s in zip(scores, fusion, strict=True) if s.share]
        fusion = tuple(member for member in fusion if member.share)
        maps = [self.word_maps[member.recogniser] for member in fusion]
        return fuse_members(in_one_vocabulary(lattices, maps, self.word_ids if spelt else None), fusion)

    def _scored(
        self, block: Block, fusion: FusionWeights, head: EmbeddingHead | None = None
    ) -> Iterator[tuple[VoiceSpan, Sequence[np.ndarray]]]:
        """Yield each span and its scores in time order, lazily, so that few are held at once."""
        spans = find_speech_spans(block, self.recognisers[: 1 + max(member.recogniser for member in fusion)])
        labels = self.speakers(spans).tolist()
        streams = {
            label: self._speaker_scores(
                [s for s, own in zip(spans, labels, strict=True) if own == label], fusion, head
            )
            for label in set(labels)
        }
        options = self.recognisers[0].features
        for span, label in zip(spans, labels, strict=True):
            moments = voice_moments(span.raw[options], span.speech, options)
            scores, embeddings = next(streams[label])
            yield VoiceSpan(span.first, span.end, label, moments, embeddings), scores

    def _speaker_scores(
        self, spans: Sequence[SpeechSpan], fusion: FusionWeights, head: EmbeddingHead | None
    ) -> Iterator[tuple[Sequence[np.ndarray], np.ndarray | None]]:
        spoken = np.concatenate([each.speech for each in spans])

        def features(recogniser: Recogniser) -> list[np.ndarray]:
            raw = [span.raw[recogniser.features] for span in spans]
            return recogniser.front_end.normalised_speaker(raw, spoken)

        speech = self._speech(fusion, features, lambda _: [span.samples() for span in spans])
        embedded: Iterable[np.ndarray | None] = [None] * len(spans)
        if head and (encoded := speech[0].encoded()):
            embedded = map(quantised, head.embed(encoded, [len(each.speech) for each in spans], spoken))
        return zip(self._scores(fusion, speech), embedded, strict=True)

    def _speech(
        self,
        fusion: FusionWeights,
        features: Callable[[Recogniser], list[np.ndarray]],
        samples: Callable[[Sequence[int]], list[np.ndarray]],
    ) -> dict[int, SpeakerSpeech]:
        """Make one speaker's speech ready for each recogniser. `samples` is told the utterances' frames."""
        speech = {}
        for number in {member.recogniser for member in fusion}:
            own = features(recogniser := self.recognisers[number])
            reads = read_by(member.model for member in fusion if member.recogniser == number)
            speech[number] = recogniser.speech(own, partial(samples, list(map(len, own))), reads)
        return speech

    def _scores(
        self, fusion: FusionWeights, speech: Mapping[int, SpeakerSpeech]
    ) -> Iterator[Sequence[np.ndarray]]:
        """Give each member's scores for each utterance."""
        return zip(*(self._model(member).scores(speech[member.recogniser]) for member in fusion), strict=True)


def find_speech_spans(block: Block, recognisers: Sequence[Recogniser]) -> list[SpeechSpan]:
    """Find the speech with the first recogniser's detector, so that all lattices cover the same spans."""
    audio = BlockAudio(block)
    raw = {options: audio.features(options) for options in {r.features for r in recognisers}}
    first = raw[recognisers[0].features]
    whole = DetectorInput(first, partial(audio.samples, 0, len(first)))
    speech, segments = recognisers[0].front_end.detector.detect(whole)
    return [
        SpeechSpan(
            audio.first + begin,
            speech[begin:stop],
            # At another sample rate, rounding may leave a recording a frame shorter.
            {options: own.take(np.arange(begin, stop), axis=0, mode="clip") for options, own in raw.items()},
            partial(audio.samples, begin, stop),
        )
        for begin, stop in segments.tolist()
    ]
