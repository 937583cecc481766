"""The stages that the standard recipe adds."""

from dataclasses import replace
from functools import cached_property

from babel_recipes.config.schema import Config, section_options
from babel_recipes.data.loading import Data
from babel_recipes.events import note
from babel_recipes.recipes.gmm import GmmTraining, lattice_options
from babel_recipes.recipes.semisupervised import (
    SelfTraining,
    learns_words,
    recogniser_with_text,
    untranscribed_recordings,
    untranscribed_shards,
)
from babel_recipes.runner import Output, Runner
from babel_recipes.stages import features, models, neural, package, sequence
from babel_recipes.stages.discriminative import DecodedSpeech, Trained
from kws.acoustic.family import Family
from kws.corpus.shards import Shard, plan_shards
from kws.corpus.trained_on import require_untrained
from kws.nnet import tandem
from kws.nnet.extractor import read_extractor
from kws.nnet.network import Shape
from kws.nnet.options import BottleneckOptions, HybridOptions, HybridSteps
from kws.nnet.transfer import options_for
from kws.recogniser.detectors import DETECTORS, SIMPLE
from kws.recogniser.models.kind import ModelKind
from kws.recogniser.models.tied_states import DNN, GMM, JOINT, TANDEM


class StandardTraining(GmmTraining):
    FIELD_COPIES = 2
    SELF_TRAINS = True  # on any audio that is named, unless `semisupervised.enabled` is set

    def __init__(self, config: Config, data: Data, runner: Runner) -> None:
        super().__init__(config, data, runner)
        # Missing audio should show now, not after the GMMs.
        self._untranscribed = untranscribed_recordings(self, self.SELF_TRAINS)

    @cached_property
    def detector(self) -> Output | None:
        if self.config.vad.kind == SIMPLE:
            return None
        if prepare := DETECTORS[self.config.vad.kind].prepare:
            speech = features.without_text(self.shards), self.raw, self.transcripts, self.triphones
            return self.stage("vad", models.prepared_detector, prepare, *speech)
        config, alignments, copies = self.config, self.triphones, self.raw_copies
        quiet = [
            u
            for u in self.utterances
            if u.text.strip() and config.tags.acoustic.words(u.text, config.text) == ()
        ]
        wordless = self.extract("vad.pauses", plan_shards(quiet)[: len(self.shards)]) if quiet else None
        return self.stage("vad", neural.detector, self.raw, self.transcripts, alignments, wordless, *copies)

    @cached_property
    def speech(self) -> neural.Speech:
        sat = self.sat
        own = neural.Speech(self.warped, self.normalised, self.feature_options, self.transcripts, sat, ())
        copies = zip(self.warped_copies, self.normalised_copies, strict=True)
        return replace(own, copies=[replace(own, raw=raw, normalised=each) for raw, each in copies])

    @cached_property
    def perturbed(self) -> list[Output]:
        names = {speed: f"perturb.{speed:g}" for speed in sorted(set(self.config.augment.speeds) - {1.0})}
        return [
            self.warp(f"{name}.warped", self.extract(name, self.shards, speed))
            for speed, name in names.items()
        ]

    @cached_property
    def labelled(self) -> neural.Labelled:
        return self.label("examples", self.speech, self.sat)

    @cached_property
    def untranscribed_shards(self) -> list[Shard]:
        return untranscribed_shards(self, self._untranscribed) if self._untranscribed else []

    @cached_property
    def self_training(self) -> SelfTraining | None:
        if not self._untranscribed:
            return None
        seed = self.cross_entropy("seed", self.labelled, self.config.nnet)  # first, for `--until`
        shards = self.untranscribed_shards
        return SelfTraining(self, shards, "untranscribed", DNN.name, [seed]) if shards else None

    @cached_property
    def extractor(self) -> Output | None:
        folder = self.config.sbn.extractor
        return Output(folder, read_extractor(folder)["fingerprint"]) if folder else None

    @cached_property
    def tandem(self) -> Output:
        options = section_options(self.config.sbn, BottleneckOptions)
        labelled = self.with_untranscribed(self.labelled, self.speech, self.self_training)
        if self.extractor:
            network = self.stage(
                "sbn", neural.adapted_network, self.extractor, labelled, options, self.config.sbn.gentle
            )
        else:
            network = self.stacked_bottleneck("sbn", labelled, options)
        model = self.stage(TANDEM.name, neural.tandem, network, self.speech, self.gmm_options)
        for again in range(1, self.config.sbn.realign + 1):
            labelled = self.label(f"tandem.examples{again}", self.speech, model)
            labelled = self.with_untranscribed(labelled, self.speech, self.self_training)
            network = self.stage(
                f"tandem.sbn{again}", neural.adapted_network, network, labelled, options, True
            )
            model = self.stage(f"tandem.{again}", neural.tandem, network, self.speech, self.gmm_options)
        refined = self.refined_tandem(TANDEM.name, model, self.speech)
        return self.stage("tandem.files", package.in_subfolder, ".", model, *refined) if refined else model

    @cached_property
    def dnn(self) -> Output:
        return self.hybrid(DNN.name, self.speech, self.labelled, self.config.nnet, self.self_training)

    @cached_property
    def recogniser(self) -> Output:
        if not (self.untranscribed_shards and learns_words(self.config)):
            return self.first_recogniser
        return recogniser_with_text(self, self.heard_text())

    def heard_text(self) -> Output:
        """Write the untranscribed speech down, new words and all."""
        assert self.self_training is not None
        return self.self_training.text([self.dnn])

    @property
    def chosen(self) -> tuple[str, ...]:
        return self.config.fusion.models or (TANDEM.name, DNN.name)

    @property
    def measured(self) -> tuple[str, ...]:
        return (GMM.name, TANDEM.name, DNN.name, *[JOINT.name] * self.config.fusion.joint)

    def trained(self, kind: ModelKind) -> list[Output]:
        if callable(kind.training):
            speech = self.speech_for(kind.name), features.without_text(self.shards), self.shard_texts
            inputs = kind.training, kind.folder, self.first_recogniser, *speech
            return [self.stage(kind.name, models.self_trained, *inputs)]
        if kind.family is Family.TANDEM:
            return [self.tandem]
        return [self.dnn] if kind.family is Family.HYBRID else super().trained(kind)

    def speech_for(self, model: str) -> neural.Speech:
        return self.speech

    def steps_of(self, model: str) -> HybridSteps:
        return self.config.nnet

    def require_untrained_dev(self) -> None:
        if folder := self.config.sbn.extractor:
            require_untrained(self.data.dev.utterances, read_extractor(folder)["heard"], folder)

    def stacked_bottleneck(self, name: str, labelled: neural.Labelled, options: BottleneckOptions) -> Output:
        first = self.stage(
            f"{name}.first", neural.first_network, [labelled], replace(options, convolutive=False)
        )
        return self.stage(name, neural.second_network, first, [labelled], options, False)

    def refined_tandem(self, name: str, stage: Output, speech: neural.Speech) -> list[Output]:
        """Run the tandem model's discriminative training, if any is set, and list its stages."""
        options, model = self.config.gmm, Trained(stage, Family.TANDEM, tandem.SCALE)
        if options.discriminative == "none" and not options.rdt:
            return []
        utterances = self.stage(f"{name}.utterances", sequence.tandem_utterances, model, speech)
        return [self.refine(name, model, utterances, options.rdt)]

    def cross_entropy(self, name: str, labelled: neural.Labelled, steps: HybridSteps) -> Output:
        options = replace(section_options(steps, HybridOptions), realign=0)
        start = []
        if steps.pretrain == "rbm":
            start = [self.stage(f"{name}.rbm", sequence.rbm, labelled, options)]
        elif steps is self.config.nnet and self.extractor and (fitting := self._as_donated):
            options = replace(options, width=fitting.width)
            start = [self.stage(f"{name}.donors", neural.inherited, self.extractor, labelled, options)]
            if self.config.sbn.gentle:
                options = replace(options, train=options.train.continued())
        return self.stage(name, neural.dnn, labelled, options, *start)

    def hybrid(
        self,
        name: str,
        speech: neural.Speech,
        labelled: neural.Labelled,
        steps: HybridSteps,
        self_training: SelfTraining | None,
    ) -> Output:
        labelled = self.with_untranscribed(labelled, speech, self_training)
        model = self.cross_entropy(name, labelled, steps)
        gently = replace(section_options(steps, HybridOptions), realign=0, train=steps.train.continued())
        for again in range(1, steps.realign + 1):
            alignments = self.stage(f"{name}.align{again}", neural.dnn_alignments, model, speech)
            labelled = self.with_untranscribed(
                self.label(f"{name}.examples{again}", speech, alignments), speech, self_training
            )
            model = self.stage(f"{name}.{again}", neural.dnn, labelled, gently, model)
        if steps.sequence == "lfmmi":
            return self.stage(f"{name}.lfmmi", sequence.lattice_free, model, labelled, steps.lfmmi)
        return (
            model
            if steps.sequence == "none"
            else self._on_lattices(name, model, speech, steps, self_training)
        )

    def label(self, name: str, speech: neural.Speech, alignments: Output) -> neural.Labelled:
        examples = self.stage(name, neural.examples, speech, self.at_other_speeds(speech), alignments)
        return neural.Labelled(examples, self.sat)

    def with_untranscribed(
        self, labelled: neural.Labelled, speech: neural.Speech, self_training: SelfTraining | None
    ) -> neural.Labelled:
        return (
            self_training.added_to(labelled, 1 + len(self.at_other_speeds(speech)) + len(speech.copies))
            if self_training
            else labelled
        )

    def at_other_speeds(self, speech: neural.Speech) -> list[Output]:
        # Encoding the other speeds would treble the dearest stage.
        return [] if isinstance(speech, neural.EncodedSpeech) else self.perturbed

    @cached_property
    def _as_donated(self) -> HybridOptions | None:
        """The hybrid's options with the width of the extractor's, if it can start from those layers."""
        assert self.extractor is not None
        if not (self.extractor / "dnn.json").exists():
            note("This extractor has nothing for the hybrid model. Train it again to gain more.")
            return None
        fitting = options_for(Shape.read(self.extractor / "dnn"), self.config.nnet)
        if fitting is None:
            note("The hybrid model does not start from the extractor, as [nnet] gives it other layers.")
        return fitting

    def _on_lattices(
        self,
        name: str,
        model: Output,
        speech: neural.Speech,
        steps: HybridSteps,
        self_training: SelfTraining | None,
    ) -> Output:
        """Train by MMI or sMBR. The first epoch changes the model most, so lattices are remade after it."""
        options, sat, search = steps.lattices, self.sat, lattice_options(steps.lattices.lm_weight)
        own = self.stage(f"{name}.utterances", sequence.network_utterances, speech)
        sets: dict[str, tuple[Output, Output | None, float]] = {"lattices": (own, self.transcripts, 1.0)}
        if self_training:
            sets["untranscribed"] = self_training.utterances, None, 1 / self.config.semisupervised.weight
        for number, epochs in enumerate([(0, 1), (1, options.epochs)][: options.epochs], 1):
            decoded = []
            for kind, (utterances, transcripts, weight) in sets.items():
                inputs = model, sat, utterances, transcripts, self.unigram, search
                lattices = self.stage(f"{name}.{kind}{number}", sequence.network_lattices, *inputs)
                decoded.append(DecodedSpeech(utterances, lattices, weight))
            stage = f"{name}.{steps.sequence}{number}"
            model = self.stage(
                stage, sequence.on_lattices, model, sat, decoded, steps.sequence, options, epochs
            )
        return model
