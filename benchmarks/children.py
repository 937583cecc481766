"""`learners`, parted by age: adults to train on, and children to test on."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from benchmarks.common import DATA
from kws.corpus.attributes import read_attribute
from kws.corpus.detect import read_corpus
from kws.corpus.kaldi_writer import write_kaldi
from kws.formats.nist import read_ecf, write_ecf

_CORPUS = DATA / "corpora/learners"
_ADULT = 18


def children_target(work: Path) -> Path:
    """A config. The training children's audio is left out, and lies in `work/children-train`.

    Their sentences are outside text: children read other words, and 18% of them would be unknown, not 6%.
    """
    adults = _part("train", work / "adults-train", lambda age: age >= _ADULT)
    children, text = _part("train", work / "children-train", lambda age: age < _ADULT), work / "children.txt"
    text.write_text("".join(f"{u.text}\n" for u in read_corpus(children).utterances))
    dev, ecf = _part("dev", work / "children-dev", lambda age: age < _ADULT), work / "children.ecf.xml"
    heard = {recording.name for recording in read_corpus(dev).recordings}
    write_ecf(ecf, [each for each in read_ecf(_CORPUS / "scoring/dev.ecf.xml") if each.file in heard])
    sections = {
        "corpus": {"train": adults, "dev": dev},
        "lm": {"texts": text},
        "lexicon": {"path": _CORPUS / "lexicon.txt"},
        "scoring": {
            "ecf": ecf,
            "rttm": _CORPUS / "scoring/dev.rttm",
            "terms": _CORPUS / "scoring/dev.kwlist.xml",
        },
    }
    lines = [f"{name}.{key} = '{value}'" for name, keys in sections.items() for key, value in keys.items()]
    (work / "children.toml").write_text("\n".join(["version = 1", *lines, ""]))
    return work / "children.toml"


def _part(name: str, folder: Path, wanted: Callable[[int], bool]) -> Path:
    if not folder.exists():
        corpus = read_corpus(_CORPUS / name)
        ages = read_attribute(_CORPUS / name, "age", corpus.utterances)
        kept = replace(corpus, utterances=tuple(u for u in corpus.utterances if wanted(int(ages[u.speaker]))))
        write_kaldi(kept, folder)
        (folder / "spk2age").write_text("".join(f"{speaker} {ages[speaker]}\n" for speaker in kept.speakers))
    return folder
