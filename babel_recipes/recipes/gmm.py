"""The order of the stages that train models, and what each is given. A property runs its stages once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from babel_recipes.config.schema import Config, section_options
from babel_recipes.data.loading import Data
from babel_recipes.recipes.augment import Augmenter
from babel_recipes.recipes.language import LanguageTraining
from babel_recipes.runner import Output, Runner
from babel_recipes.stages import augment, discriminative, features, gmm, language, package, vtln
from kws.acoustic.family import Family
from kws.corpus.corpus import Skipped, Utterance
from kws.corpus.shards import Shard, plan_shards, utterances_of
from kws.decoder.decode import DecodeOptions
from kws.features.extract import NARROW_BELOW, FeatureOptions
from kws.gmm.train import GmmOptions
from kws.recogniser.detectors import silero_files
from kws.recogniser.models.kind import ModelKind
from kws.recogniser.models.registry import model_kind
from kws.recogniser.models.tied_states import GMM

_NARROW_SHARE = 0.1


class GmmTraining(LanguageTraining):
    FIELD_COPIES = 0  # unless `augment.field` is set

    def __init__(self, config: Config, data: Data, runner: Runner) -> None:
        super().__init__(config, data, runner)
        self.shards = plan_shards([u for u in self.utterances if u.id in self.texts])
        rate = config.features.sample_rate or _sample_rate(self.utterances + data.dev.utterances)
        self.feature_options = replace(section_options(config.features, FeatureOptions), sample_rate=rate)
        self.gmm_options = section_options(config.gmm, GmmOptions)
        self.field_copies = self.FIELD_COPIES if config.augment.field is None else config.augment.field
        self.augmenter = Augmenter(self) if config.augment.perturbs or self.field_copies else None

    @cached_property
    def raw(self) -> Output:
        return self.extract("features", self.shards)

    @cached_property
    def warps(self) -> Output | None:
        return (
            self.stage("vtln", vtln.warps, self.raw, self.feature_options)
            if self.config.features.vtln
            else None
        )

    @cached_property
    def warped(self) -> Output:
        return self.warp("vtln.features", self.raw)

    @cached_property
    def first_normalised(self) -> Output:
        return self.stage("normalise", features.normalised, self.warped, self.feature_options)

    @property
    def shard_texts(self) -> list[list[Sequence[str]]]:
        """The words of each utterance of each shard."""
        return [[self.texts[u.id] for u in utterances_of(shard)] for shard in self.shards]

    @cached_property
    def transcripts(self) -> Output:
        return self.stage("transcripts", gmm.transcripts, self.spoken_lexicon, self.shard_texts)

    @cached_property
    def monophones(self) -> Output:
        # Settings that a training stage does not use stay out of its key.
        options = GmmOptions(power=self.gmm_options.power, smoothing=self.gmm_options.smoothing)
        return self.stage("mono", gmm.monophones, self.first_normalised, self.transcripts, options)

    @cached_property
    def triphones(self) -> Output:
        inputs = self.monophones, self.first_normalised, self.transcripts
        options = replace(self.gmm_options, lda_dims=GmmOptions.lda_dims)
        return self.stage("tri", gmm.train_from_previous, "triphones", *inputs, options)

    @cached_property
    def raw_copies(self) -> list[Output]:
        """The raw features of each copy of the training speech under other conditions."""
        augmenter = self.augmenter
        if augmenter is None:
            return []
        return [augmenter.copy(f"augment.copy{n}", each) for n, each in enumerate(augmenter.perturbations, 1)]

    @cached_property
    def warped_copies(self) -> list[Output]:
        return [self.warp(f"augment.copy{n}.warped", raw) for n, raw in enumerate(self.raw_copies, 1)]

    @cached_property
    def normalised_copies(self) -> list[Output]:
        return [self.normalise(f"renormalise.copy{n}", raw) for n, raw in enumerate(self.warped_copies, 1)]

    @property
    def detector(self) -> Output | None:
        """The stage that holds the speech detector, or None for the simple detector."""
        return None

    @cached_property
    def silero(self) -> Output | None:
        """The pretrained detector that joins a trained one, to find the speech in whole recordings."""
        wanted = self.detector and self.config.vad.silero
        return self.stage("recogniser.silero", package.copied_files, silero_files()) if wanted else None

    @cached_property
    def normalised(self) -> Output:
        return self.normalise("renormalise", self.warped) if self.detector else self.first_normalised

    @cached_property
    def sat(self) -> Output:
        previous, copies = self.triphones, self.normalised_copies
        inputs = self.normalised, self.transcripts, self.gmm_options
        lda = self.stage("lda", gmm.train_from_previous, "lda_mllt", previous, *inputs)
        sat = self.stage("sat", gmm.train_from_previous, "speaker_adaptive", lda, *inputs)
        for shard, numbers in zip(self.shards, gmm.unaligned(sat, self.normalised), strict=True):
            failed = (utterances_of(shard)[number] for number in numbers)
            self.skipped += (
                Skipped.utterance(utterance, "is too short for its words") for utterance in failed
            )
        if not self.config.adapt.fmllr:
            sat = self.stage("sat.plain", gmm.train_from_previous, "speaker_independent", sat, *inputs)
        if copies:
            sat = self.stage("sat.copies", augment.multi_condition, sat, [inputs[0], *copies], *inputs[1:])
        return sat

    @cached_property
    def untranscribed_shards(self) -> list[Shard]:
        """The speech without a transcript that the models learn from."""
        return []

    @cached_property
    def first_recogniser(self) -> Output:
        """The recogniser that knows only the words of the user's texts, before any self-training."""
        return self.recogniser_with("", self.lexicon, self.lm)

    @property
    def recogniser(self) -> Output:
        return self.first_recogniser

    @cached_property
    def unigram(self) -> Output:
        """The unigram graph for discriminative training: a stronger model would leave too few errors."""
        lexicon, pause = self.spoken_lexicon, self.config.decode.pause_probability
        lm = self.stage("lm.unigram", language.trained_lm, lexicon, list(self.texts.values()), 1)
        return self.stage("graph.unigram", language.graph, lexicon, lm, self.sat, pause)

    @cached_property
    def mpe(self) -> Output:
        model = discriminative.Trained(self.sat, Family.GMM, 1.0)
        utterances = self.stage("mpe.utterances", discriminative.adapted_utterances, model, self.normalised)
        return self.refine("mpe", model, utterances, rdt=False)

    @property
    def chosen(self) -> tuple[str, ...]:
        """The acoustic models that are known to be fused, before any is trained."""
        return (GMM.name,)

    @property
    def shipped(self) -> tuple[str, ...]:
        """The acoustic models to fuse."""
        return self.chosen

    @property
    def measured(self) -> tuple[str, ...]:
        """The acoustic models that are scored, whether or not they are shipped."""
        return (GMM.name,)

    def parts(self, model: str) -> list[Output]:
        """List the stages that an acoustic model needs beside the recogniser."""
        kind = model_kind(model)
        return [stage for each in (*kind.made_of, kind) for stage in self.trained(each)]

    def trained(self, kind: ModelKind) -> list[Output]:
        """Train one kind of model, and give the stages that hold its own files."""
        wanted = kind is GMM and kind.name in self.shipped and self.config.gmm.discriminative == "mpe"
        return [self.mpe] if wanted else []

    @property
    def cross_parts(self) -> list[Output]:
        model = self.config.adapt.cross
        return (
            [self.stage("recogniser.cross", package.cross_adaptation, model), *self.parts(model)]
            if model
            else []
        )

    @property
    def encoder_parts(self) -> list[Output]:
        return []

    def require_untrained_dev(self) -> None:
        """Check that no model from elsewhere was trained on the development set."""

    def report(self) -> dict[str, Any]:
        """Give the recipe's own part of the results."""
        return self.augmenter.report() if self.augmenter else {}

    def recogniser_with(self, prefix: str, lexicon: Output, lm: Output) -> Output:
        options, rescorer = self.config.decode, self.rescorer
        graph = self.stage(f"{prefix}graph", language.graph, lexicon, lm, self.sat, options.pause_probability)
        parts = [
            lexicon,
            self.pronouncer,
            lm,
            self.sat,
            graph,
            *filter(None, [self.detector, self.silero, rescorer, self.warps]),
        ]
        settings = self.feature_options, options, bool(self.field_copies)
        return self.stage(f"{prefix}recogniser", package.recogniser, parts, self.normalised, *settings)

    def refine(self, name: str, model: discriminative.Trained, utterances: Output, rdt: bool) -> Output:
        """Train region-dependent transforms if `rdt`, then MPE if it is set. One of them must be."""
        weight, refined = self.config.decode.lm_weight, None
        lattices = self.stage(
            f"{name}.lattices",
            discriminative.gmm_lattices,
            model,
            utterances,
            self.unigram,
            lattice_options(weight),
        )
        inputs = model, discriminative.DecodedSpeech(utterances, lattices), weight
        if rdt:
            refined = self.stage(f"{name}.rdt", discriminative.rdt, *inputs, self.gmm_options.smoothing)
        if refined is None or self.config.gmm.discriminative == "mpe":
            refined = self.stage(f"{name}.mpe", discriminative.mpe, *inputs, refined)
        return refined

    def normalise(self, name: str, raw: Output) -> Output:
        options, shards, detected = self.feature_options, features.without_text(self.shards), None
        if self.detector:
            detected = self.stage(
                f"{name}.speech", features.detected_speech, self.detector, shards, raw, options
            )
        return self.stage(name, features.normalised, raw, options, detected)

    def warp(self, name: str, raw: Output) -> Output:
        return self.stage(name, vtln.warp, raw, self.warps, self.feature_options) if self.warps else raw

    def extract(self, name: str, shards: Sequence[Shard], speed: float = 1.0) -> Output:
        return self.stage(name, features.raw, features.without_text(shards), self.feature_options, speed)


def lattice_options(lm_weight: float) -> DecodeOptions:
    """Choose narrow beams for decoding training speech, which the model already knows."""
    return DecodeOptions(lm_weight, beam=11.0, max_active=1500, lattice_beam=7.0)


def _sample_rate(utterances: Sequence[Utterance]) -> int:
    """Choose 8 kHz if more than a little is telephone speech, whose empty upper band would mislead."""
    narrow = sum(u.seconds for u in utterances if u.recording.sample_rate < NARROW_BELOW)
    return 8000 if narrow > _NARROW_SHARE * sum(u.seconds for u in utterances) else 16000
