"""A dictionary's lines as words and columns of symbols, whatever parts them."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import NamedTuple

from lexicon.symbols import is_mark
from lm.errors import LineError

_COMMENT = re.compile(r";;;|##|# |#$|sep=.?$")
_HEADER = re.compile(r"(word|spelling|orthography)s?\W.*(pron|phone|transcription).*", re.IGNORECASE)
_WORD_HEADING = re.compile(r"(word|headword|spelling|orthography)s?", re.IGNORECASE)
_PHONES_HEADING = re.compile(r"pron|phon[eo]|transcription|variant|alternat|\bipa\b|sampa", re.IGNORECASE)
_NUMBER_HEADING = re.compile(r"prob|count|freq|weight|score", re.IGNORECASE)
_TITLE_LINES = 5  # how far down a header may be
_QUOTED = re.compile(r'"((?:[^"]|"")+)"')
# Zero-width spaces and direction marks would make a second phone that looks like the first.
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069]")

Skip = Callable[[str, int], None]  # takes the problem and its line


class Row(NamedTuple):
    line: int
    word: str
    columns: list[list[str]]  # the symbols of each further column


class _Header(NamedTuple):
    line: int
    separator: str
    word: int  # the place of its column
    others: frozenset[int]  # of named columns that hold no phones, such as glosses


def split_rows(lines: Iterable[str], skip: Skip) -> tuple[list[Row], bool]:
    """Split lines into rows, and tell whether a header has said which columns to leave out."""
    raw = [unicodedata.normalize("NFC", line).replace("\ufeff", "") for line in lines]
    stripped = enumerate(map(str.strip, raw), 1)
    texts = {n: text for n, text in stripped if text.strip(",;") and not _COMMENT.match(text)}
    header = _find_header({n: raw[n - 1] for n in islice(texts, _TITLE_LINES)})
    separator = header.separator if header else _separator(list(texts.values()))
    for number in _titles(texts, separator, header):
        skip("this line is unlike the others, so it looks like a title; remove it", number)
        del texts[number]
    if texts and (header or _HEADER.fullmatch(texts[min(texts)])):
        first = texts[min(texts)]  # joined files repeat it
        texts = {n: text for n, text in texts.items() if text != first}
    # A lone # parts words where syllables are marked, and otherwise starts a comment.
    has_marks = any(s != "#" and is_mark(s) for text in texts.values() for s in text.split()[1:])
    tabbed = 2 * sum("\t" in text for text in texts.values()) > len(texts)

    rows = []
    for number, text in texts.items():
        if tabbed and raw[number - 1].startswith("\t") and "\t" not in text:
            skip("the first column is empty; put the word there", number)
            continue
        if separator not in text:
            word, *cells = (text if has_marks else text.partition(" #")[0]).split(maxsplit=1)
        elif header:
            cells = _cells(raw[number - 1], separator, number)
            word = "".join(cells[header.word : header.word + 1])
            cells = [cell for at, cell in enumerate(cells) if at != header.word and at not in header.others]
        else:
            word, *cells = _cells(text, separator, number)
        columns = (_INVISIBLE.sub("", cell).split() for cell in cells)
        rows.append(Row(number, word.strip(), list(filter(None, columns))))
    return rows, bool(header and header.others)


def _cells(text: str, separator: str, line: int) -> list[str]:
    if separator == "\t":
        return [_unquote(cell.strip()) for cell in text.split("\t")]
    try:
        return next(csv.reader([text.strip()], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise LineError(f"cannot split the line ({error}); save the file with tabs", line) from None


def _find_header(top: Mapping[int, str]) -> _Header | None:
    for number, text in top.items():
        for separator in "\t;,":
            names = [_unquote(cell.strip()).strip() for cell in text.split(separator)]
            words = [at for at, name in enumerate(names) if _WORD_HEADING.fullmatch(name)]
            phones = [at for at, name in enumerate(names) if _PHONES_HEADING.search(name)]
            phones = [at for at in phones if not _NUMBER_HEADING.search(names[at])]
            if words and phones:
                # Columns with no name hold further pronunciations, but for row numbers before them.
                others = {at for at, name in enumerate(names) if name or at < phones[0]}
                return _Header(number, separator, words[0], frozenset(others - {words[0], *phones}))
    return None


def _titles(texts: Mapping[int, str], separator: str, header: _Header | None) -> list[int]:
    """Find the lines above a header, or else a first line with no columns or with words for phones."""
    if header:
        return [number for number in texts if number < header.line]
    if len(texts) < 3:
        return []
    first, *rest = texts.values()
    if separator in first or _HEADER.fullmatch(first):
        return []
    if all(separator in text for text in rest):
        return [min(texts)]
    symbols, phones = first.partition(" #")[0].split()[1:], {s for text in rest for s in text.split()[1:]}
    longest = max(2, *map(len, phones), 0)
    is_prose = phones.isdisjoint(symbols) and any(s.isalpha() and len(s) > longest + 1 for s in symbols)
    return [min(texts)] if is_prose else []


def _separator(texts: list[str]) -> str:
    """Choose the separator: a tab, unless a comma or semicolon follows the word on most lines."""
    for separator in ";,":
        after_word = re.compile(rf"[^\s{separator}]+ *{separator}[^\t]*")
        if 2 * sum(after_word.fullmatch(text) is not None for text in texts) > len(texts):
            return separator
    return "\t"


def _unquote(cell: str) -> str:
    """Undo a spreadsheet's quoting. No pronunciation ends with a stress mark, so none is mistaken for it."""
    return match[1].replace('""', '"') if (match := _QUOTED.fullmatch(cell)) else cell
