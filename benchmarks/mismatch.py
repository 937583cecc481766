"""Mismatched and mixed data, in simulated domains: `python -m benchmarks.methods --corpus domains`.

Only `mboshi` is recognised, on the first 200 seconds of each development recording.
"""

import json
import random
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import cached_property
from itertools import accumulate, cycle
from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.children import children_target
from benchmarks.common import DATA, in_vocabulary, kws, print_table, write_config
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
from kws.augment.conditions import KINDS, LEVELS, Condition
from kws.augment.effects import perturbed
from kws.augment.matching import typical
from kws.corpus.blocks import find_recordings
from kws.corpus.corpus import Corpus, Utterance
from kws.corpus.detect import read_corpus
from kws.domains.selection import Ranking
from kws.formats.ctm import TimedWord, read_ctm, write_ctm
from kws.formats.hits import write_hits
from kws.formats.nist import Excerpt, write_ecf
from kws.formats.terms import read_terms
from kws.io.table import read_table
from kws.lattice.fusion import FUSED
from kws.lattice.mbr import mbr_words
from kws.recogniser.ensemble import FusionWeights
from kws.scoring.error_rates import word_error_rate
from kws.tuning.weights import DevLattices

_MBOSHI = DATA / "corpora/mboshi"
_RTTM, _TERMS = _MBOSHI / "scoring/dev.rttm", _MBOSHI / "scoring/dev.kwlist.xml"
_DONORS = {"learners": "learners/train", "an4": "an4/train.tsv", "malayalam": "malayalam/train.tsv"}
_DEV_SECONDS, _LIKE_SECONDS, _DONOR_MINUTES, _BUDGET = 200.0, 100.0, 30, 1 / 3
_QUICK = ("augment.speeds=[]", "vad.kind=simple", "nnet.width=128")
_FAR = [Condition(snr=snr, room=room) for snr, room in ((8, 0.4), (12, 0.6), (12, 0.4), (8, 0.6))]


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
        config, rows = children_target(self._work.parent), []
        children = {r.name for r in read_corpus(self._work.parent / "children-dev").recordings}
        voices = [r for r in read_corpus(DATA / "corpora/learners/dev").recordings if r.name not in children]
        for condition, speed in (
            (Condition(), 1.0),
            (Condition(snr=6), 1.0),
            (Condition(), 0.94),
            (Condition(), 1.06),
            (Condition(snr=16), 0.94),
            (Condition(snr=10, room=0.4), 1.06),
            (Condition(room=0.8), 1.0),
        ):
            like = self._work / f"planted-{condition.snr:g}-{condition.room:g}-{speed:g}"
            for recording in voices:
                write_audio(recording, [(0, 30.0, _under(condition, speed))], like)
            own = (f"augment.like={like}",)
            with training_of(config, own, self._jobs) as (training, _):
                found = typical(training.augmenter.matched[0])
            pairs = zip(astuple(replace(condition, warp=speed, tempo=speed)), astuple(found), strict=True)
            rows.append([f"{a} → {b}" for a, b in pairs])
        print_table(KINDS, rows)

    def augmentation(self) -> None:
        """30 clean minutes to train on, for a noisy room."""
        effects = {f"far{number}": _under(each) for number, each in enumerate(_FAR)}
        train = _first_minutes(_shuffled(self._train), 30)
        config = self._config("far", train, self._dev("far", effects))
        noise, like = f"augment.noise={self._noise}", f"augment.like={self._like('far', effects)}"
        evenly = (f"augment.levels.{kind}={list(own)}" for kind, own in LEVELS.items() if kind != "channel")
        true = (f"augment.levels.{kind}={[getattr(each, kind) for each in _FAR]}" for kind in ("snr", "room"))
        rows = []
        for name, own, thesis in (
            ("none", (), 55.1),
            ("uniform", (noise, *evenly), 39.3),
            ("matched", (like,), 35.2),
            ("the true levels", (noise, *true), 33.5),
        ):
            rows.append([name, *_cells(self._measure(config, "dnn", *own)), thesis])
        print_table(["augmentation", "network WER", "IV ATWV", "the thesis's WER"], rows)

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

    def awareness(self) -> None:
        """Trained and tested on all six domains. With one domain, "ldat" only trains for longer."""
        config, ldat = self._config("six", self._mixed, self._mixed_dev), "adapt.method=ldat"
        systems = {
            "pooled GMM": (self._measure(config, "gmm"), ""),
            "`lda-map`": (self._measure(config, "gmm", "adapt.method=lda-map"), "5 to 16%"),
            "pooled network": (self._measure(config, "dnn"), ""),
            "the same, trained as long": (self._measure(config, "dnn", ldat, "adapt.domains.count=1"), ""),
            "`ldat`": (self._measure(config, "dnn", ldat), "8%"),
        }
        rows = [[name, *_cells(found), thesis] for name, (found, thesis) in systems.items()]
        print_table(["model", "WER", "IV ATWV", "the thesis's relative gain"], rows)
        self._combination({name: systems[name][0] for name in ("`ldat`", "pooled network", "`lda-map`")})

    def _combination(self, systems: dict[str, Measured]) -> None:
        terms, files = read_terms(_TERMS), {}
        for number, (name, found) in enumerate(systems.items()):
            dev, ctm = found.evaluation.lattices(found.tuning), self._work / f"system{number}.ctm"
            write_ctm(ctm, _timed_words(dev, found.tuning.transcription))
            hits = dev.hits(found.tuning.search, found.evaluation.reference(), found.tuning.decision)
            write_hits(ctm.with_suffix(".xml"), hits, terms)
            files[name] = ctm
        first, second, third = files.values()
        for name, inputs in (
            ("`kws combine` of all three", (first, second, third)),
            ("of the first and third", (first, third)),
        ):
            files[name] = self._work / f"combined{len(inputs)}.ctm"
            for kind in (".ctm", ".xml"):
                kws(
                    "combine",
                    *(each.with_suffix(kind) for each in inputs),
                    "-o",
                    files[name].with_suffix(kind),
                )
        references = "--ecf", self._work / "six.ecf.xml", "--rttm", _RTTM, "--terms", _TERMS
        rows = []
        for name, ctm in files.items():
            scores = json.loads(kws("score", *references, "--hits", ctm.with_suffix(".xml"), "--json").output)
            rows.append([name, f"{_errors(dev, read_ctm(ctm)):.1f}", f"{in_vocabulary(scores):.3f}"])
        print_table(["output", "WER", "IV ATWV"], rows)
        print("In the thesis, ROVER had 9% fewer errors than the mean of its four inputs.\n")

    def _selected_systems(self, ranking: Ranking) -> None:
        """For babble. All three have all of the language's training text."""
        dev, minutes = self._dev("babble", {"babble": ALL_SIX["babble"]}), 60 * _BUDGET
        picks = {
            "selected": ranking.utterances[: ranking.within(_BUDGET)],
            "random, of the pool": _first_minutes(_shuffled(ranking.utterances), minutes),
            "random, of the language": _first_minutes(_shuffled(self._mixed), minutes),
        }
        configs = [self._config(f"pick{n}", own, dev) for n, own in enumerate(picks.values())]
        rows = [[name, *_cells(self._measure(own, "gmm"))] for name, own in zip(picks, configs, strict=True)]
        print_table(["20 minutes", "GMM WER", "IV ATWV"], rows)

    def _measure(self, config: Path, model: str, *own: str) -> Measured:
        return measure(config, model, (*_QUICK, *own), self._jobs)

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

    @cached_property
    def _mixed_dev(self) -> list[Utterance]:
        return self._dev("six", ALL_SIX)

    @cached_property
    def _noise(self) -> Path:
        """Babble of other voices than the target's."""
        if not (path := self._work / "babble.wav").exists():
            soundfile.write(path, babble(1) / 20, RATE)
        return path


EXPERIMENTS = ("selection", "planted", "augmentation", "identification", "awareness")


def _cells(found: Measured) -> list[str]:
    return [f"{found.wer:.1f}", f"{found.atwv:.3f}"]


def _timed_words(dev: DevLattices, mix: FusionWeights) -> list[TimedWord]:
    return [
        TimedWord(
            u.recording.name, 1, u.start + start / 100, u.start + end / 100, dev.words[word], confidence
        )
        for u, lattice in dev.fused(mix)
        for word, start, end, confidence in mbr_words(lattice, FUSED)
    ]


def _errors(dev: DevLattices, words: Sequence[TimedWord]) -> float:
    """A word belongs to the utterance that holds its middle."""
    utterances = [u for shard in dev.shards for u in shard]
    heard = [
        [w.word for w in words if w.file == u.recording.name and u.start <= (w.start + w.end) / 2 < u.end]
        for u in utterances
    ]
    return word_error_rate([dev.texts[u.id] for u in utterances], heard)
