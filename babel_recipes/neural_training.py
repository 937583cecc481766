"""The stages that the standard recipe adds."""

from dataclasses import replace
from functools import cached_property

from babel_recipes.runner import Output
from babel_recipes.stages import neural
from babel_recipes.training import GmmTraining
from kws.corpus.shards import plan_shards
from kws.nnet.extractor import read_extractor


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
        return self._label("examples", self.sat)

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
            first = self.stage(
                "sbn.first", neural.first_network, [labelled], replace(options, convolutive=False)
            )
            network = self.stage("sbn", neural.second_network, first, [labelled], options, False)
        model = self.stage("tandem", neural.tandem, network, self.speech, self.config.gmm)
        for again in range(1, self.config.sbn.realign + 1):
            labelled = self._label(f"tandem.examples{again}", model)
            network = self.stage(
                f"tandem.sbn{again}", neural.adapted_network, network, labelled, options, True
            )
            model = self.stage(f"tandem.{again}", neural.tandem, network, self.speech, self.config.gmm)
        return model

    @cached_property
    def dnn(self) -> Output:
        options = replace(self.config.nnet, realign=0)
        model = self.stage("dnn", neural.dnn, self.labelled, options)
        for again in range(1, self.config.nnet.realign + 1):
            alignments = self.stage(f"dnn.align{again}", neural.dnn_alignments, model, self.speech)
            model = self.stage(
                f"dnn.{again}", neural.dnn, self._label(f"dnn.examples{again}", alignments), options, model
            )
        return model

    def models(self) -> dict[str, list[Output]]:
        models = {"gmm": [], "tandem": [self.tandem], "dnn": [self.dnn]}
        if self.config.fusion.joint or "joint" in self.shipped:
            models["joint"] = [self.tandem, self.dnn]
        return models

    @property
    def shipped(self) -> tuple[str, ...]:
        return self.config.fusion.models or ("tandem", "dnn")

    def _label(self, name: str, alignments: Output) -> neural.Labelled:
        return neural.Labelled(
            self.stage(name, neural.examples, self.speech, self.perturbed, alignments), self.sat
        )
