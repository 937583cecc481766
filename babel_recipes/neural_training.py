"""The stages that the standard recipe adds."""

from dataclasses import replace
from functools import cached_property

from babel_recipes.runner import Output
from babel_recipes.stages import neural
from babel_recipes.training import GmmTraining
from kws.corpus.heard import require_unheard
from kws.corpus.shards import plan_shards
from kws.nnet.extractor import read_extractor
from kws.nnet.options import BottleneckOptions, HybridOptions


class StandardTraining(GmmTraining):
    @cached_property
    def detector(self) -> Output | None:
        if self.config.vad.kind == "simple":
            return None
        config, alignments = self.config, self.triphones
        quiet = [
            u
            for u in self.utterances
            if u.text.strip() and config.tags.acoustic.words(u.text, config.text) == ()
        ]
        wordless = self.extract("vad.pauses", plan_shards(quiet)[: len(self.shards)]) if quiet else None
        return self.stage("vad", neural.detector, self.raw, self.transcripts, alignments, wordless)

    @cached_property
    def speech(self) -> neural.Speech:
        sat = self.sat
        return neural.Speech(self.raw, self.normalised, self.feature_options, self.transcripts, sat)

    @cached_property
    def perturbed(self) -> list[Output]:
        speeds = sorted(set(self.config.augment.speeds) - {1.0})
        return [self.extract(f"perturb.{speed:g}", self.shards, speed) for speed in speeds]

    @cached_property
    def labelled(self) -> neural.Labelled:
        return self.label("examples", self.speech, self.sat)

    @cached_property
    def tandem(self) -> Output:
        options, folder, labelled = self.config.sbn.options(), self.config.sbn.extractor, self.labelled
        if folder:
            network = self.stage(
                "sbn",
                neural.adapted_network,
                Output(folder, read_extractor(folder)["fingerprint"]),
                labelled,
                options,
                self.config.sbn.gentle,
            )
        else:
            network = self.stacked_bottleneck("sbn", labelled, options)
        model = self.stage("tandem", neural.tandem, network, self.speech, self.config.gmm)
        for again in range(1, self.config.sbn.realign + 1):
            labelled = self.label(f"tandem.examples{again}", self.speech, model)
            network = self.stage(
                f"tandem.sbn{again}", neural.adapted_network, network, labelled, options, True
            )
            model = self.stage(f"tandem.{again}", neural.tandem, network, self.speech, self.config.gmm)
        return model

    @cached_property
    def dnn(self) -> Output:
        return self.hybrid("dnn", self.speech, self.labelled, self.config.nnet)

    @property
    def shipped(self) -> tuple[str, ...]:
        return self.config.fusion.models or ("tandem", "dnn")

    @property
    def measured(self) -> tuple[str, ...]:
        return ("gmm", "tandem", "dnn", *["joint"] * self.config.fusion.joint)

    def parts(self, model: str) -> list[Output]:
        return [getattr(self, name) for name in ("tandem", "dnn") if model in (name, "joint")]

    def require_unheard_dev(self) -> None:
        if folder := self.config.sbn.extractor:
            require_unheard(self.data.dev.utterances, read_extractor(folder)["heard"], folder)

    def stacked_bottleneck(self, name: str, labelled: neural.Labelled, options: BottleneckOptions) -> Output:
        first = self.stage(
            f"{name}.first", neural.first_network, [labelled], replace(options, convolutive=False)
        )
        return self.stage(name, neural.second_network, first, [labelled], options, False)

    def hybrid(
        self, name: str, speech: neural.Speech, labelled: neural.Labelled, options: HybridOptions
    ) -> Output:
        once = replace(options, realign=0)
        model = self.stage(name, neural.dnn, labelled, once)
        for again in range(1, options.realign + 1):
            alignments = self.stage(f"{name}.align{again}", neural.dnn_alignments, model, speech)
            labelled = self.label(f"{name}.examples{again}", speech, alignments)
            model = self.stage(f"{name}.{again}", neural.dnn, labelled, once, model)
        return model

    def label(self, name: str, speech: neural.Speech, alignments: Output) -> neural.Labelled:
        # Encoding the other speeds would treble the dearest stage.
        perturbed = [] if isinstance(speech, neural.EncodedSpeech) else self.perturbed
        return neural.Labelled(self.stage(name, neural.examples, speech, perturbed, alignments), self.sat)
