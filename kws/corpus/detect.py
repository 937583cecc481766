"""Finding the parts of a corpus by the names that they usually have."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kws.audio.files import AUDIO_SUFFIXES, audio_below
from kws.corpus.corpus import Corpus
from kws.corpus.layouts import Layout, layout_of, read_set, require_utterances
from kws.corpus.readers import babel, files, stm
from kws.corpus.readers.collector import joined
from kws.corpus.readers.columns import DEV, TEST, TRAIN
from kws.corpus.readers.lhotse import manifest_kind
from kws.corpus.readers.paths import files_below, real_folder
from kws.corpus.readers.table import is_corpus_table, is_empty_table
from kws.corpus.sets import (
    is_root,
    neighbours,
    sets_below,
    training_set,
    validated_sets,
    words_in,
)

_TABLES = tuple(
    f".{kind}{gz}" for kind in ("tsv", "csv", "json", "jsonl", "ndjson", "xlsx") for gz in ("", ".gz")
)
_LEXICON_FOLDERS = (".", "dict", "local/dict", "data/local/dict", "etc")
_LEXICON_NAMES = ("lexicon.txt", "lexicon.tsv", "lexicon.txt.gz", "*.dict", "*.dic", "*.lex")


@dataclass(frozen=True)
class CorpusParts:
    """The parts of a corpus, as absolute paths.

    `ecf` and `rttm` come together, and only with `dev`. `unused` are the other sets that were seen.
    """

    layout: Layout
    train: Path
    dev: Path | None
    lexicon: Path | None
    ecf: Path | None
    rttm: Path | None
    terms: Path | None
    unused: tuple[Path, ...] = ()
    limited: bool = False  # a Babel pack of which only the limited training set is at hand
    more: tuple[Path, ...] = ()  # the training sets of further sources


def detect(path: Path) -> CorpusParts:
    """Find the parts of the corpus at `path`, which is its root or one set in any layout."""
    path = real_folder(path)
    layout = layout_of(path)
    if layout == "babel" and (pack := babel.pack_of(path)):
        return _in_pack(path, pack)
    if is_root(path, layout) and (sets := sets_below(path)) != [path]:
        train = training_set(sets, path)
        roots = [path, *(folder for folder in train.parents if path in folder.parents)]
    else:
        # Only a set that is named for training is taken to belong with its neighbours.
        sets = neighbours(path) if words_in(path) & TRAIN else []
        train, roots = path, [path, path.parent] if path.is_dir() else [path.parent]
    dev = _plainest(
        other for other in sets if other != train and words_in(other) & DEV and not is_empty_table(other)
    )
    lexicons = (
        file
        for root in (*roots, train)
        for folder in _LEXICON_FOLDERS
        for name in _LEXICON_NAMES
        for file in sorted((root / folder).glob(name))
    )
    unused = tuple(other for other in sets if other not in (train, dev))
    if train != path and layout_of(train) == "table":
        unused += tuple(
            dict.fromkeys(file.parent / f"*{file.suffix}" for file in files_below(path, files.TIERED))
        )
    return CorpusParts(
        layout_of(train), train, dev, next(lexicons, None), *_references(roots if dev else []), unused
    )


def detect_all(paths: Sequence[Path]) -> CorpusParts:
    """Find the parts of a corpus that has several sources. The first that has a part gives it."""
    found = list({each.train: each for each in map(detect, paths)}.values())
    named_dev = [each for each in found if words_in(each.train) & DEV and not words_in(each.train) & TRAIN]
    if len(named_dev) != 1 or len(found) == 1:
        named_dev = []
    first, *others = (each for each in found if each not in named_dev)
    scored = next((each for each in (first, *others) if each.dev), first)
    dev = named_dev[0].train if named_dev else scored.dev
    more = tuple(each.train for each in others)
    seen = (path for each in found for path in (each.dev, *each.unused) if path)
    return replace(
        first,
        more=more,
        dev=dev,
        lexicon=next((each.lexicon for each in found if each.lexicon), None),
        ecf=scored.ecf if dev == scored.dev else None,
        rttm=scored.rttm if dev == scored.dev else None,
        terms=scored.terms if dev == scored.dev else None,
        unused=tuple(dict.fromkeys(path for path in seen if path not in (first.train, *more, dev))),
    )


def read_corpus(path: Path, encoding: str | None = None, tiers: Sequence[str] = ()) -> Corpus:
    """Read every transcribed utterance at `path`, which is anything that `detect` takes."""
    path = real_folder(path)
    layout = layout_of(path)
    if layout == "babel" and not babel.is_part(path) and (pack := babel.find_pack(path)):
        return require_utterances(babel.read_babel(babel.transcribed_parts(pack), encoding), path)
    places = sets_below(path) if is_root(path, layout) else [path]
    sets = [
        read_set(place, encoding=encoding, every_row=True, tiers=tiers) for place in validated_sets(places)
    ]
    return require_utterances(joined(sets), path)


def is_audio_alone(path: Path) -> bool:
    """Say whether `path` is a recording, or a folder of them with no transcript and no corpus listing."""
    if not path.is_dir():
        return path.suffix.lower() in AUDIO_SUFFIXES
    listed = any(manifest_kind(file) or is_corpus_table(file) for file in unread_tables(path))
    transcribed = listed or files.has_transcripts(path) or files_below(path, ("wav.scp", *stm.SUFFIXES))
    return not transcribed and any(audio_below(path))


def unread_tables(folder: Path) -> list[Path]:
    """List the tables that might have been meant as the transcripts of a folder of audio."""
    return files_below(folder, _TABLES) if folder.is_dir() else []


def _in_pack(path: Path, pack: Path) -> CorpusParts:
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
    return CorpusParts("babel", train, dev, lexicon, *references, limited=limited)


def _plainest(paths: Iterable[Path]) -> Path | None:
    """Choose the path with the shortest name: `dev` rather than `dev_hires`."""
    return min(paths, key=lambda path: (len(path.name), path), default=None)


def _references(
    roots: list[Path], language: str | None = None
) -> tuple[Path | None, Path | None, Path | None]:
    """Find the development set's ECF, RTTM and term list. `language` is a Babel pack's number."""
    folders = [folder for root in roots for name in ("scoring", "IndusDB*") for folder in root.glob(name)]
    if language:  # IndusDB is one tree for all languages, kept beside the packs
        folders += [folder for root in roots for folder in root.parent.glob("IndusDB*")]
    found = [
        file
        for folder in folders
        for file in folder.rglob("[!.]*")
        if not words_in(file) & (TEST | TRAIN)
        and not (language and re.search(rf"babel(?!{language})\d", file.name))
        and (words_in(file) & DEV or not words_in(file.parent) & (TEST | TRAIN))
    ]

    def best(pattern: str) -> Path | None:
        named = [file for file in found if re.search(pattern, file.name)]
        return _plainest([file for file in named if words_in(file) & DEV] or named)

    ecf, rttm = best(r"\.scoring\.ecf\.xml$") or best(r"\becf\.xml$"), best(r"\brttm$")
    terms = best(r"\.annot\.kwlist\.xml$") or best(r"\bkwlist\d*\.xml$")
    return (ecf, rttm, terms) if ecf and rttm else (None, None, terms)
