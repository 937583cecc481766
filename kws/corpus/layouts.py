"""Reading a corpus in whichever layout it has."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from kws.base.errors import InputError
from kws.corpus.corpus import Corpus
from kws.corpus.readers import babel, files, stm
from kws.corpus.readers.kaldi import is_kaldi_folder, read_kaldi
from kws.corpus.readers.lhotse import manifest_kind, read_lhotse
from kws.corpus.readers.paths import files_below
from kws.corpus.readers.table import read_table_corpus

Layout = Literal["babel", "kaldi", "table", "lhotse", "stm", "files"]

NO_CORPUS = (
    "holds no corpus that kws knows; give audio with transcripts of the same names (.eaf, .TextGrid, "
    ".flextext, .cha, .srt, .vtt, .lab or .txt), a table (.tsv, .csv, .xlsx or .jsonl) with the columns "
    "audio and text, a Kaldi data folder, Lhotse manifests, an STM file or a Babel pack"
)


def layout_of(path: Path) -> Layout:
    """Tell how `path` is read as one set. A folder that is nothing else is taken for transcript files."""
    if not path.exists():
        raise InputError("does not exist; check the path of the corpus", path)
    if not path.is_dir():
        if path.name.lower().endswith(stm.SUFFIXES):
            return "stm"
        if path.name.lower().endswith(tuple({*files.SUFFIXES} - {".txt"})):
            return "files"
        return "lhotse" if manifest_kind(path) else "table"
    if is_kaldi_folder(path):
        return "kaldi"
    if babel.is_timed_part(path) or babel.find_pack(path):
        return "babel"
    return "stm" if files_below(path, stm.SUFFIXES) else "files"


def read_set(
    path: Path,
    layout: Layout | None = None,
    encoding: str | None = None,
    *,
    dev: bool = False,
    every_row: bool = False,
    limited: bool = False,
    scripted: bool = True,
    tiers: Sequence[str] = (),
) -> Corpus:
    """Read one set, in any layout. A whole Babel pack stands for its training parts, or its `dev`.

    So does a table with a column that marks its rows, unless `every_row` is wanted.
    """
    layout = layout or layout_of(path)
    if layout == "table":
        return read_table_corpus(path, encoding, None if every_row else "dev" if dev else "train", tiers)
    if layout == "kaldi":
        return read_kaldi(path, encoding)
    if layout == "lhotse":
        return read_lhotse(path, encoding)
    if layout == "stm":
        return stm.read_stm(path, encoding)
    if layout == "files":
        return files.read_files(path, encoding, tiers)
    if babel.is_part(path):
        return babel.read_babel([path], encoding)
    pack = babel.find_pack(path)
    if pack is None:
        raise InputError("is no Babel pack; give one, or another layout", path)
    if not dev:
        return babel.read_babel(babel.training_parts(pack, limited, scripted), encoding)
    if not babel.is_part(pack / "conversational" / "dev"):
        raise InputError("has no conversational/dev/transcription; give another development set", pack)
    return babel.read_babel([pack / "conversational" / "dev"], encoding)


def require_utterances(corpus: Corpus, path: Path) -> Corpus:
    if corpus.utterances:
        return corpus
    if not corpus.skipped:
        raise InputError("lists no utterances; give a corpus with transcribed speech", path)
    listed = "".join(f"\n  {item}" for item in corpus.skipped[:5])
    raise InputError(f"has no usable utterance; {len(corpus.skipped)} skipped, beginning with:{listed}", path)
