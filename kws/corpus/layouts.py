"""Reading a corpus in whichever layout it has."""

from pathlib import Path
from typing import Literal

from kws.corpus import babel
from kws.corpus.corpus import Corpus
from kws.corpus.kaldi import is_kaldi_folder, read_kaldi
from kws.corpus.table import read_table_corpus
from kws.errors import InputError

Layout = Literal["babel", "kaldi", "table"]

NO_CORPUS = (
    "holds no corpus that kws knows; give a Babel pack, a Kaldi data folder (wav.scp and text), "
    "or a table (.tsv or .csv) with the columns audio and text"
)


def layout_of(path: Path) -> Layout | None:
    if not path.exists():
        raise InputError("does not exist; check the path of the corpus", path)
    if not path.is_dir():
        return "table"
    if is_kaldi_folder(path):
        return "kaldi"
    return "babel" if babel.is_part(path) or babel.find_pack(path) else None


def read_set(
    path: Path,
    layout: Layout | None = None,
    encoding: str | None = None,
    *,
    dev: bool = False,
    limited: bool = False,
    scripted: bool = True,
) -> Corpus:
    """One table, Kaldi folder or Babel part. A whole pack stands for its training parts, or its `dev`."""
    layout = layout or layout_of(path)
    if layout == "table":
        return read_table_corpus(path, encoding)
    if layout == "kaldi":
        return read_kaldi(path, encoding)
    if babel.is_part(path):
        return babel.read_babel([path], encoding)
    pack = babel.find_pack(path)
    if pack is None:
        raise InputError("is no Babel pack; give one, or another layout" if layout else NO_CORPUS, path)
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
