"""The order of the stages that adapt a build's models, and the choice of a method for each."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from babel_recipes.config.schema import section_options
from babel_recipes.events import note, note_items
from babel_recipes.recipes.evaluate import Evaluation
from babel_recipes.recipes.gmm import GmmTraining
from babel_recipes.runner import Output
from babel_recipes.stages import adapt, adapt_domains
from kws.acoustic.family import Family
from kws.adapt.options import AMPLITUDE_METHODS, BY_SPEAKER, AdaptOptions, IvnOptions, suits
from kws.adapt.stored import Adaptation
from kws.base.errors import InputError
from kws.corpus.attributes import grouped, read_attribute
from kws.recogniser.models.registry import adaptable_parts

if TYPE_CHECKING:
    from babel_recipes.recipes.standard import StandardTraining

_LEAST_GAIN = 0.3  # points of error; less is chance, and not worth the time in indexing


def best_method(errors: Mapping[str, float]) -> str:
    return min(errors, key=lambda method: errors[method] + _LEAST_GAIN * (method != "none"))


class Adapter:
    """Trains each model's adaptation methods and picks the best. Bad settings are refused at once.

    Call `train` first, and `choose` after `Evaluation.prepare`.
    """

    def __init__(self, training: GmmTraining, models: tuple[str, ...]) -> None:
        self._training, self._stage, self._settings = training, training.stage, training.config.adapt
        self._options = section_options(self._settings, AdaptOptions)
        method = self._settings.method
        named = self._settings.candidates if method == "auto" else [method]
        self._families = adaptable_parts(models)
        self._methods: dict[str, list[str]] = {
            model: ["none", *(each for each in named if suits(each, family))]
            for model, family in self._families.items()
        }
        self._parts: dict[str, dict[str, list[Output]]] = {}
        self._chosen = {model: methods[-1] for model, methods in self._methods.items()}
        self._errors: dict[str, dict[str, float]] = {}
        if method not in ("none", "auto") and method not in self._chosen.values():
            kind = "a hybrid network" if suits(method, Family.HYBRID) else "a GMM"
            raise InputError(
                f'adapt.method = "{method}" is for {kind}, and this build ships {", ".join(models)}; '
                "change the method, the recipe or fusion.models"
            )
        for model, methods in self._methods.items():
            if self._families[model] is Family.HYBRID and methods[1:]:
                self._check_network(model, methods)

    def train(self) -> None:
        for model, methods in self._methods.items():
            tried = methods if self._settings.method == "auto" else methods[-1:]
            self._parts[model] = {method: self._adapted(model, method) for method in tried}

    def choose(self, evaluation: Evaluation) -> None:
        """Pick each model's method by its errors on the development set."""
        for model, parts in self._parts.items():
            if len(parts) == 1:
                continue
            errors = {}
            for method, own in parts.items():
                name = f"{model}.{method}"
                start = evaluation.decode(name, 0, model, [*self._training.parts(model), *own])
                errors[method] = evaluation.least_errors(name, start)
            best = best_method(errors)
            self._chosen[model], self._errors[model] = best, errors
            listed = ", ".join(f"{method} {error:.1f}%" for method, error in errors.items())
            note(f"Adaptation of {model}: {best}. Errors on the development set: {listed}.")

    def parts(self, model: str) -> list[Output]:
        """List the stages that an acoustic model needs beside the recogniser, with its adaptation."""
        own = (name for name in adaptable_parts([model]) if name in self._parts)
        return [
            *self._training.parts(model),
            *(p for name in own for p in self._parts[name][self._chosen[name]]),
        ]

    def report(self) -> dict[str, Any]:
        if self._settings.method == "none":
            return {}
        rows = {m: {"method": each, "errors": self._errors.get(m, {})} for m, each in self._chosen.items()}
        return {"adaptation": rows}

    @property
    def _networks(self) -> "StandardTraining":
        return cast("StandardTraining", self._training)

    def _check_network(self, model: str, methods: list[str]) -> None:
        hidden = self._networks.steps_of(model).hidden_layers
        if max(self._options.layers, default=0) > hidden:
            raise InputError(f"adapt.layers goes above the {hidden} hidden layers of {model}; lower it")
        if self._by_group(methods) and len(self._groups) < 2:
            problem = f"has training speakers of only one {self._options.amplitudes.by}"
            raise InputError(f"{problem}; change adapt.amplitudes.by", self._training.config.corpus.train)

    def _by_group(self, methods: list[str]) -> bool:
        return self._options.amplitudes.by != BY_SPEAKER and not AMPLITUDE_METHODS.isdisjoint(methods)

    @cached_property
    def _groups(self) -> list[list[tuple[int, int]]]:
        """For each group of training speakers, each one's shard and position in that shard."""
        training, options, positions = self._training, self._options.amplitudes, defaultdict(list)
        corpus, firsts = (
            training.config.corpus,
            [utterances[0] for shard in training.shards for utterances in shard],
        )
        groups = grouped(read_attribute(corpus.sources, options.by, firsts, corpus.encoding), options.groups)
        for number, shard in enumerate(training.shards):
            for place, utterances in enumerate(shard):
                if utterances[0].speaker in groups:
                    positions[groups[utterances[0].speaker]].append((number, place))
        note(f"Groups by {options.by}: {', '.join(sorted(positions))}.")
        note_items(
            f"speakers with no {options.by}, who join no group",
            sorted({u.speaker for u in firsts} - set(groups)),
        )
        return [positions[name] for name in sorted(positions)]

    def _adapted(self, model: str, method: str) -> list[Output]:
        options, name = self._options, f"adapt.{model}.{method}"
        if method == "none" and options.max_seconds is None and not options.passes:
            return []
        trained: list[Output] = []
        if method != "none":
            family, parts = self._families[model], [self._training.recogniser, *self._training.parts(model)]
            train = self._adapt_hybrid if family is Family.HYBRID else self._adapt_mixtures
            trained = train(name, adapt.Unadapted(model, family, parts), method)
        return [self._stage(f"{name}.files", adapt.adaptation, model, Adaptation(method, options), trained)]

    def _adapt_mixtures(self, name: str, model: adapt.Unadapted, method: str) -> list[Output]:
        if method == "vfs":
            return []
        speech = self._gmm_speech if model.family is Family.GMM else self._networks.speech_for(model.name)
        frames = self._stage(f"adapt.{model.name}.frames", adapt.frames, model, speech)
        if method == "lda-map":
            inputs = model, frames, self._gmm_speech, self._domains, self._options.domains.prior
            return [self._domains, self._stage(name, adapt_domains.domain_mixtures, *inputs)]
        if method != "ivn":
            return [self._stage(name, adapt.components, model, frames, self._options.mixture.components)]
        options = replace(self._options.ivn, online=IvnOptions.online, prior=IvnOptions.prior)
        return [self._stage(name, adapt.ivn, model, frames, options, self._training.gmm_options.smoothing)]

    def _adapt_hybrid(self, name: str, model: adapt.Unadapted, method: str) -> list[Output]:
        from babel_recipes.stages import adapt_networks, neural

        training, options = self._networks, self._options
        speech, steps = training.speech_for(model.name), training.steps_of(model.name)
        layers = options.layers_for(method, steps.hidden_layers)
        if self._by_group([method]):
            inputs = self._groups, options.amplitudes, layers, method == "lhuc"
            return [self._stage(name, adapt_networks.group_amplitudes, model, speech, *inputs)]
        if method in AMPLITUDE_METHODS:
            return []
        if method == "ldat":
            vector_extractor, dims, train = self._domains, options.domains.count, options.domains.train
        else:
            dims, train = options.ivector.dims, options.ivector.train
            sizes = options.ivector.gaussians, dims
            vector_extractor = self._stage(
                "adapt.extractor", adapt.ivector_extractor, self._gmm_speech, *sizes
            )
        examples = self._stage(
            f"{name}.examples",
            adapt_networks.aware_examples,
            speech,
            training.at_other_speeds(speech),
            vector_extractor,
        )
        task = (
            neural.Labelled(examples, training.sat),
            dims,
            train,
            layers,
            method == "factorised",
            steps.lfmmi,
        )
        return [vector_extractor, self._stage(name, adapt_networks.aware_network, model, *task)]

    @cached_property
    def _domains(self) -> Output:
        options, speech = self._options.domains, self._gmm_speech
        return self._stage(
            "adapt.domains", adapt_domains.latent_domains, speech, options.words, options.count
        )

    @property
    def _gmm_speech(self) -> adapt.GmmSpeech:
        return adapt.GmmSpeech(self._training.normalised, self._training.sat)
