"""Several recognisers as one: their lattices, in one vocabulary, fused."""

import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kws.acoustic import mean_scores
from kws.corpus.blocks import Block
from kws.encoder.windows import HOP, read_frames
from kws.features.blockwise import block_features
from kws.lattice.fusion import fuse, relabel
from kws.lattice.lattice import Lattice, Weights
from kws.phonetic import PhoneticDecoder
from kws.recogniser import ENCODER_MODELS, Recogniser
from kws.search.shard import Contents, join_contents
from kws.search.threshold import SearchOptions
from lexicon.vocabulary import PAUSE
from lm.ngram import UNKNOWN

_MIN_POSTERIOR = 1e-5


@dataclass(frozen=True)
class Source:
    """One acoustic model of one recogniser, how to read its lattices, and its share of the fusion."""

    recogniser: int
    model: str
    weights: Weights
    share: float = 1.0


Mix = tuple[Source, ...]


@dataclass(frozen=True)
class Tuning:
    """What the development set chose. Both mixes list the same models."""

    transcription: Mix
    search: Mix
    decision: SearchOptions

    @classmethod
    def from_json(cls, value: dict[str, Any]) -> "Tuning":
        transcription, search = (
            tuple(Source(**source | {"weights": Weights(**source["weights"])}) for source in value[use])
            for use in ("transcription", "search")
        )
        return cls(transcription, search, SearchOptions(**value["decision"]))


def united(tunings: Sequence[Tuning]) -> Tuning:
    """With an equal share for each."""

    def joined(mixes: Iterable[Mix]) -> Mix:
        return tuple(
            replace(s, share=s.share / sum(each.share for each in mix)) for mix in mixes for s in mix
        )

    count_scale = statistics.geometric_mean(tuning.decision.count_scale for tuning in tunings)
    transcription, search = joined(t.transcription for t in tunings), joined(t.search for t in tunings)
    return Tuning(transcription, search, SearchOptions(round(count_scale, 3)))


def mixed(lattices: Sequence[Lattice], mix: Mix) -> Lattice:
    """To be read with the weights `FUSED`."""
    return fuse(
        lattices, [source.weights for source in mix], [source.share for source in mix], _MIN_POSTERIOR
    )


@dataclass(frozen=True)
class Ensemble:
    recognisers: Sequence[Recogniser]

    @cached_property
    def words(self) -> tuple[str, ...]:
        """All that any recogniser can find."""
        return (
            PAUSE,
            UNKNOWN,
            *sorted({word for each in self.recognisers for word in each.possible_words()}),
        )

    @cached_property
    def word_maps(self) -> list[np.ndarray]:
        """From each recogniser's word ids to those of `words`."""
        ids = {word: number for number, word in enumerate(self.words)}
        return [
            np.array([ids.get(word, ids[UNKNOWN]) for word in each.vocabulary.words])
            for each in self.recognisers
        ]

    def decode(self, block: Block, mix: Mix) -> Iterator[tuple[int, Lattice]]:
        """Each stretch of speech's first frame in the recording, and its fused lattice."""
        mix = tuple(source for source in mix if source.share)
        return ((first, self._fused(scores, mix)) for first, scores in self._scored(block, mix))

    def contents(self, block: Block, mix: Mix, phonetic: PhoneticDecoder) -> Contents:
        """What an index stores. The subwords are decoded from the scores of the first recogniser's models."""
        mix, parts = tuple(source for source in mix if source.share or not source.recogniser), []
        for first, scores in self._scored(block, mix):
            own = mean_scores(
                [each for each, source in zip(scores, mix, strict=True) if not source.recogniser]
            )
            parts.append(phonetic.contents(first, self._fused(scores, mix), phonetic.hear(own)))
        return join_contents(parts, phonetic.layers)

    def _fused(self, scores: Sequence[np.ndarray], mix: Mix) -> Lattice:
        lattices = [
            relabel(self.recognisers[s.recogniser].lattice(own), self.word_maps[s.recogniser])
            for own, s in zip(scores, mix, strict=True)
            if s.share
        ]
        return mixed(lattices, tuple(source for source in mix if source.share))

    def _scored(self, block: Block, mix: Mix) -> Iterator[tuple[int, Sequence[np.ndarray]]]:
        """The first recogniser finds the speech for all, so that their lattices cover the same stretches."""
        span = block.span()
        raw = {
            options: block_features(block, span, options)
            for options in {r.features for r in self.recognisers}
        }
        segments = self.recognisers[0].front_end.detector.segments(raw[self.recognisers[0].features])
        if not len(segments):
            return
        speakers = {}
        for number in {source.recogniser for source in mix}:
            recogniser = self.recognisers[number]
            features = recogniser.front_end.normalised(raw[recogniser.features])
            speakers[number] = recogniser.listen([features[begin:stop] for begin, stop in segments])
            if models := ENCODER_MODELS.intersection(s.model for s in mix if s.recogniser == number):
                samples = read_frames(block.recording, span[0], len(features))
                audio = [samples[begin * HOP : stop * HOP] for begin, stop in segments]
                encoded = recogniser.encode(audio, "transcript" in models)
                speakers[number] = speakers[number]._replace(encoded=encoded)
        streams = [self.recognisers[s.recogniser].model(s.model).scores(speakers[s.recogniser]) for s in mix]
        for begin, *scores in zip(segments[:, 0].tolist(), *streams, strict=True):
            yield span[0] + begin, scores
