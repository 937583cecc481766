"""Reading the files of `lm.texts`, and telling the user what became of them."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from babel_recipes.config.schema import Config
from kws.base.errors import InputError, in_file
from kws.corpus.readers.columns import COLUMNS
from kws.corpus.readers.files import read_sentences
from kws.corpus.readers.table import is_table_name
from kws.corpus.tags import TagFilter
from kws.io.spreadsheet import from_cell
from kws.io.table import has_columns, read_table
from kws.io.text import read_lines
from lexicon.cleaning import Cleaned, clean
from lexicon.normalise import Normaliser
from lexicon.numerals import Speller, language_speller, table_speller

_TEXT = {"text": COLUMNS["text"]}
_ASIDE = re.compile(
    r"(?<!\w)\(([^()]+)\)(?!\w)"
)  # in the language's words it is text, and otherwise a comment


@dataclass(frozen=True)
class Cleaner:
    """The settings that cleaning depends on, and no others, as they are part of a stage's key."""

    tags: TagFilter
    normaliser: Normaliser
    encoding: str | None
    numbers: str | None
    number_words: Path | None

    @classmethod
    def of(cls, config: Config) -> "Cleaner":
        return cls(
            config.tags.lm, config.text, config.corpus.encoding, config.lm.numbers, config.lm.number_words
        )

    def read(self, path: Path, known: Collection[str]) -> Cleaned:
        known = frozenset(known)

        def opened(aside: re.Match[str]) -> str:
            words = self.normaliser.words(aside[1])
            return aside[1] if 2 * sum(word in known for word in words) > len(words) else aside[0]

        lines = (_ASIDE.sub(opened, line) for line in self._lines(path))
        cleaned = clean(lines, lambda line: self.tags.words(line, self.normaliser), known, self._speller())
        if not cleaned.sentences:
            why = "; ".join(_reasons(summary(cleaned))) or "it is empty"
            advice = "give text in the alphabet of the transcripts, or take it out of lm.texts"
            raise InputError(f"has no usable line ({why}); {advice}", path)
        return cleaned

    def _lines(self, path: Path) -> list[str]:
        """Read the sentences of plain text, of a transcript in any format, or of a table's column of text."""
        if is_table_name(path) and has_columns(path, _TEXT, ["text"], self.encoding):
            return [from_cell(row["text"]) for _, row in read_table(path, _TEXT, ["text"], self.encoding)]
        return read_sentences(path, self.encoding)

    def _speller(self) -> Speller | None:
        if self.number_words:
            with in_file(self.number_words):
                return table_speller(read_lines(self.number_words, self.encoding))
        return language_speller(self.numbers) if self.numbers else None


def summary(cleaned: Cleaned) -> dict[str, Any]:
    """Count what cleaning kept and left out, as plain values for JSON."""
    counts = {name: value for name, value in vars(cleaned).items() if name != "sentences"}
    return {"lines": len(cleaned.sentences), "words": sum(map(len, cleaned.sentences)), **counts}


def describe(path: Path | str, facts: Mapping[str, Any]) -> str:
    """Tell the user what became of a text, given its `summary`."""
    counts = {
        "lines left out, as the development set has them": facts.get("development_lines"),
        "numbers spelt out": facts["spelt_numbers"],
        "numbers that count as unknown words (see lm.numbers)": facts["unspelt_numbers"],
        "words with foreign letters, which count as unknown words": facts["foreign_words"],
    }
    return "\n  ".join(
        [
            f"{path}: {facts['lines']:,} lines kept, with {facts['words']:,} words",
            *(f"lines left out, {reason}" for reason in _reasons(facts)),
            *(f"{what}: {count:,}" for what, count in counts.items() if count),
        ]
    )


def _reasons(facts: Mapping[str, Any]) -> Iterator[str]:
    for reason, lines in facts["left_out"].items():
        yield f"{reason}: {len(lines):,}, first at line {lines[0]}"
