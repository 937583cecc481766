"""The order of the stages that decode, tune on and score the development set."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from babel_recipes.config.schema import Config
from babel_recipes.data.loading import Data
from babel_recipes.data.texts import words_by_id
from babel_recipes.runner import Output, Runner
from babel_recipes.stages import calibrate, evaluate, features, field_dev, patterns
from kws.base.errors import InputError
from kws.corpus.shards import Shard, plan_shards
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
_FIELD = "calibrate.field."  # begins the names of the stages on the harder copy


class _Decoding:
    """Runs recognisers over one set of speech. Its stages' names begin with `prefix`."""

    def __init__(
        self,
        runner: Runner,
        prefix: str,
        shards: Sequence[Shard],
        recognisers: Sequence[Output],
        encoder: Sequence[Output],
        cross: Sequence[Output],
    ) -> None:
        self._stage, self._prefix, self._audio = runner.run, prefix, features.without_text(shards)
        self._recognisers, self._encoder, self._first_passes = recognisers, encoder, []
        self._encoded: dict[int, Output] = {}
        for number, recogniser in enumerate(recognisers):
            suffix, options = f".{number}" if number else "", Recogniser(recogniser.folder).features
            raw = self._stage(f"{prefix}dev-features{suffix}", features.raw, self._audio, options)
            parts = [recogniser, *(() if number else cross)]
            self._first_passes.append(
                self._stage(f"{prefix}first-pass{suffix}", evaluate.first_pass, parts, self._audio, raw)
            )

    def lattices(self, name: str, recogniser: int, model: str, parts: Sequence[Output]) -> Output:
        inputs = [self._recognisers[recogniser], *parts], self._audio, self._read_by(recogniser, [model])
        return self._stage(f"{self._prefix}decode.{name}", evaluate.decode, model, *inputs)

    def index(
        self,
        dev: evaluate.Dev,
        decodes: Sequence[Output],
        tuning: Tuning,
        model_parts: Sequence[Output],
        phonetic: Sequence[Output],
    ) -> Output:
        models = [member.model for member in tuning.search if not member.recogniser]
        inputs = [self._recognisers[0], *model_parts], phonetic, self._audio, self._read_by(0, models)
        evidence = self._stage(f"{self._prefix}sounds", calibrate.subword_evidence, models, *inputs)
        found = self._recognisers, decodes, tuning, phonetic, evidence
        return self._stage(f"{self._prefix}dev-index", calibrate.dev_index, dev, *found)

    def _read_by(self, number: int, models: Sequence[str]) -> Output:
        """Give the first pass, with the encoder's output if any of the models reads that."""
        if Reads.ENCODER not in read_by(models):
            return self._first_passes[number]
        if number not in self._encoded:
            parts = [self._recognisers[number], *(() if number else self._encoder)]
            name = f"{self._prefix}decode.encoder{number or ''}"
            self._encoded[number] = self._stage(
                name, evaluate.encode, parts, self._audio, self._first_passes[number]
            )
        return self._encoded[number]


class Evaluation:
    """Decodes, tunes on and scores the development set.

    Call `prepare`, then `decode` for each model, then `tune` and `score` for each fusion of them.

    `calibrate` comes last, for the fusion that is shipped.
    """

    def __init__(self, config: Config, data: Data, runner: Runner) -> None:
        self._config, self._data, self._runner, self._stage = config, data, runner, runner.run
        self._texts = words_by_id(data.dev.utterances, config.tags.scoring, config.text)
        if not self._texts:
            problem = "has no development words once tags are filtered; check the transcripts"
            raise InputError(problem, config.corpus.dev or config.corpus.train)
        self._shards = plan_shards([u for u in data.dev.utterances if u.id in self._texts])
        self._folded = config.scoring.rttm is None  # our own reference is in normalised words
        self._decodes: dict[tuple[int, str], Output] = {}
        self._decoded_with: dict[tuple[int, str], tuple[str, int, str, Sequence[Output]]] = {}

    def prepare(
        self, recognisers: Sequence[Output], encoder: Sequence[Output] = (), cross: Sequence[Output] = ()
    ) -> dict[str, str]:
        """Run the first passes and make any reference that is missing. Returns the references' paths.

        `encoder` and `cross` are the stages with the first recogniser's encoder and cross-adaptation, unless
        it holds those itself.
        """
        self._recognisers, self._front = recognisers, (recognisers, encoder, cross)
        self._clean, config = _Decoding(self._runner, "", self._shards, *self._front), self._config
        ecf, rttm = self._references()
        self._dev = evaluate.Dev(self._shards, self._texts, config.text, ecf, rttm, config.corpus.encoding)
        self._terms = config.scoring.terms or (
            self._stage("terms", evaluate.terms, recognisers[0], self._texts) / "dev.kwlist.xml"
        )
        return {"ecf": str(ecf), "rttm": str(rttm), "terms": str(self._terms)}

    def decode(self, name: str, recogniser: int, model: str, parts: Sequence[Output] = ()) -> Tuning:
        """Decode the development set with one model, and return weights to start tuning from."""
        self._decoded_with[recogniser, model] = name, recogniser, model, parts
        self._decodes[recogniser, model] = self._clean.lattices(name, recogniser, model, parts)
        weights = LatticeWeights(Recogniser(self._recognisers[recogniser].folder).options.lm_weight)
        member = FusionMember(recogniser, model, weights)
        flatter = replace(
            member, weights=LatticeWeights(round(_SEARCH_LM * weights.lm_weight, 2), 0.0, _SEARCH_SCALE)
        )
        return Tuning((member,), (flatter,), SearchOptions())

    def tune(self, name: str, start: Tuning) -> Tuning:
        start = self.tune_transcripts(name, start)
        return evaluate.read_tuning(self._stage(f"tune.{name}", evaluate.tune, *self._inputs(start), start))

    def tune_transcripts(self, name: str, start: Tuning) -> Tuning:
        return evaluate.read_tuning(self._for_transcripts(name, start))

    def least_errors(self, name: str, start: Tuning) -> float:
        """Measure the error rate in percent, at the best weights for transcription."""
        return float(read_json(self._for_transcripts(name, start) / "errors.json"))

    def score(self, name: str, tuning: Tuning) -> dict[str, Any]:
        scored = self._stage(
            f"score.{name}", evaluate.score, *self._inputs(tuning), tuning, self._terms, self._folded
        )
        return dict(read_json(scored / "scores.json"))

    def calibrate(
        self, tuning: Tuning, model_parts: Sequence[Output], phonetic: Sequence[Output], in_the_field: bool
    ) -> tuple[Output, dict[str, Any]]:
        """Train the search model. Return its stage, and the scores of search by all methods.

        `model_parts` hold the first recogniser's acoustic models, and `phonetic` its `PhoneticDecoder`.
        If `in_the_field`, probabilities are also fitted to copies of the speech in rooms and noises.
        """
        dev, settings, methods = self._dev, self._config.search, sorted(set(self._config.search.methods))
        index = self._clean.index(dev, self._inputs(tuning)[2], tuning, model_parts, phonetic)
        found = [self._stage("calibrate.examples", calibrate.examples, dev, index, methods)]
        if in_the_field:
            hard = self._in_the_field(tuning, model_parts, phonetic)
            found.append(self._stage(f"{_FIELD}examples", calibrate.examples, *hard, methods))
        fitted = self._stage("calibrate", calibrate.calibrate, dev, index, methods, found, settings.decision)
        classes = settings.letter_classes(self._config.text)
        model = self._stage("calibrate.patterns", patterns.calibrate_patterns, dev, index, fitted, classes)
        scored = self._stage("search", calibrate.search, dev, index, fitted, self._terms, self._folded)
        return model, dict(read_json(scored / "scores.json"))

    def lattices(self, tuning: Tuning) -> DevLattices:
        dev, recognisers, decodes = self._inputs(tuning)
        return dev.lattices(recognisers, decodes, tuning)

    def reference(self) -> Reference:
        return self._dev.reference(self._terms, self._folded)

    def _in_the_field(
        self, tuning: Tuning, model_parts: Sequence[Output], phonetic: Sequence[Output]
    ) -> tuple[evaluate.Dev, Output]:
        """Make a harder copy of some of the development set, and index it."""
        scenes = field_dev.scenes_of(self._shards)
        recorded = self._stage(f"{_FIELD}recordings", field_dev.recordings, self._dev, scenes)
        dev = field_dev.read_field_dev(recorded, self._dev, scenes)
        decoding = _Decoding(self._runner, _FIELD, dev.shards, *self._front)
        decodes = [decoding.lattices(*self._decoded_with[s.recogniser, s.model]) for s in tuning.search]
        return dev, decoding.index(dev, decodes, tuning, model_parts, phonetic)

    def _for_transcripts(self, name: str, start: Tuning) -> Output:
        return self._stage(f"tune.{name}.errors", evaluate.tune_transcripts, *self._inputs(start), start)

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
