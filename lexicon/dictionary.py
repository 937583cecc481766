"""Pronunciation dictionaries in the Babel, CMU and Kaldi styles."""

import re
from collections.abc import Callable, Iterable
from itertools import takewhile

from lexicon.dictionary_rows import Row, split_rows
from lexicon.ipa import delimited, is_ipa, split_phones
from lexicon.lexicon import HESITATION, Entry, Lexicon
from lexicon.normalise import Normaliser
from lexicon.symbols import digits_are_tags, parse_symbols
from lm.errors import LineError

_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_NOT_A_WORD = re.compile(r"<.*>|\[.*\]|\+\+.*\+\+|!sil|\(\(\)\)", re.IGNORECASE)
_NOT_A_PHONE = re.compile(r"sil|spn|nsn|<(?!hes>).+>|\+.+\+", re.IGNORECASE)
_ARPABET = re.compile(r"[A-Z]{1,3}\d?")
_NUMBER = re.compile(r"[-+]?(\d*[.,])?\d+\.?(e[-+]?\d+)?%?", re.IGNORECASE)
_FRACTION = re.compile(r"[-+]?(\d*[.,]\d+(e[-+]?\d+)?|\de[-+]\d+|\d+\.)%?|\d+%|-\d+", re.IGNORECASE)


def parse_dictionary(
    lines: Iterable[str],
    normaliser: Normaliser,
    romanised: bool = False,
    on_skip: Callable[[LineError], None] | None = None,
) -> Lexicon:
    """Read a word and its phones from each line; after tabs, further pronunciations may follow.

    IPA needs no spaces between its phones, and may stand between slashes or square brackets.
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
    rows = _with_spaced_phones(rows)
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
    """Drop probabilities and counts, before the phones or after them.

    A fraction is never a phone. A whole number can be, as in SAMPA, unless every line has a number in
    its place, or other lines have fractions there and it stands among fractions or in a column of its own.
    """
    has_spaces = any(len(column) > 1 for row in rows for column in row.columns)
    for end in (0, -1):
        runs = [_numbers_at(end, row.columns) for row in rows]
        spoken = [run for run, row in zip(runs, rows, strict=True) if row.columns]
        has_fraction = any(_FRACTION.fullmatch(number) for run in runs for number in run)
        # After the phones, a digit that follows a space may be a tone.
        is_apart = end == 0 or all(
            len(row.columns[-1]) == 1 < len(row.columns) for row in rows if row.columns
        )
        everywhere = min(map(len, spoken), default=0) if is_apart or has_fraction else 0
        if everywhere and not has_fraction and len(spoken) < 3 and {run[0] for run in spoken} != {"1"}:
            everywhere = 0
        by_column = has_fraction and has_spaces
        rows = [
            row._replace(columns=_without_numbers(end, row.columns, run, everywhere, by_column))
            for row, run in zip(rows, runs, strict=True)
        ]
    kept = ([[s for s in column if not _FRACTION.fullmatch(s)] for column in row.columns] for row in rows)
    return [row._replace(columns=list(filter(None, each))) for row, each in zip(rows, kept, strict=True)]


def _numbers_at(end: int, columns: list[list[str]]) -> list[str]:
    """List the numbers at the start (0) or the end (-1) of a line's symbols, from the outside in."""
    symbols = [symbol for column in columns for symbol in column][:: end or 1]
    return list(takewhile(_NUMBER.fullmatch, symbols[:-1]))


def _without_numbers(
    end: int, columns: list[list[str]], run: list[str], least: int, by_column: bool
) -> list[list[str]]:
    if not run:
        return columns
    step = end or 1
    columns = [column[::step] for column in columns[::step]]
    count = max([least, *(n for n, number in enumerate(run, 1) if _FRACTION.fullmatch(number))])
    if by_column:
        count = max(count, min(len(run), len(list(takewhile(lambda column: len(column) == 1, columns)))))
    if count > least or count > 1:  # among an aligner's four numbers, 1 is a correction that changes nothing
        count += len(list(takewhile("1".__eq__, run[count:4])))
    for _ in range(count):
        columns = list(filter(None, [columns[0][1:], *columns[1:]]))
    return [column[::step] for column in columns[::step]]


def _with_spaced_phones(rows: list[Row]) -> list[Row]:
    """Take the slashes off pronunciations, and part their phones if the file does not."""

    def spaced(row: Row) -> Row:
        texts = [" ".join(column) for column in row.columns]
        # Beside a pronunciation in slashes, a column without them is a gloss or the like.
        found = [each for text in texts for each in delimited(text) or ()]
        return row._replace(columns=[each.split() for each in found if each.strip()]) if found else row

    speech = [row for row in rows if row.columns and not _is_noise(row)]
    has_slashes = 2 * sum(spaced(row) != row for row in speech) > len(speech)
    if has_slashes:
        rows, speech = ([spaced(row) for row in each] for each in (rows, speech))
    firsts = [row.columns[0] for row in speech if row.columns]
    if not _lack_spaces(speech, firsts, has_slashes):
        return rows
    if not is_ipa([symbol for column in firsts for symbol in column]):
        problem = f"{''.join(firsts[0])[:80]!r} and the other pronunciations are each one symbol, and not IPA"
        raise LineError(f"{problem}; put spaces between the phones", speech[0].line)

    def split(row: Row) -> Row:
        columns = row.columns if has_slashes else row.columns[:1]
        texts = (text for column in columns for text in re.split("[,;~]", " ".join(column)))
        return row._replace(columns=list(filter(None, map(split_phones, texts))))

    return [row if _is_noise(row) or row.word.lower() == HESITATION else split(row) for row in rows]


def _lack_spaces(rows: list[Row], firsts: list[list[str]], has_slashes: bool) -> bool:
    """Tell whether most pronunciations are one run of several letters, which few others share."""
    runs = [column[0] for column in firsts if len(column) == 1 or column[0].endswith((",", ";"))]
    long = [run for run in runs if len(split_phones(run)) > 1 and not _ARPABET.fullmatch(run)]
    # A word of one character may well be one syllable, which is one unit.
    are_words = has_slashes or 2 * sum(len(row.word) > 1 and " " not in row.word for row in rows) > len(rows)
    return are_words and 2 * len(long) > len(firsts) and (has_slashes or 2 * len(set(long)) > len(long))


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
