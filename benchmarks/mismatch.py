"""Mismatched and mixed data, in simulated domains: `python -m benchmarks.methods --corpus domains`.

Only `mboshi` is recognised, on the first 200 seconds of each development recording.
"""

import random
import sys
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import cached_property
from itertools import accumulate, cycle
from pathlib import Path

import numpy as np
import soxr

from benchmarks.children import children_target
from benchmarks.common import DATA, config_for, kws, print_table, write_config
from benchmarks.field import first_minutes
from benchmarks.one_model import Measured, measure, training_of
from benchmarks.six_domains import (
    ALL_SIX,
    RATE,
    Effect,
    babble,
    domain_of,
    write_audio,
    write_corpus,
    write_table,
)
from kws.augment.conditions import KINDS, Condition
from kws.augment.effects import perturbed
from kws.augment.matching import typical
from kws.corpus.blocks import find_recordings
from kws.corpus.corpus import Corpus, Recording, Utterance
from kws.corpus.detect import read_corpus
from kws.domains.selection import Ranking
from kws.formats.nist import Excerpt, write_ecf
from kws.io.table import read_table

_MBOSHI = DATA / "corpora/mboshi"
_RTTM, _TERMS = _MBOSHI / "scoring/dev.rttm", _MBOSHI / "scoring/dev.kwlist.xml"
_DONORS = {"learners": "learners/train", "an4": "an4/train.tsv", "malayalam": "malayalam/train.tsv"}
_DEV_SECONDS, _LIKE_SECONDS, _DONOR_MINUTES, _BUDGET = 200.0, 100.0, 30, 1 / 3
_QUICK = ("augment.speeds=[]", "vad.kind=simple")
_PLANTED = (  # conditions, each with a speed
    (Condition(), 1.0),
    (Condition(snr=6), 1.0),
    (Condition(), 0.94),
    (Condition(), 1.06),
    (Condition(snr=16), 0.94),
    (Condition(snr=10, room=0.4), 1.06),
    (Condition(room=0.8), 1.0),
)


def _under(condition: Condition, speed: float = 1.0) -> Effect:
    """A change of speed plants a warp and a tempo in the audio, by other means than the product's."""
    return lambda samples, rng: perturbed(
        soxr.resample(samples, RATE * speed, RATE), condition, babble(), rng
    )


def _first_minutes(utterances: Sequence[Utterance], minutes: float) -> list[Utterance]:
    ends = accumulate(u.seconds for u in utterances)
    return [u for u, end in zip(utterances, ends, strict=True) if end <= 60 * minutes]


def _shuffled(utterances: Sequence[Utterance]) -> list[Utterance]:
    return random.Random(0).sample(list(utterances), len(utterances))


class Experiments:
    def __init__(self, work: Path, jobs: int | None) -> None:
        self._work, self._jobs = work / "domains", jobs
        self._flags = ("--jobs", jobs) if jobs else ()
        self._work.mkdir(exist_ok=True)

    def selection(self) -> None:
        pools = {"mboshi": self._mixed}
        for name, part in _DONORS.items():
            few = _first_minutes(read_corpus(DATA / "corpora" / part).utterances, _DONOR_MINUTES)
            pools[name] = write_corpus(few, ALL_SIX, self._work / name)
        rows, tables = [], [self._work / name for name in pools]
        for domain, effect in ALL_SIX.items():
            ranking, cells = self._ranking(tables, domain, effect), [domain]
            for budget in (_BUDGET, None):
                chosen = Corpus(tuple(ranking.utterances[: ranking.within(budget)]))
                own = (
                    u for u in chosen.utterances if u.speaker.startswith("mboshi/") and domain_of(u) == domain
                )
                cells += f"{chosen.seconds / 60:.0f}", f"{sum(u.seconds for u in own) / chosen.seconds:.0%}"
            rows.append(cells)
        print_table(["target", "minutes", "of its own", "automatic minutes", "of its own"], rows)
        self._selected_systems(self._ranking(tables, "babble", ALL_SIX["babble"]))

    def _ranking(self, pools: Sequence[Path], domain: str, effect: Effect) -> Ranking:
        """The whole pool, so that one run serves any budget."""
        table = self._work / f"ranked-{domain}/train.tsv"
        if not table.exists():
            like = self._like(domain, {domain: effect})
            kws("select", *pools, "--like", like, "-o", table.parent, "--hours", 1000, *self._flags)
        scores = np.array(
            [float(row["score"]) for _, row in read_table(table, {"score": ["score"]}, ["score"])]
        )
        utterances, order = read_corpus(table).utterances, np.argsort(-scores, kind="stable")
        assert len(utterances) == len(scores)
        return Ranking([utterances[number] for number in order], scores[order], ())

    def planted(self) -> None:
        """In adults of `learners` whom training has not heard."""
        config = children_target(self._work.parent)
        children = {r.name for r in read_corpus(self._work.parent / "children-dev").recordings}
        voices = [r for r in read_corpus(DATA / "corpora/learners/dev").recordings if r.name not in children]
        self._planted(config, (), voices, 30.0)

    def planted_cast(self) -> None:
        """In other chapters of `kichwa`, whose cast and pace are those of the training speech."""
        work, voices = self._work.parent, find_recordings([DATA / "corpora/kichwa/untranscribed"])
        train = f"corpus.train={first_minutes('kichwa', 20, work)}"
        self._planted(config_for("kichwa", work), (train,), voices, 180.0)

    def _planted(
        self, config: Path, settings: tuple[str, ...], voices: Sequence[Recording], seconds: float
    ) -> None:
        rows = []
        for condition, speed in _PLANTED:
            like = self._work / f"planted-{config.stem}-{condition.snr:g}-{condition.room:g}-{speed:g}"
            for recording in voices:
                write_audio(recording, [(0, seconds, _under(condition, speed))], like)
            with training_of(config, (*settings, f"augment.like={like}"), self._jobs) as (training, _):
                found = typical(training.augmenter.matched[0])
            pairs = zip(astuple(replace(condition, warp=speed, tempo=speed)), astuple(found), strict=True)
            rows.append([f"{a} → {b}" for a, b in pairs])
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
        print_table(KINDS, rows)

    def identification(self) -> None:
        """Each speaker of `learners` is in one domain, and is held out in turn."""
        folder, rows = self._work / "voices", ["file\tlabel\n"]
        voices = read_corpus(DATA / "corpora/learners/train").recordings
        for recording, (domain, effect) in zip(voices, cycle(ALL_SIX.items()), strict=False):
            write_audio(recording, [(0, 30.0, effect)], folder)
            rows.append(f"{recording.name}\t{domain}\n")
        (labels := self._work / "labels.tsv").write_text("".join(rows))
        print(kws("domains", folder, "--labels", labels, "-o", self._work / "map", *self._flags).output)
        print("The thesis, on genres: 86.4% from latent domains, and 80.9% from backgrounds.\n")

    def _selected_systems(self, ranking: Ranking) -> None:
        """For babble. All three have all of the language's training text."""
        dev, minutes = self._dev("babble", {"babble": ALL_SIX["babble"]}), 60 * _BUDGET
        picks = {
            "selected": ranking.utterances[: ranking.within(_BUDGET)],
            "random, of the pool": _first_minutes(_shuffled(ranking.utterances), minutes),
            "random, of the language": _first_minutes(_shuffled(self._mixed), minutes),
        }
        configs = [self._config(f"pick{n}", own, dev) for n, own in enumerate(picks.values())]
        found = (measure(own, "gmm", _QUICK, self._jobs) for own in configs)
        rows = [[name, *_cells(each)] for name, each in zip(picks, found, strict=True)]
        print_table(["20 minutes", "GMM WER", "MAP"], rows)

    def _config(self, name: str, train: Sequence[Utterance], dev: Sequence[Utterance]) -> Path:
        """The other training transcripts are outside text, or unknown words would hide the acoustics."""
        path, known = self._work / f"{name}.toml", {u.text for u in train}
        write_ecf(
            ecf := path.with_suffix(".ecf.xml"),
            [Excerpt(r.name, 1, 0, r.seconds) for r in Corpus(tuple(dev)).recordings],
        )
        values = {
            "corpus.train": write_table(path.with_suffix(".train.tsv"), train),
            "corpus.dev": write_table(path.with_suffix(".dev.tsv"), dev),
            **{"scoring.ecf": ecf, "scoring.rttm": _RTTM, "scoring.terms": _TERMS},
        }
        if rest := [u.text for u in self._train if u.text not in known]:
            values["lm.texts"] = path.with_suffix(".txt")
            values["lm.texts"].write_text("".join(f"{text}\n" for text in rest), encoding="utf-8")
        return write_config(path, values)

    def _dev(self, name: str, effects: dict[str, Effect]) -> list[Utterance]:
        dev = read_corpus(_MBOSHI / "conversational/dev").utterances
        return write_corpus(dev, effects, self._work / f"dev-{name}", _DEV_SECONDS)

    def _like(self, name: str, effects: dict[str, Effect]) -> Path:
        """Audio of neither the training nor the development set."""
        recordings = find_recordings([_MBOSHI / "conversational/untranscribed-training"])
        for recording, effect in zip(recordings, cycle(effects.values()), strict=False):
            write_audio(recording, [(0, _LIKE_SECONDS, effect)], self._work / f"like-{name}")
        return self._work / f"like-{name}"

    @cached_property
    def _train(self) -> Sequence[Utterance]:
        return read_corpus(_MBOSHI / "conversational/training").utterances

    @cached_property
    def _mixed(self) -> list[Utterance]:
        return write_corpus(self._train, ALL_SIX, self._work / "mboshi")


EXPERIMENTS = ("selection", "planted", "planted_cast", "identification")


def _cells(found: Measured) -> list[str]:
    return [f"{found.wer:.1f}", f"{found.precision:.3f}"]
