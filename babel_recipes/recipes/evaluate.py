"""The order of the stages that decode, tune on and score the development set."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from babel_recipes.config.schema import Config
from babel_recipes.data.loading import Data
from babel_recipes.data.texts import words_by_id
from babel_recipes.runner import Output, Runner
from babel_recipes.stages import calibrate, evaluate, features, patterns
from kws.base.errors import InputError
from kws.corpus.shards import plan_shards
from kws.io.store import read_json
from kws.lattice.lattice import LatticeWeights
from kws.recogniser.ensemble import FusionMember, Tuning
from kws.recogniser.models.kind import Reads
from kws.recogniser.models.registry import read_by
from kws.recogniser.recogniser import Recogniser
from kws.scoring.reference import Reference
from kws.search.decision.threshold import SearchOptions
from kws.tuning.weights import DevLattices

# Search gains from flatter posteriors than transcription does, and from a weaker language model.
_SEARCH_SCALE, _SEARCH_LM = 0.64, 0.8


class Evaluation:
    """Decodes, tunes on and scores the development set.

    Call `prepare`, then `decode` for each model, then `tune` and `score` for each fusion of them.

    `calibrate` comes last, for the fusion that is shipped.
    """

    def __init__(self, config: Config, data: Data, runner: Runner) -> None:
        self._config, self._data, self._stage = config, data, runner.run
        self._texts = words_by_id(data.dev.utterances, config.tags.scoring, config.text)
        if not self._texts:
            problem = "has no development words once tags are filtered; check the transcripts"
            raise InputError(problem, config.corpus.dev or config.corpus.train)
        self._shards = plan_shards([u for u in data.dev.utterances if u.id in self._texts])
        self._audio = features.without_text(self._shards)
        self._folded = config.scoring.rttm is None  # our own reference is in normalised words
        self._decodes: dict[tuple[int, str], Output] = {}
        self._encoded: dict[int, Output] = {}

    def prepare(
        self, recognisers: Sequence[Output], encoder: Sequence[Output] = (), cross: Sequence[Output] = ()
    ) -> dict[str, str]:
        """Run the first passes and make any reference that is missing. Returns the references' paths.

        `encoder` and `cross` are the stages with the first recogniser's encoder and cross-adaptation, unless
        it holds those itself.
        """
        self._recognisers, self._encoder, self._first_passes = recognisers, encoder, []
        for number, recogniser in enumerate(recognisers):
            suffix, options = f".{number}" if number else "", Recogniser(recogniser.folder).features
            raw = self._stage(f"dev-features{suffix}", features.raw, self._audio, options)
            parts = [recogniser, *(() if number else cross)]
            self._first_passes.append(
                self._stage(f"first-pass{suffix}", evaluate.first_pass, parts, self._audio, raw)
            )
        config = self._config
        ecf, rttm = self._references()
        self._dev = evaluate.Dev(self._shards, self._texts, config.text, ecf, rttm, config.corpus.encoding)
        self._terms = config.scoring.terms or (
            self._stage("terms", evaluate.terms, recognisers[0], self._texts) / "dev.kwlist.xml"
        )
        return {"ecf": str(ecf), "rttm": str(rttm), "terms": str(self._terms)}

    def decode(self, name: str, recogniser: int, model: str, parts: Sequence[Output] = ()) -> Tuning:
        """Decode the development set with one model, and return weights to start tuning from."""
        own, first_pass = self._recognisers[recogniser], self._first_pass_for(recogniser, [model])
        self._decodes[recogniser, model] = self._stage(
            f"decode.{name}", evaluate.decode, model, [own, *parts], self._audio, first_pass
        )
        weights = LatticeWeights(Recogniser(own.folder).options.lm_weight)
        member = FusionMember(recogniser, model, weights)
        flatter = replace(
            member, weights=LatticeWeights(round(_SEARCH_LM * weights.lm_weight, 2), 0.0, _SEARCH_SCALE)
        )
        return Tuning((member,), (flatter,), SearchOptions())

    def tune(self, name: str, start: Tuning) -> Tuning:
        return evaluate.read_tuning(self._stage(f"tune.{name}", evaluate.tune, *self._inputs(start), start))

    def least_errors(self, name: str, start: Tuning) -> float:
        """Measure the error rate in percent, at the best weights for transcription."""
        found = self._stage(f"tune.{name}.errors", evaluate.least_errors, *self._inputs(start), start)
        return float(read_json(found / "errors.json"))

    def score(self, name: str, tuning: Tuning) -> dict[str, Any]:
        scored = self._stage(
            f"score.{name}", evaluate.score, *self._inputs(tuning), tuning, self._terms, self._folded
        )
        return dict(read_json(scored / "scores.json"))

    def calibrate(
        self, tuning: Tuning, model_parts: Sequence[Output], phonetic: Sequence[Output]
    ) -> tuple[Output, dict[str, Any]]:
        """Train the search model. Return its stage, and the scores of search by all methods.

        `model_parts` hold the first recogniser's acoustic models, and `phonetic` its `PhoneticDecoder`.
        """
        dev, settings, methods = self._dev, self._config.search, sorted(set(self._config.search.methods))
        models = [member.model for member in tuning.search if not member.recogniser]
        recogniser = [self._recognisers[0], *model_parts]
        evidence = self._stage(
            "sounds",
            calibrate.subword_evidence,
            models,
            recogniser,
            phonetic,
            self._audio,
            self._first_pass_for(0, models),
        )
        index = self._stage(
            "dev-index", calibrate.dev_index, *self._inputs(tuning), tuning, phonetic, evidence
        )
        found = self._stage("calibrate.examples", calibrate.examples, dev, index, methods)
        model = self._stage("calibrate", calibrate.calibrate, dev, index, methods, found, settings.decision)
        scored = self._stage("search", calibrate.search, dev, index, model, self._terms, self._folded)
        classes = settings.letter_classes(self._config.text)
        model = self._stage("calibrate.patterns", patterns.calibrate_patterns, dev, index, model, classes)
        return model, dict(read_json(scored / "scores.json"))

    def lattices(self, tuning: Tuning) -> DevLattices:
        dev, recognisers, decodes = self._inputs(tuning)
        return dev.lattices(recognisers, decodes, tuning)

    def reference(self) -> Reference:
        return self._dev.reference(self._terms, self._folded)

    def _first_pass_for(self, number: int, models: Sequence[str]) -> Output:
        if Reads.ENCODER not in read_by(models):
            return self._first_passes[number]
        if number not in self._encoded:
            parts = [self._recognisers[number], *(() if number else self._encoder)]
            name = f"decode.encoder{number or ''}"
            self._encoded[number] = self._stage(
                name, evaluate.encode, parts, self._audio, self._first_passes[number]
            )
        return self._encoded[number]

    def _inputs(self, tuning: Tuning) -> tuple[evaluate.Dev, Sequence[Output], list[Output]]:
        return self._dev, self._recognisers, [self._decodes[s.recogniser, s.model] for s in tuning.search]

    def _references(self) -> tuple[Path, Path]:
        config, data = self._config, self._data
        if config.scoring.ecf and config.scoring.rttm:
            return config.scoring.ecf, config.scoring.rttm
        whole = set(data.dev.recordings).isdisjoint(data.train.recordings)
        made = self._stage(
            "reference",
            evaluate.reference,
            self._recognisers[0],
            data.dev.utterances,
            whole,
            config.tags.scoring,
            config.text,
        )
        return made / "dev.ecf.xml", made / "dev.rttm"
