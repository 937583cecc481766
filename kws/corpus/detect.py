"""Finding the parts of a corpus by the names that they usually have."""

import os
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path

from kws.corpus import babel
from kws.corpus.collector import with_unique_ids
from kws.corpus.corpus import Corpus, Utterance
from kws.corpus.kaldi import is_kaldi_folder
from kws.corpus.layouts import NO_CORPUS, Layout, layout_of, read_set, require_utterances
from kws.corpus.paths import real_folder
from kws.corpus.table import is_corpus_table
from kws.errors import InputError

_TRAIN = {"train", "training"}
_DEV = {"dev", "devel", "development", "val", "valid", "validation"}
_TEST = {"test", "eval", "evalpart"}
_DEPTH = 3  # how many folders down tables and Kaldi folders are looked for
_LEXICON_FOLDERS = (".", "dict", "local/dict", "data/local/dict", "etc")
_LEXICON_NAMES = ("lexicon.txt", "lexicon.tsv", "lexicon.txt.gz", "*.dict", "*.dic", "*.lex")


@dataclass(frozen=True)
class Found:
    """Absolute paths. `ecf` and `rttm` come together, and only with `dev`; `unused` are other sets seen."""

    layout: Layout
    train: Path
    dev: Path | None
    lexicon: Path | None
    ecf: Path | None
    rttm: Path | None
    terms: Path | None
    unused: tuple[Path, ...] = ()
    limited: bool = False  # a Babel pack of which only the limited training set is at hand


def detect(path: Path) -> Found:
    """`path` is a corpus's root, a Babel pack or a part of one, a Kaldi folder, or a table."""
    path = real_folder(path)
    layout = layout_of(path)
    if layout == "babel" and (pack := babel.pack_of(path)):
        return _in_pack(path, pack)
    if layout is None:
        sets = _sets_below(path)
        train = _training_set(sets, path)
        roots = [path, *(folder for folder in train.parents if path in folder.parents)]
    else:
        # Only a set that is named for training is taken to belong with its neighbours.
        sets = _sets_in(path.parent.iterdir()) if _words(path) & _TRAIN else []
        train, roots = path, [path, path.parent] if path.is_dir() else [path.parent]
    dev = _plainest(other for other in sets if other != train and _words(other) & _DEV)
    lexicons = (
        file
        for root in (*roots, train)
        for folder in _LEXICON_FOLDERS
        for name in _LEXICON_NAMES
        for file in sorted((root / folder).glob(name))
    )
    unused = tuple(other for other in sets if other not in (train, dev))
    layout = layout_of(train)
    assert layout
    return Found(layout, train, dev, next(lexicons, None), *_references(roots if dev else []), unused)


def read_corpus(path: Path, encoding: str | None = None) -> Corpus:
    """Every transcribed utterance at `path`, which is anything that `detect` takes."""
    path = real_folder(path)
    layout = layout_of(path)
    if layout == "babel" and not babel.is_part(path) and (pack := babel.find_pack(path)):
        return require_utterances(babel.read_babel(babel.transcribed_parts(pack), encoding), path)
    sets = [read_set(found, encoding=encoding) for found in ([path] if layout else _sets_below(path))]
    # A subset kept beside its source, such as train_10k beside train, repeats its utterances exactly.
    distinct: dict[Hashable, Utterance] = {}
    for u in (utterance for one in sets for utterance in one.utterances):
        distinct.setdefault((u.recording, u.start, u.end, u.speaker, u.text), u)
    joined = Corpus(tuple(distinct.values()), tuple(item for one in sets for item in one.skipped))
    return require_utterances(with_unique_ids(joined, ()), path)


def _in_pack(path: Path, pack: Path) -> Found:
    train = path if babel.is_part(path) else pack
    part = pack / "conversational" / "dev"
    transcripts = sorted(part.glob("transcription/*.[tT][xX][tT]")) if part != train else []
    dev = part if transcripts else None
    name = babel.FILE_NAME.fullmatch(transcripts[-1].stem) if transcripts else None
    roots = [pack, *(folder for folder in pack.parents if folder == path or path in folder.parents)]
    references = _references(roots if dev else [], name["language"] if name else None)
    only_limited = not babel.is_part(part.with_name("training")) and babel.is_part(
        part.with_name("sub-train")
    )
    limited = only_limited if train == pack else train.name == "sub-train"
    own = babel.pack_lexicons(pack, limited)
    lexicon = next(iter(own or sorted(pack.glob("lexicon.txt"))), None)
    return Found("babel", train, dev, lexicon, *references, limited=limited)


def _words(path: Path) -> set[str]:
    return set(re.findall(r"[a-z]+", path.name.lower()))


def _plainest(paths: Iterable[Path]) -> Path | None:
    """The one with the shortest name: `dev` rather than `dev_hires`."""
    return min(paths, key=lambda path: (len(path.name), path), default=None)


def _sets_in(paths: Iterable[Path]) -> list[Path]:
    visible = sorted(path for path in paths if not path.name.startswith(".") and os.access(path, os.R_OK))
    return [
        path
        for path in visible
        if is_corpus_table(path)
        or babel.is_part(path)
        or (is_kaldi_folder(path) and (path / "text").exists())
    ]


def _sets_below(root: Path) -> list[Path]:
    """The sets at the least depth that has any."""
    for depth in range(_DEPTH):
        if sets := _sets_in(root.glob("*/" * depth + "*")):
            return sets
    # A table with a bad header is best described by its reader.
    for table in sorted(root.glob("*.[tc]sv")):
        read_set(table)
    raise InputError(NO_CORPUS, root)


def _training_set(sets: list[Path], root: Path) -> Path:
    candidates = [path for path in sets if _words(path) & _TRAIN and not _words(path) & _DEV]
    candidates = candidates or [path for path in sets if not _words(path) & (_DEV | _TEST)] or sets
    plain = [path for path in candidates if path.name.lower().split(".")[0] in _TRAIN]
    if len(plain or candidates) > 1:
        names = ", ".join(str(path.relative_to(root)) for path in plain or candidates)
        raise InputError(f"holds several sets that could be for training; give one of {names}", root)
    return (plain or candidates)[0]


def _references(
    roots: list[Path], language: str | None = None
) -> tuple[Path | None, Path | None, Path | None]:
    """The development set's ECF, RTTM and term list. `language` is a Babel pack's number."""
    folders = [folder for root in roots for name in ("scoring", "IndusDB*") for folder in root.glob(name)]
    if language:  # IndusDB is one tree for all languages, kept beside the packs
        folders += [folder for root in roots for folder in root.parent.glob("IndusDB*")]
    files = [
        file
        for folder in folders
        for file in folder.rglob("[!.]*")
        if not _words(file) & (_TEST | _TRAIN)
        and not (language and re.search(rf"babel(?!{language})\d", file.name))
        and (_words(file) & _DEV or not _words(file.parent) & (_TEST | _TRAIN))
    ]

    def best(pattern: str) -> Path | None:
        named = [file for file in files if re.search(pattern, file.name)]
        return _plainest([file for file in named if _words(file) & _DEV] or named)

    ecf, rttm = best(r"\.scoring\.ecf\.xml$") or best(r"\becf\.xml$"), best(r"\brttm$")
    terms = best(r"\.annot\.kwlist\.xml$") or best(r"\bkwlist\d*\.xml$")
    return (ecf, rttm, terms) if ecf and rttm else (None, None, terms)
