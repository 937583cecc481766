"""The order of the stages that train the CTC model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from babel_recipes.runner import Output
from babel_recipes.stages import augment, ctc, encoder
from kws.corpus.shards import Shard, utterances_of

if TYPE_CHECKING:
    from babel_recipes.recipes.best import BestTraining

_LATER_RATE = 0.5  # of the learning rate, when training goes on with untranscribed speech


@dataclass(frozen=True)
class CtcTraining:
    training: "BestTraining"

    @cached_property
    def model(self) -> Output:
        training, options = self.training, self.training.config.ctc
        if not training.untranscribed_shards:
            return self._seed
        shards, (raw, encoded) = training.untranscribed_shards, self._untranscribed
        copies = [augment.FieldCopy.of(shards, raw, 0)] if self._copies else []
        versions = [encoded, *(training.encode_copy("ctc.untranscribed.field", each) for each in copies)]
        speech = [self._transcribed, ctc.EncodedText(versions, ctc.read_self_labels(self.heard_text))]
        epochs = -(-options.epochs_for(_hours([*training.shards, *shards])) // 2)
        gently = replace(options, learning_rate=_LATER_RATE * options.learning_rate)
        return training.stage(
            "ctc.again", ctc.network, training.spoken_lexicon, speech, gently, epochs, self._seed
        )

    @cached_property
    def heard_text(self) -> Output:
        """What the model that has learnt from the transcripts alone hears in the untranscribed speech."""
        training = self.training
        inputs = self._seed, training.first_recogniser, self._untranscribed[1]
        return training.stage("ctc.labels", ctc.self_labels, *inputs, training.config.semisupervised.share)

    @cached_property
    def _seed(self) -> Output:
        training, options = self.training, self.training.config.ctc
        epochs = options.epochs_for(_hours(training.shards))
        return training.stage(
            "ctc", ctc.network, training.spoken_lexicon, [self._transcribed], options, epochs
        )

    @property
    def _copies(self) -> int:
        options = self.training.config.ctc
        return (
            options.copies_for(_hours(self.training.shards))
            if self.training.field_copies or options.copies
            else 0
        )

    @cached_property
    def _transcribed(self) -> ctc.EncodedText:
        training, shards = self.training, self.training.aligned.shards
        shared = training.encodings
        more = [
            training.encode_copy(f"encoder.field{n + 1}", augment.FieldCopy.of(shards, training.raw, n))
            for n in range(training.field_copies, self._copies)
        ]
        return ctc.EncodedText([*shared, *more], training.shard_texts)

    @cached_property
    def _untranscribed(self) -> tuple[Output, Output]:
        training, shards = self.training, self.training.untranscribed_shards
        raw = training.extract("ctc.untranscribed.features", shards)
        return raw, training.stage("ctc.untranscribed", encoder.encode, training.encoder, shards, raw)


def _hours(shards: Sequence[Shard]) -> float:
    return sum(u.seconds for shard in shards for u in utterances_of(shard)) / 3600
