"""Pronunciation dictionaries in the Babel, CMU and Kaldi styles."""

import re
from collections.abc import Callable, Iterable

from lexicon.dictionary_rows import Row, split_rows
from lexicon.lexicon import HESITATION, Entry, Lexicon
from lexicon.normalise import Normaliser
from lexicon.symbols import digits_are_tags, parse_symbols
from lm.errors import LineError

_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_NOT_A_WORD = re.compile(r"<.*>|\[.*\]|\+\+.*\+\+|!sil|\(\(\)\)", re.IGNORECASE)
_NOT_A_PHONE = re.compile(r"sil|spn|nsn|<(?!hes>).+>|\+.+\+", re.IGNORECASE)
_FRACTION = re.compile(r"\d*[.,]\d+(e[-+]?\d+)?|\de-\d+", re.IGNORECASE)


def parse_dictionary(
    lines: Iterable[str],
    normaliser: Normaliser,
    romanised: bool = False,
    on_skip: Callable[[LineError], None] | None = None,
) -> Lexicon:
    """Read a word and its phones from each line; after tabs, further pronunciations may follow.

    `romanised` says that column two is a spelling to pass over; a file that plainly has one needs no flag.
    Pronunciation probabilities are passed over too, as are entries for silence, noise and unknown speech.
    A line with no phones, or whose word is not one word once normalised, raises LineError, or is given to
    `on_skip` and left out.
    """

    def skip(problem: str, line: int) -> None:
        if on_skip is None:
            raise LineError(problem, line)
        on_skip(LineError(problem, line))

    rows, only_phones = split_rows(lines, skip)
    rows = _without_probabilities(rows)
    if not only_phones and (romanised or _looks_romanised(rows)):
        rows = [row._replace(columns=_without_first(row.columns)) for row in rows]
    if all(len(column) == 1 for row in rows for column in row.columns):  # tabs part the phones
        rows = [row._replace(columns=[[s for (s,) in row.columns]]) for row in rows]
    speech = [row for row in rows if not _is_noise(row)]
    digit_tags = digits_are_tags({symbol for row in speech for column in row.columns for symbol in column})
    marks_syllables = any("." in column for row in speech for column in row.columns)

    entries = []
    for line, spelling, columns in speech:
        words = normaliser.words(_VARIANT.sub("", spelling))
        variants = [parsed for column in columns if (parsed := parse_symbols(column, digit_tags))[0]]
        if not variants:
            skip(f"{spelling[:80]!r} has no phones; put them after the word, with spaces between", line)
        elif len(words) != 1:
            problem = (
                f"{spelling[:80]!r} is {len(words)} words once punctuation is removed, so no text can use it"
            )
            skip(f"{problem}; respell it, or list its punctuation among the letters", line)
        else:
            word = HESITATION if words[0].lower() == HESITATION else words[0]
            entries += [Entry(word, units, sizes if marks_syllables else ()) for units, sizes in variants]
    if not entries:
        raise LineError("no pronunciations were found; write a word and its phones on each line")
    if 2 * sum(" " in row.word for row in speech) > len(speech):
        raise LineError("the first column looks like phones; put the word first and its phones after it")
    return Lexicon.from_entries(entries)


def _without_first(columns: list[list[str]]) -> list[list[str]]:
    """Drop the first column or, where spaces part all fields, the first field."""
    return columns[1:] if len(columns) > 1 else [column[1:] for column in columns if len(column) > 1]


def _without_probabilities(rows: list[Row]) -> list[Row]:
    """Drop probabilities. A fraction is never a phone; 1 can be, unless every line starts with a number."""
    firsts = [row.columns[0] for row in rows if row.columns]
    everywhere = all(column[0] == "1" or _FRACTION.fullmatch(column[0]) for column in firsts)
    result = []
    for row in rows:
        columns = [[s for s in column if not _FRACTION.fullmatch(s)] for column in row.columns]
        if everywhere and columns and row.columns[0][0] == "1":
            del columns[0][0]
        result.append(row._replace(columns=[column for column in columns if column]))
    return result


def _looks_romanised(rows: list[Row]) -> bool:
    """Tell whether column two is one long token a word, all different, with the phones after it."""
    spellings = {
        row.columns[0][0]
        for row in rows
        if len(row.columns) > 1 and len(row.columns[0]) == 1 and len(row.columns[1]) > 1
    }
    return 2 * sum(len(spelling) > 1 for spelling in spellings) > len(rows)


def _is_noise(row: Row) -> bool:
    word = _VARIANT.sub("", row.word)
    if word.lower() != HESITATION and _NOT_A_WORD.fullmatch(word):
        return True
    symbols = [symbol for column in row.columns for symbol in column]
    return bool(symbols) and all(_NOT_A_PHONE.fullmatch(symbol) for symbol in symbols)
