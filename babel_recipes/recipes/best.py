"""The stages that the best recipe adds."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from babel_recipes.config.schema import Config
from babel_recipes.data.loading import Data
from babel_recipes.events import note
from babel_recipes.recipes.augment import in_recorded_voice
from babel_recipes.recipes.ctc import CtcTraining
from babel_recipes.recipes.semisupervised import SelfTraining
from babel_recipes.recipes.standard import StandardTraining
from babel_recipes.runner import Output, Runner
from babel_recipes.stages import augment, encoder, features, neural, package
from kws.acoustic.family import Family
from kws.base.errors import InputError
from kws.encoder.conditioning import Conditioning
from kws.encoder.merging import Merging
from kws.encoder.weights import DESCRIPTION, MODELS_FOLDER, TRANSCRIPT_FILE, PretrainedFiles
from kws.features.extract import NARROW_BELOW
from kws.io.store import read_json
from kws.nnet.options import HybridSteps
from kws.recogniser.models.ctc import CTC
from kws.recogniser.models.kind import ModelKind, Reads
from kws.recogniser.models.registry import model_kind, read_by
from kws.recogniser.models.tied_states import ENCODER_DNN, ENCODER_TANDEM, JOINT, TRANSCRIPT

_MODELS = (CTC.name, ENCODER_DNN.name)
_KNOWN_BELOW = 20.0  # percent of character errors in the model's own transcript


class BestTraining(StandardTraining):
    FIELD_COPIES = 1  # the CTC model has more
    SELF_TRAINS = False  # it spells new words already, so it gains less, and takes far longer

    def __init__(self, config: Config, data: Data, runner: Runner) -> None:
        super().__init__(config, data, runner)
        # A model that cannot be had should show now, not after the GMMs.
        self.weights = PretrainedFiles.find(config.encoder.model, config.encoder.revision)

    @cached_property
    def aligned(self) -> encoder.Aligned:
        sat = self.sat
        return encoder.Aligned(features.without_text(self.shards), self.normalised, sat)

    @cached_property
    def encoder(self) -> Output:
        options = self.config.encoder
        chosen = self.stage(
            "encoder", encoder.layers, self.weights, self.aligned, sorted(set(options.layers))
        )
        if not options.fine_tune.layers:
            return chosen
        return self.stage("encoder.fine-tune", encoder.fine_tuned, chosen, self.aligned, options.fine_tune)

    @cached_property
    def listening_encoder(self) -> list[Output]:
        """The encoder as it runs in recognition, and what is done to the samples first."""
        narrow = all(u.recording.sample_rate < NARROW_BELOW for u in self.utterances)
        options, own = self.config.encoder, self.encoder
        # The model's own decoder needs every step, and one pass then serves both.
        if options.steps_kept < 1 and Reads.TRANSCRIPT not in read_by(self.shipped):
            own = self.stage("encoder.merging", encoder.with_merging, own, Merging(options.steps_kept))
        settings = Conditioning(narrow, options.dereverberate)
        return [own, self.stage("encoder.conditioning", package.conditioning, settings)]

    @cached_property
    def transcript(self) -> Output:
        """The stage that says how the encoder's own transcript is made, and how good it is."""
        speech = encoder.Aligned(self.shards, self.aligned.features, self.aligned.gmm)
        language, normaliser = self.config.encoder.language, self.config.text
        return self.stage(
            "encoder.transcript", encoder.transcript, self.weights, speech, self.texts, language, normaliser
        )

    @cached_property
    def encodings(self) -> list[Output]:
        """The encoder's output for the training speech, and then for each of its copies."""
        own = self.stage("encoder.features", encoder.encode, self.encoder, self.aligned.shards, self.raw)
        copies = enumerate(self.augmenter.perturbations if self.augmenter else (), 1)
        return [own, *(self.encode_copy(f"encoder.copy{n}", in_recorded_voice(each)) for n, each in copies)]

    @cached_property
    def encoded(self) -> neural.Speech:
        speech = neural.EncodedSpeech(**vars(replace(self.speech, copies=())), encoded=self.encodings[0])
        copies = []
        for number, each in enumerate(self.augmenter.perturbations if self.augmenter else ()):
            assert self.augmenter is not None
            raw, normalised = self.warped_copies[number], self.normalised_copies[number]
            if (perturbation := in_recorded_voice(each)) != each:
                name = f"encoder.copy{number + 1}"
                raw = self.warp(f"{name}.warped", self.augmenter.copy(name, perturbation))
                normalised = self.normalise(f"{name}.normalise", raw)
            copies.append(replace(speech, raw=raw, normalised=normalised, encoded=self.encodings[1 + number]))
        return replace(speech, copies=copies)

    def encode_copy(self, name: str, perturbation: augment.Perturbation) -> Output:
        return self.stage(f"{name}.features", encoder.encode_copy, self.encoder, perturbation)

    @cached_property
    def ctc(self) -> CtcTraining:
        return CtcTraining(self)

    @cached_property
    def encoded_examples(self) -> neural.Labelled:
        return self.label("encoder-examples", self.encoded, self.sat)

    @cached_property
    def encoder_self_training(self) -> SelfTraining | None:
        if not self.untranscribed_shards:
            return None
        seed = self.cross_entropy("encoder-seed", self.encoded_examples, self.config.encoder.nnet)
        parts = [self.stage("encoder-seed.files", package.in_subfolder, MODELS_FOLDER, seed)]
        return SelfTraining(
            self, self.untranscribed_shards, "encoder-untranscribed", ENCODER_DNN.name, parts, self.encoder
        )

    @cached_property
    def encoder_tandem(self) -> Output:
        labelled = self.with_untranscribed(self.encoded_examples, self.encoded, self.encoder_self_training)
        network = self.stacked_bottleneck("encoder-sbn", labelled, self.config.encoder.sbn)
        model = self.stage(ENCODER_TANDEM.name, neural.tandem, network, self.encoded, self.gmm_options)
        refined = self.refined_tandem(ENCODER_TANDEM.name, model, self.encoded)
        return self.stage("encoder-tandem.files", package.in_subfolder, MODELS_FOLDER, model, *refined)

    @cached_property
    def encoder_dnn(self) -> Output:
        labelled, steps = self.encoded_examples, self.config.encoder.nnet
        model = self.hybrid(ENCODER_DNN.name, self.encoded, labelled, steps, self.encoder_self_training)
        return self.stage("encoder-dnn.files", package.in_subfolder, MODELS_FOLDER, model)

    @property
    def chosen(self) -> tuple[str, ...]:
        return self.config.fusion.models or _MODELS

    @cached_property
    def shipped(self) -> tuple[str, ...]:
        chosen = self.config.fusion.models
        if chosen and Reads.TRANSCRIPT not in read_by(chosen):
            return chosen
        errors = self._transcript_report().get("cer")
        if errors is None:
            if chosen:
                raise InputError(
                    f'{self.weights.model} cannot transcribe; take "{TRANSCRIPT.name}" out of fusion.models'
                )
            return _MODELS
        joins = bool(chosen) or errors < _KNOWN_BELOW
        verdict = "joins the fusion" if joins else "is left out"
        note(f"The encoder's own transcript has {errors:.0f}% character errors, and {verdict}.")
        return chosen or (*_MODELS, *[TRANSCRIPT.name] * joins)

    def parts(self, model: str) -> list[Output]:
        reads = model_kind(model).reads
        encoder = self.listening_encoder if Reads.ENCODER in reads else []
        return [*encoder, *([self.transcript] if Reads.TRANSCRIPT in reads else []), *super().parts(model)]

    def trained(self, kind: ModelKind) -> list[Output]:
        if kind is CTC:
            return [self.ctc.model]
        if kind.reads_encoder and kind.family:
            return [self.encoder_tandem if kind.family is Family.TANDEM else self.encoder_dnn]
        return super().trained(kind)

    def heard_text(self) -> Output:
        if Reads.ENCODER not in read_by(self.chosen):
            return super().heard_text()
        if CTC.name in self.chosen:
            return self.ctc.heard_text
        assert self.encoder_self_training is not None
        return self.encoder_self_training.text([self.encoder_dnn])

    def speech_for(self, model: str) -> neural.Speech:
        return self.encoded if model_kind(model).reads_encoder else self.speech

    def steps_of(self, model: str) -> HybridSteps:
        return self.config.encoder.nnet if model_kind(model).reads_encoder else self.config.nnet

    @property
    def measured(self) -> tuple[str, ...]:
        return (JOINT.name,) * self.config.fusion.joint

    @property
    def encoder_parts(self) -> list[Output]:
        return [
            *self.listening_encoder,
            *([self.transcript] if Reads.TRANSCRIPT in read_by(self.shipped) else []),
        ]

    def report(self) -> dict[str, Any]:
        settings = read_json(self.encoder / DESCRIPTION)
        settings |= {"model": self.weights.model, "revision": self.weights.revision}
        del settings["weights"]
        if not self.config.fusion.models or Reads.TRANSCRIPT in read_by(self.shipped):
            settings["transcript"] = self._transcript_report()
        return super().report() | {"encoder": settings}

    def _transcript_report(self) -> dict[str, Any]:
        path = self.transcript / TRANSCRIPT_FILE
        return {key: read_json(path)[key] for key in ("language", "cer")} if path.exists() else {}
