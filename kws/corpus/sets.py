"""The training, development and test sets that a folder holds."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from kws.audio.files import audio_below
from kws.base.errors import InputError
from kws.corpus.layouts import NO_CORPUS, Layout, layout_of, read_set
from kws.corpus.readers import babel, files, stm
from kws.corpus.readers.columns import DEV, TEST, TRAIN
from kws.corpus.readers.kaldi import is_kaldi_folder
from kws.corpus.readers.lhotse import manifest_kind
from kws.corpus.readers.pairing import pair_up
from kws.corpus.readers.paths import AudioFinder, files_below
from kws.corpus.readers.table import is_corpus_table, is_empty_table

_UNVALIDATED = {"invalidated.tsv", "other.tsv"}  # Common Voice's clips that listeners have not passed
_DEPTH = 3  # how many folders down sets are looked for


def words_in(path: Path) -> set[str]:
    return set(re.findall(r"[a-z]+", path.name.lower()))


def is_root(path: Path, layout: Layout) -> bool:
    """Say whether `path` is a folder below which sets may lie."""
    return path.is_dir() and layout in ("files", "stm")


def _is_named(path: Path) -> bool:
    return bool(words_in(path) & (TRAIN | DEV | TEST))


def validated_sets(sets: list[Path]) -> list[Path]:
    return [path for path in sets if path.name not in _UNVALIDATED] or sets


def _visible(paths: Iterable[Path]) -> list[Path]:
    return sorted(path for path in paths if not path.name.startswith(".") and os.access(path, os.R_OK))


def neighbours(path: Path) -> list[Path]:
    beside = _visible(path.parent.iterdir())
    if is_root(path, layout_of(path)):
        return [other for other in beside if _is_named(other) and _holds_transcripts(other)]
    return _sets_in(beside)


def _sets_in(paths: Iterable[Path]) -> list[Path]:
    kinds = {path: manifest_kind(path) for path in _visible(paths)}
    # Cuts are made from the supervisions beside them, so they would repeat these.
    manifests = "supervisions" if {"supervisions", "recordings"} <= set(kinds.values()) else "cuts"
    return [
        path
        for path, kind in kinds.items()
        if kind == manifests
        or (not kind and is_corpus_table(path))
        or (path.name.lower().endswith(stm.SUFFIXES) and _is_named(path))
        or babel.is_timed_part(path)
        or (is_kaldi_folder(path) and (path / "text").exists())
    ]


def _holds_transcripts(folder: Path) -> bool:
    """Say whether a folder has transcripts. A plain text file counts only where there is audio too."""
    if files_below(folder, (*files.TIERED, *stm.SUFFIXES)):
        return True
    return bool(files_below(folder, files.SUFFIXES)) and any(audio_below(folder))


def sets_below(root: Path) -> list[Path]:
    """List the sets: the listings at the least depth that has any, else folders of transcripts, or `root`."""
    for depth in range(_DEPTH):
        if sets := _sets_in(root.glob("*/" * depth + "*")):
            # A few STM files may be named like a set by chance.
            if all(layout_of(path) == "stm" for path in sets) and sets != files_below(root, stm.SUFFIXES):
                break
            return sets
    folders = [root]
    while len(folders) == 1 and not _is_named(folders[0].relative_to(root)):
        folders = [path for path in _visible(folders[0].iterdir()) if _holds_transcripts(path)]
    are_sets = len(folders) > 1 and all(_is_named(path) and any(audio_below(path)) for path in folders)
    transcripts = files_below(root, files.SUFFIXES)
    paired = pair_up(transcripts, AudioFinder(root).files, root) if transcripts else {}
    is_all = all(any(folder in file.parents for folder in folders) for file in paired)
    if are_sets and is_all and any(words_in(path) & TRAIN for path in folders):
        return folders
    if paired or files_below(root, (*files.TIERED, *stm.SUFFIXES)):
        return [root]
    # A listing with a bad header, or one that lacks its other half, is best described by its reader.
    for listing in sorted(
        path for name in ("*.[tc]sv", "*.jsonl", "*.jsonl.gz", "[!~]*.xlsx") for path in root.glob(name)
    ):
        read_set(listing)
    raise InputError(NO_CORPUS, root)


def training_set(sets: list[Path], root: Path) -> Path:
    sets = validated_sets([path for path in sets if not is_empty_table(path)] or sets)
    candidates = [path for path in sets if words_in(path) & TRAIN and not words_in(path) & DEV]
    candidates = candidates or [path for path in sets if not words_in(path) & (DEV | TEST)] or sets
    plain = [path for path in candidates if path.name.lower().split(".")[0] in TRAIN]
    if len(plain or candidates) > 1:
        names = ", ".join(str(path.relative_to(root)) for path in plain or candidates)
        raise InputError(f"holds several sets that could be for training; give one of {names}", root)
    return (plain or candidates)[0]
