"""Doulaty's methods on real corpora and bad channels: `python -m benchmarks.real_mismatch [EXPERIMENT...]`.

Networks are trained by cross-entropy alone. No model learns from the test sounds.
"""

import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.children import ADULT, learners_target
from benchmarks.common import DATA, kws, parser, print_table, write_config
from benchmarks.field import degraded
from benchmarks.intervals import gain
from benchmarks.methods import target_of
from benchmarks.one_model import Measured, measure
from benchmarks.six_domains import RATE, babble, music, write_audio, write_table
from kws.augment.conditions import LEVELS
from kws.augment.effects import through_channel
from kws.corpus.attributes import read_attribute
from kws.corpus.corpus import Unnamed, Utterance
from kws.corpus.detect import detect, read_corpus
from kws.formats.ctm import TimedWord, read_ctm, write_ctm
from kws.formats.hits import write_hits
from kws.formats.terms import read_terms
from kws.lattice.fusion import FUSED
from kws.lattice.mbr import mbr_words
from kws.scoring.error_rates import word_error_rate

_QUICK = ("augment.speeds=[]", "vad.kind=simple", "nnet.sequence=none")
_POOL, _POOL_MINUTES = ("persian", "kichwa", "mboshi", "learners"), {"train": 20, "dev": 8}
_SMALL = ("gmm.states=400", "gmm.gaussians=1600")  # so that each domain has frames enough for a Gaussian


def channels(work: Path, jobs: int | None) -> None:
    """Train on 20 clean minutes of `kichwa`, and two copies of them, for each of `degrade.py`'s channels.

    The target's pauses hold test sounds, so the matched copies too take their noise from a made file.
    """
    noise, rows = f"augment.noise={_noise(work)}", []
    others = sorted((DATA / "corpora/kichwa/untranscribed").iterdir())[:1]
    evenly = (f"augment.levels.{kind}={list(own)}" for kind, own in LEVELS.items())
    uniform = (noise, "augment.copies=2", *evenly)
    for channel in ("telephone", "field", "music"):
        config, common = target_of("kichwa", 20, channel, work)
        like = degraded(others, channel, work / "audio/kichwa-like")[0]
        variants = {
            "uniform": uniform,
            "none": (),
            "field copies": ("augment.field=2",),
            "matched": (noise, "augment.copies=2", f"augment.like={like}"),
        }
        found = {name: measure(config, "dnn", common + _QUICK + own, jobs) for name, own in variants.items()}
        rows += (_row(found["uniform"], each, channel, name) for name, each in found.items())
    print_table(["channel", "copies", "WER", "gain over uniform", "CER", "MAP"], rows)


def pool(work: Path, jobs: int | None) -> None:
    """Train one system without fMLLR on four languages, of which every other recording is a telephone's."""
    tables = {
        f"corpus.{part}": write_table(work / f"pool-{part}.tsv", _pooled(part, work))
        for part in _POOL_MINUTES
    }
    config, plain = write_config(work / "pool.toml", tables), (*_QUICK, "adapt.fmllr=false")
    systems = {
        name: measure(config, model, (*plain, *own), jobs)
        for name, model, *own in (
            ("pooled GMM", "gmm"),
            ("`lda-map`", "gmm", "adapt.method=lda-map"),
            ("fMLLR instead", "gmm", "adapt.fmllr=true"),
            ("`lda-map` and fMLLR", "gmm", "adapt.fmllr=true", "adapt.method=lda-map"),
            ("small GMM", "gmm", *_SMALL),
            ("small GMM, `lda-map`", "gmm", *_SMALL, "adapt.method=lda-map"),
            ("pooled network", "dnn"),
            ("trained as long as `ldat`", "dnn", "adapt.method=ldat", "adapt.domains.count=1"),
            ("`ldat`", "dnn", "adapt.method=ldat"),
        )
    }
    bases = ["pooled GMM"] * 4 + ["small GMM"] * 2 + ["pooled network"] * 3
    rows = [_row(systems[base], systems[name], name) for base, name in zip(bases, systems, strict=True)]
    print_table(["model", "WER", "gain over the pooled one", "CER", "MAP"], rows)
    _combination({name: systems[name] for name in ("`ldat`", "pooled network", "`lda-map`")}, work)


def topics(work: Path, jobs: int | None) -> None:
    """Tell the children of `learners` from its adults, who read other sentences, with a GMM's transcripts."""
    root = DATA / "corpora/learners"
    whole = f"corpus.dev={root / 'dev'}", f"scoring.ecf={root / 'scoring/dev.ecf.xml'}"
    found = measure(learners_target(work), "gmm", (*_QUICK, *whole), jobs)
    write_ctm(ctm := work / "learners.ctm", _timed_words(found))
    dev = read_corpus(root / "dev")
    ages = read_attribute(root / "dev", "age", dev.utterances)
    kinds = {u.recording: "adult" if int(ages[u.speaker]) >= ADULT else "child" for u in dev.utterances}
    labels = work / "ages.tsv"
    labels.write_text("file\tlabel\n" + "".join(f"{each.name}\t{kind}\n" for each, kind in kinds.items()))
    given = "--labels", labels, "--transcripts", ctm, *(("--jobs", jobs) if jobs else ())
    print(kws("domains", *(each.path for each in kinds), *given, "-o", work / "map").output)
    print(f"The transcripts' WER is {found.wer:.1f}.")


def _row(base: Measured, found: Measured, *names: str) -> list[str]:
    gained = "" if found is base else gain(base.by_speaker, found.by_speaker)
    row = [*names, f"{found.wer:.1f}", gained, f"{found.cer:.1f}", f"{found.precision:.3f}"]
    print(*row, sep=" | ", file=sys.stderr, flush=True)
    return row


def _noise(work: Path) -> Path:
    """Write a minute each of babble, music and steady noise."""
    if not (path := work / "noise.wav").exists():
        steady = np.convolve(np.random.default_rng(0).normal(size=60 * RATE), 0.9 ** np.arange(50))
        soundfile.write(path, np.concatenate([x / x.std() / 20 for x in (babble(), music(), steady)]), RATE)
    return path


def _pooled(part: str, work: Path) -> Iterator[Utterance]:
    """Yield the start of each corpus's recordings. Training has the product's telephone, and dev another."""
    for name in _POOL:
        corpus, seconds = (
            read_corpus(getattr(detect(DATA / "corpora" / name), part)),
            60 * _POOL_MINUTES[part],
        )
        recordings = corpus.recordings[:: -(-len(corpus.recordings) * 45 // seconds)]  # 45 s each, at least
        for number, recording in enumerate(recordings):
            own = [u for u in corpus.utterances if u.recording == recording]
            own = own[: 1 + np.searchsorted(np.cumsum([u.seconds for u in own]), seconds / len(recordings))]
            heard, folder = recording, work / "audio/pool" / name
            if number % 2 and part == "dev":
                heard = replace(recording, path=degraded([recording.path], "telephone", folder)[0])
            elif number % 2:
                piece = 0, max(u.end for u in own), lambda samples, _: through_channel(samples, "gsm")
                heard = write_audio(recording, [piece], folder)
            for u in own:
                speaker = u.speaker if isinstance(u.speaker, Unnamed) else f"{name}/{u.speaker}/{number % 2}"
                yield replace(u, recording=heard, speaker=speaker)


def _combination(systems: dict[str, Measured], work: Path) -> None:
    first, files = next(iter(systems.values())), {}
    for number, (name, found) in enumerate(systems.items()):
        files[name] = work / f"pool{number}.ctm"
        write_ctm(files[name], _timed_words(found))
        write_hits(files[name].with_suffix(".xml"), found.hits, read_terms(Path(found.references["terms"])))
    for kind in (".ctm", ".xml"):
        inputs = (each.with_suffix(kind) for each in files.values())
        kws("combine", *inputs, "-o", (work / "pool-combined").with_suffix(kind))
    files["`kws combine` of the three"] = work / "pool-combined.ctm"
    references, rows = [part for name, path in first.references.items() for part in (f"--{name}", path)], []
    for name, ctm in files.items():
        scores = json.loads(kws("score", *references, "--hits", ctm.with_suffix(".xml"), "--json").output)
        rows.append([name, f"{_errors(first, read_ctm(ctm)):.1f}", f"{scores['atwv']:.3f}"])
        print(*rows[-1], sep=" | ", file=sys.stderr)
    print_table(["output", "WER", "ATWV"], rows)


def _timed_words(found: Measured) -> list[TimedWord]:
    dev = found.evaluation.lattices(found.tuning)
    return [
        TimedWord(u.recording.name, 1, u.start + start / 100, u.start + end / 100, dev.words[word], sureness)
        for u, lattice in dev.fused(found.tuning.transcription)
        for word, start, end, sureness in mbr_words(lattice, FUSED)
    ]


def _errors(found: Measured, words: Sequence[TimedWord]) -> float:
    """A word belongs to the utterance that holds its middle."""
    dev = found.evaluation.lattices(found.tuning)
    utterances = [u for shard in dev.shards for u in shard]
    heard = [
        [w.word for w in words if w.file == u.recording.name and u.start <= (w.start + w.end) / 2 < u.end]
        for u in utterances
    ]
    return word_error_rate([dev.texts[u.id] for u in utterances], heard)


if __name__ == "__main__":
    experiments, options = {each.__name__: each for each in (channels, pool, topics)}, parser(__doc__)
    options.add_argument("experiments", nargs="*", metavar="EXPERIMENT", help=f"of {', '.join(experiments)}")
    options.add_argument("--jobs", type=int)
    given = options.parse_args()
    if unknown := set(given.experiments) - set(experiments):
        options.error(f"no such experiment: {', '.join(unknown)}")
    given.work.mkdir(parents=True, exist_ok=True)
    for name in given.experiments or experiments:
        experiments[name](given.work.absolute(), given.jobs)
