"""Training, decoding and scoring one acoustic model, with only those stages of a build that it needs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from babel_recipes.build.system import load_checked
from babel_recipes.config.schema import load_config
from babel_recipes.recipes.adapt import Adapter
from babel_recipes.recipes.audit import without_suspects
from babel_recipes.recipes.best import BestTraining
from babel_recipes.recipes.evaluate import Evaluation
from babel_recipes.recipes.prepare import prepared
from babel_recipes.recipes.standard import StandardTraining
from babel_recipes.runner import Job, Output, Runner, claim
from babel_recipes.stages import package
from benchmarks.field import mean_average_precision
from benchmarks.intervals import errors_by_speaker
from kws.base.parallel import Workers
from kws.corpus.corpus import Utterance
from kws.corpus.shards import Shard, plan_shards
from kws.formats.hits import TermHits
from kws.recogniser.ensemble import Tuning, merge_tunings
from kws.recogniser.models.kind import Reads
from kws.recogniser.models.registry import adaptable_parts, read_by
from kws.recogniser.recogniser import Recogniser
from kws.scoring.judging import judge
from kws.scoring.twv import Outcomes
from kws.system.adapting import labelled_speakers
from kws.system.fitting import fit_models
from kws.system.trial import Texts

_NARROW = {"beam": 12.0, "max_active": 1500, "lattice_beam": 6.0}


class Fit(NamedTuple):
    """What `kws adapt` is given."""

    utterances: Sequence[Utterance]
    supervised: bool


class Measured(NamedTuple):
    wer: float
    cer: float
    training: float  # CPU seconds
    decoding: float
    tuning: Tuning
    evaluation: Evaluation
    references: dict[str, str]  # the paths of the ECF, the RTTM and the terms

    @property
    def by_speaker(self) -> np.ndarray:
        return errors_by_speaker(self.evaluation.lattices(self.tuning), self.tuning.transcription)

    @property
    def hits(self) -> list[TermHits]:
        dev = self.evaluation.lattices(self.tuning)
        return dev.hits(self.tuning.search, self.evaluation.reference(), self.tuning.decision)

    @property
    def precision(self) -> float:
        """The terms' mean average precision, which is steadier than ATWV on little audio."""
        reference = self.evaluation.reference()
        return mean_average_precision(Outcomes(reference, judge(reference, self.hits)))


@contextmanager
def training_of(
    path: Path, settings: tuple[str, ...], jobs: int | None, kind: type[StandardTraining] = StandardTraining
) -> Iterator[tuple[StandardTraining, Runner]]:
    # With no field copies, realignment or self-training, which would hide what a method does.
    plain = "augment.field=0", "nnet.realign=0", "semisupervised.enabled=false"
    config, work = load_config(path, [*plain, *settings]), path.with_suffix("")
    with claim(work), Workers(jobs) as workers:
        runner = Runner(work, workers)
        data = without_suspects(config, prepared(config, load_checked(config), runner), runner)
        yield kind(config, data, runner), runner


def fitted(
    job: Job, parts: Sequence[Output], model: str, shards: Sequence[Shard], texts: Texts | None
) -> None:
    """A recogniser as `kws adapt` leaves it. Its own files come before those of the model's stages."""
    package.gather(parts, job.folder)
    speakers = labelled_speakers(job.folder, [model], texts, shards, job.workers, job.progress)
    fit_models(Recogniser(*(part.folder for part in parts)), adaptable_parts([model]), speakers, job.folder)


def measure(
    path: Path,
    model: str,
    settings: tuple[str, ...],
    jobs: int | None = None,
    tuning: Tuning | None = None,
    fit: Fit | None = None,
) -> Measured:
    """With the weights of `tuning`, if they are given; else those for transcripts are tuned.

    `a+b` is a fusion.
    """
    models = model.split("+")
    settings = ("nnet.sequence=none", "encoder.nnet.sequence=none", f"fusion.models={models}", *settings)
    kind = BestTraining if Reads.ENCODER in read_by(models) else StandardTraining
    with training_of(path, settings, jobs, kind) as (training, runner):
        config, data = training.config, training.data
        adapter, cross = Adapter(training, tuple(models)), training.cross_parts
        for each in models:
            training.parts(each)
        inputs = [training.recogniser], training.normalised, training.feature_options
        recogniser = runner.run(
            "recogniser.narrow", package.recogniser, *inputs, replace(config.decode, **_NARROW)
        )
        adapter.train()
        if fit:
            texts = {u.id: config.tags.acoustic.words(u.text, config.text) or () for u in fit.utterances}
            parts, shards = [recogniser, *training.parts(model)], plan_shards(fit.utterances)
            recogniser = runner.run("fitted", fitted, parts, model, shards, texts if fit.supervised else None)
        trained = sum(each["cpu_seconds"] for each in runner.times.values())
        evaluation = Evaluation(config, data, runner)
        references = evaluation.prepare([recogniser], training.encoder_parts, cross)
        adapter.choose(evaluation)
        starts = {each: evaluation.decode(each, 0, each, adapter.parts(each)) for each in models}
        if tuning is None:
            tune = evaluation.tune_transcripts
            tuning, *others = (tune(each, start) for each, start in starts.items())
            tuning = tune(model, merge_tunings([tuning, *others])) if others else tuning
        scores = evaluation.score(model, tuning)
        decoded = sum(
            runner.times[name]["cpu_seconds"] for name in ("first-pass", *map("decode.{}".format, models))
        )
    return Measured(scores["wer"], scores["cer"], trained, decoded, tuning, evaluation, references)
