"""The stages of GMM-HMM training: monophones, triphones, LDA+MLLT and speaker-adaptive training.

Each stage starts from the alignments in the shards' files, and leaves its own there.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers, no_progress
from kws.gmm import passes
from kws.gmm.estimate import estimate, split
from kws.gmm.model import Gmm
from kws.gmm.passes import Alignment, TrainingShard
from kws.gmm.projection import delta_projection, lda_projection
from kws.gmm.transforms import estimate_mllt
from kws.hmm.splitting import split_states
from kws.hmm.tree import Tree, is_speech, monophone_tree
from kws.hmm.tying import ContextStats, grow_tree, sum_rows
from kws.io.store import read_record
from lexicon.phones import PhoneSet

_LDA_WINDOW = 9
_TANDEM_WINDOW = 3  # bottleneck features bring their own context
_MIN_LEAF_FRAMES = 50
_MONOPHONE_GAUSSIANS = 8  # for each pdf, on average


@dataclass(frozen=True)
class GmmOptions:
    states: int | None = None  # tied states of the last model; None follows the amount of speech
    gaussians: int | None = None
    lda_dims: int = 40
    power: float = 0.25  # a state's share of the Gaussians grows as its frames to this power
    smoothing: float = 20.0  # frames' worth of pull on a variance towards its state's mean variance
    tying: Literal["tree", "sss"] = "tree"  # a decision tree, or successive state splitting

    def __post_init__(self) -> None:
        for name in ("states", "gaussians", "lda_dims"):
            if (value := getattr(self, name)) is not None and value < 1:
                raise ValueError(f"{name} must be at least 1, not {value}")
        if not (0 <= self.power <= 1 and 0 <= self.smoothing < np.inf):
            raise ValueError("power must be from 0 to 1, and smoothing must not be negative")

    def sizes(self, speech_hours: float) -> tuple[int, int]:
        """Choose the numbers of tied states and of Gaussians for so much speech."""
        states = self.states or round(800 * speech_hours**0.45)
        return states, self.gaussians or round(8000 * speech_hours**0.6)


@dataclass(frozen=True)
class _Schedule:
    """What each pass of a stage does. Passes count from 0; mixtures grow through the first three quarters."""

    passes: int
    realign: Collection[int]
    rotate: Collection[int] = ()
    adapt: Collection[int] = ()
    size: float = 1.0  # of the last model's
    shards: int | None = None  # the most to learn from; the last pass aligns all


# The early stages only give alignments, for which four or eight hours are enough.
_MONOPHONES = _Schedule(20, realign=(*range(10), 11, 13, 15, 17, 19), shards=12)
_TRIPHONES = _Schedule(12, realign=(3, 7, 11), size=0.5, shards=12)
_LDA_MLLT = _Schedule(14, realign=(6, 13), rotate=(1, 3, 7, 10), size=0.7, shards=24)
_SAT = _Schedule(20, realign=(7, 14, 19), adapt=(2, 5, 9, 14))
_PLAIN = _Schedule(4, realign=())
_MULTI_CONDITION = _Schedule(10, realign=(), adapt=(0, 1, 4, 7), size=1.25)
_TANDEM = _Schedule(12, realign=(10,), rotate=(0, 1, 2), adapt=(4, 7), size=0.6)


@dataclass(frozen=True)
class Trainer:
    shards: Sequence[TrainingShard]
    phones: PhoneSet
    options: GmmOptions
    workers: Workers
    progress: Progress = no_progress

    def monophones(self, feature_dims: int) -> Gmm:
        self.workers.run(passes.start_flat, self.shards)
        projection, tree = delta_projection(feature_dims), monophone_tree(self.phones.root)
        stats = self._sum(passes.context_stats, projection=projection)
        if not is_speech(tree.pdfs(stats.contexts)).any():
            raise InputError(
                "no utterance has known words and is long enough for them; `kws check` may say why"
            )
        return self._iterate(
            self._seed(tree, projection, stats), _MONOPHONES, _MONOPHONE_GAUSSIANS * tree.pdf_count
        )

    def triphones(self, previous: Gmm) -> Gmm:
        return self._tie_and_iterate(previous.projection, _TRIPHONES)

    def lda_mllt(self, previous: Gmm) -> Gmm:
        return self._tie_and_iterate(self._lda(previous.tree, _LDA_WINDOW), _LDA_MLLT)

    def speaker_adaptive(self, previous: Gmm) -> Gmm:
        self._accumulate(previous, adapt=True)
        return self._with_unadapted(self._tie_and_iterate(previous.projection, _SAT))

    def speaker_independent(self, previous: Gmm) -> Gmm:
        """Retrain the speaker-adaptive model without fMLLR. Its tree and alignments stay."""
        self.workers.run(passes.forget_transforms, self.shards)
        model = replace(previous, mixtures=previous.unadapted)
        return self._finish(model, _PLAIN, 0, fmllr=False)

    def on_new_features(self, previous: Gmm) -> Gmm:
        """Run LDA, MLLT and SAT as one stage, on bottleneck features. The tree, and so the graph, stays."""
        self.workers.run(passes.forget_transforms, self.shards)
        projection = self._lda(previous.tree, _TANDEM_WINDOW)
        model = self._seed(previous.tree, projection, self._sum(passes.context_stats, projection=projection))
        gaussians = round(_TANDEM.size * len(previous.mixtures.weights))
        return self._finish(model, _TANDEM, gaussians, previous.fmllr)

    def multi_condition(self, previous: Gmm) -> Gmm:
        """Retrain on shards that now include perturbed copies. The tree and the alignments stay."""
        gaussians = round(_MULTI_CONDITION.size * len(previous.mixtures.weights))
        return self._finish(previous, _MULTI_CONDITION, gaussians, previous.fmllr)

    def _finish(self, model: Gmm, schedule: _Schedule, gaussians: int, fmllr: bool) -> Gmm:
        if not fmllr:
            return replace(self._iterate(model, replace(schedule, adapt=()), gaussians), fmllr=False)
        return self._with_unadapted(self._iterate(model, schedule, gaussians))

    def _lda(self, tree: Tree, window: int) -> np.ndarray:
        stats = self._sum(passes.lda_stats, classes=tree.pdf_count, window=window)
        return lda_projection(stats, self.options.lda_dims, window)

    def _with_unadapted(self, model: Gmm) -> Gmm:
        moments = self._accumulate(model, unadapted=True).moments
        return replace(
            model, unadapted=estimate(model.mixtures.pdf, moments, self.options.smoothing, prune=False)
        )

    def _sum(self, function: Callable[..., Any], **arguments: Any) -> Any:
        return self.workers.sum(partial(function, **arguments), self.shards)

    def _accumulate(self, model: Gmm, **steps: bool) -> passes.GmmStats:
        mixtures = replace(model.mixtures)  # a copy without its cached arrays, to send less
        stats = self._sum(
            passes.accumulate, tree=model.tree, projection=model.projection, mixtures=mixtures, **steps
        )
        for shard in self.shards if steps.get("realign") or steps.get("adapt") else ():
            shard.next_alignment.replace(shard.alignment)
        return stats

    def _tie_and_iterate(self, projection: np.ndarray, schedule: _Schedule) -> Gmm:
        few = self._limited(schedule)
        frames = sum(int(is_speech(read_record(s.alignment, Alignment).pdfs).sum()) for s in few.shards)
        states, gaussians = (round(schedule.size * size) for size in self.options.sizes(frames / 360_000))
        stats = few._sum(passes.context_stats, projection=projection)
        if self.options.tying == "sss":
            tree = split_states(stats, self.phones.root, states, _MIN_LEAF_FRAMES)
        else:
            tree = grow_tree(stats, self.phones.root, self.phones.questions, states, _MIN_LEAF_FRAMES)
        return self._iterate(self._seed(tree, projection, stats), schedule, gaussians)

    def _limited(self, schedule: _Schedule) -> "Trainer":
        return replace(self, shards=self.shards[: schedule.shards])

    def _seed(self, tree: Tree, projection: np.ndarray, stats: ContextStats) -> Gmm:
        """Start a model with one Gaussian for each pdf of a new tree."""
        self.workers.run(partial(passes.retie, tree=tree), self.shards)
        moments = sum_rows(stats.moments, tree.pdfs(stats.contexts), tree.pdf_count)
        mixtures = estimate(np.arange(tree.pdf_count), moments)
        return Gmm(tree, projection, mixtures, mixtures)

    def _iterate(self, model: Gmm, schedule: _Schedule, gaussians: int) -> Gmm:
        """Run the schedule's passes. Mixtures grow towards `gaussians` in all, and never shrink to it."""
        rng, pdfs = np.random.default_rng(0), model.tree.pdf_count
        growing = schedule.passes * 3 // 4
        few = self._limited(schedule)
        for step in range(schedule.passes):
            steps = {name: step in getattr(schedule, name) for name in ("realign", "rotate", "adapt")}
            stats = (self if step == schedule.passes - 1 else few)._accumulate(model, **steps)
            mixtures, projection = (
                estimate(model.mixtures.pdf, stats.moments, self.options.smoothing),
                model.projection,
            )
            if steps["rotate"]:
                rotation = estimate_mllt(stats.scatter, stats.scatter_frames)
                mixtures, projection = (
                    replace(mixtures, means=mixtures.means @ rotation.T),
                    np.tensordot(rotation, projection, 1),
                )
            if step < growing:
                frames = np.bincount(model.mixtures.pdf, stats.moments[:, 0])
                target = pdfs + (gaussians - pdfs) * (step + 1) // growing
                mixtures = split(mixtures, frames, target, self.options.power, rng)
            model = Gmm(model.tree, projection, mixtures, mixtures)
            self.progress(step + 1, schedule.passes)
        return model
