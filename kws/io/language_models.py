"""The n-gram models that kws itself has written."""

from pathlib import Path

from lm.arpa import parse_arpa
from lm.ngram import NgramModel


def read_language_model(path: Path) -> NgramModel:
    # Our own file needs none of `read_lines`' repairs, which are slow on millions of lines.
    with path.open(encoding="utf-8", newline="\n") as lines:
        return parse_arpa(lines)
