"""Parts of `learners`: adults to train on and children to test on; or everyone, and half of dev."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from benchmarks.common import DATA, write_config
from kws.corpus.attributes import read_attribute
from kws.corpus.detect import read_corpus
from kws.corpus.kaldi_writer import write_kaldi
from kws.formats.nist import read_ecf, write_ecf

_CORPUS = DATA / "corpora/learners"
ADULT = 18


def children_target(work: Path) -> Path:
    """A config. The training children's audio is left out, and lies in `work/children-train`.

    Their sentences are outside text: children read other words, and 18% of them would be unknown, not 6%.
    """
    adults = _part("train", work / "adults-train", lambda _, age: age >= ADULT)
    children, text = (
        _part("train", work / "children-train", lambda _, age: age < ADULT),
        work / "children.txt",
    )
    text.write_text("".join(f"{u.text}\n" for u in read_corpus(children).utterances))
    dev = _part("dev", work / "children-dev", lambda _, age: age < ADULT)
    return _config(work / "children.toml", adults, dev, {"lm.texts": text})


def learners_target(work: Path) -> Path:
    """A config with all the training speakers, and every other development speaker."""
    return _config(work / "learners-half.toml", _CORPUS / "train", half_of_dev(work, 0), {})


def half_of_dev(work: Path, half: int) -> Path:
    """With its ECF beside it, under the suffix `.ecf.xml`."""
    return _part("dev", work / f"learners-dev{half}", lambda number, _: number % 2 == half)


def _config(path: Path, train: Path, dev: Path, more: dict[str, Path]) -> Path:
    values = {
        **{"corpus.train": train, "corpus.dev": dev, "lexicon.path": _CORPUS / "lexicon.txt", **more},
        **{"scoring.ecf": dev.with_suffix(".ecf.xml"), "scoring.rttm": _CORPUS / "scoring/dev.rttm"},
        "scoring.terms": _CORPUS / "scoring/dev.kwlist.xml",
    }
    return write_config(path, values)


def _part(name: str, folder: Path, wanted: Callable[[int, int], bool]) -> Path:
    """`wanted` is told a speaker's number and age."""
    if not folder.exists():
        corpus = read_corpus(_CORPUS / name)
        ages = read_attribute(_CORPUS / name, "age", corpus.utterances)
        speakers = {each for n, each in enumerate(corpus.speakers) if wanted(n, int(ages[each]))}
        kept = replace(corpus, utterances=tuple(u for u in corpus.utterances if u.speaker in speakers))
        write_kaldi(kept, folder)
        (folder / "spk2age").write_text("".join(f"{speaker} {ages[speaker]}\n" for speaker in kept.speakers))
        if name == "dev":
            heard, excerpts = (
                {each.name for each in kept.recordings},
                read_ecf(_CORPUS / "scoring/dev.ecf.xml"),
            )
            write_ecf(folder.with_suffix(".ecf.xml"), [each for each in excerpts if each.file in heard])
    return folder
