"""The order of the stages that perturb the training speech, as `[augment]` asks."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from babel_recipes.data.loading import on_every_channel, unheard_recordings, without_dev
from babel_recipes.events import note
from babel_recipes.runner import Output
from babel_recipes.stages import augment, features
from kws.augment.conditions import KINDS, LEVELS, Condition, drawn_from
from kws.augment.matching import typical
from kws.base.errors import InputError
from kws.base.ragged import offsets_of, slices_of
from kws.corpus.corpus import Corpus, Skipped, Utterance
from kws.corpus.excerpts import AudioExcerpt, excerpts_of
from kws.corpus.skipped import refusal
from kws.io.store import read_json

if TYPE_CHECKING:
    from babel_recipes.recipes.gmm import GmmTraining

# In seconds: of one excerpt, and of all.
_TARGET, _NOISE = (60.0, 3600.0), (10.0, 600.0)


class Augmenter:
    """Plans the perturbed copies. It lists its audio at once, so that none is missed after training."""

    def __init__(self, training: "GmmTraining") -> None:
        self._training, self._settings = training, training.config.augment
        self._target = self._excerpts(self._settings.like, "augment.like", *_TARGET)
        self._noises = self._excerpts(self._settings.noise, "augment.noise", *_NOISE)

    @cached_property
    def perturbations(self) -> list[augment.Perturbation]:
        """All the copies of the training speech."""
        training = self._training
        shards = features.without_text(training.shards)
        in_the_field = (augment.FieldCopy.of(shards, training.raw, n) for n in range(training.field_copies))
        return [*in_the_field, *(self._at_levels() if self._settings.perturbs else ())]

    def _at_levels(self) -> list[augment.Perturbation]:
        """Plan the copies that have a condition drawn for each speaker."""
        training, settings = self._training, self._settings
        shards, rng = features.without_text(training.shards), np.random.default_rng(0)
        first_speaker = offsets_of([len(shard) for shard in shards])
        count = settings.copies * int(first_speaker[-1])
        drawn = drawn_from(*self.matched, count, rng) if self._target else settings.levels.spread(count, rng)
        return [
            augment.Perturbation(
                shards,
                training.raw,
                [drawn[n :: settings.copies][own] for own in slices_of(first_speaker)],
                self._noise,
                n,
            )
            for n in range(settings.copies)
        ]

    def copy(self, name: str, perturbation: augment.Perturbation) -> Output:
        """Run the stage that extracts a perturbed copy's raw features, before any VTLN."""
        return self._training.stage(name, augment.copy, perturbation, self._training.feature_options)

    def report(self) -> dict[str, Any]:
        """Report the share of the target audio that was matched to each level."""
        if not self._target:
            return {}
        (found, weights), shares = self.matched, {kind: Counter[Any]() for kind in KINDS}
        for condition, weight in zip(found, weights, strict=True):
            for kind, own in shares.items():
                own[getattr(condition, kind)] += weight / sum(weights)  # type: ignore[assignment]
        rows = {
            kind: {str(level): round(own[level], 3) for level in sorted(own)} for kind, own in shares.items()
        }
        return {"augmentation": rows}

    @cached_property
    def _noise(self) -> Output | None:
        """The stage that holds the noise to add, or None if there is none."""
        if not (self._noises or self._target):
            return None
        sources = self._readable("noise", self._noises) or self._readable_target
        stage = self._training.stage("augment.noise.samples", augment.noise, sources, not self._noises)
        if len(augment.read_noise(stage)):
            return stage
        if self._noises:
            raise InputError("holds only silence; change augment.noise", self._settings.noise[0])
        note("The pauses of augment.like are silent, so no noise is added.")
        return None

    @cached_property
    def matched(self) -> tuple[list[Condition], list[float]]:
        """The condition of each excerpt of the target, and its weight."""
        training, levels, noise = self._training, LEVELS | self._settings.levels.listed(), self._noise
        if training.config.features.vtln and not self._settings.levels.warp:
            levels["warp"] = (1.0,)  # as recognition takes the target's warp out
        if noise is None:
            levels["snr"] = (math.inf,)
        speech = training.monophones, training.feature_options, features.without_text(training.shards)
        stage = training.stage(
            "augment.levels", augment.conditions, *speech, self._readable_target, noise, levels
        )
        found, weights = augment.read_conditions(stage)
        if not found:
            raise InputError(
                "has too little speech; give some minutes as augment.like", self._settings.like[0]
            )
        note(f"Typical of augment.like: {_described(typical(found))}.")
        return found, weights

    def _excerpts(
        self, paths: Sequence[Path], setting: str, seconds: float, total: float
    ) -> list[AudioExcerpt]:
        """Take excerpts of the audio that hold no development speech, even where training shares a file."""
        if not paths:
            return []
        data, skipped = self._training.data, self._training.skipped
        excerpts = excerpts_of(unheard_recordings(paths, setting, data, skipped), seconds, total)
        spans = (Utterance(f"the part at {each.start:g} s", *each, "", "") for each in excerpts)
        dev = on_every_channel(data.dev, [each.recording for each in excerpts])
        kept = without_dev(Corpus(tuple(spans)), dev, skipped)
        if not kept.utterances:
            raise InputError(f"has development speech in every part; change {setting}", paths[0])
        return [AudioExcerpt(u.recording, u.start, u.end) for u in kept.utterances]

    def _readable(self, name: str, excerpts: Sequence[AudioExcerpt]) -> list[AudioExcerpt]:
        if not excerpts:
            return []
        faults = read_json(self._training.stage(f"augment.{name}", augment.faults, excerpts) / "faults.json")
        pairs = list(zip(excerpts, faults, strict=True))
        broken = list(
            {e.recording.path: Skipped(e.recording.path, None, why) for e, why in pairs if why}.values()
        )
        self._training.skipped += broken
        if all(faults):
            raise refusal(f"none of augment.{name} can be read", broken)
        return [excerpt for excerpt, why in pairs if not why]

    @cached_property
    def _readable_target(self) -> list[AudioExcerpt]:
        return self._readable("like", self._target)


def in_recorded_voice(perturbation: augment.Perturbation) -> augment.Perturbation:
    own = [[each.in_recorded_voice() for each in shard] for shard in perturbation.conditions]
    return replace(perturbation, conditions=own)


def _described(condition: Condition) -> str:
    parts = [
        "no change of channel" if condition.channel == "none" else f"a {condition.channel} channel",
        f"noise {condition.snr:g} dB below the speech" if condition.snr < math.inf else "no more noise",
        f"{condition.room:g} s more reverberation" if condition.room else "no more reverberation",
    ]
    return ", ".join([*parts, f"warp {condition.warp:g}", f"tempo {condition.tempo:g}"])
