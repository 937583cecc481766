"""Fuzzy search of a timed transcript, letter by letter and across the boundaries of its words."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist, cpdist
from unicode_rbnf import FormatPurpose, RbnfEngine

from benchmarks.peer_tuning import Detections
from kws.formats.ctm import TimedWord
from kws.formats.terms import Term

GRID = {
    "edits": (-0.5, 0.0, -0.25, -1.0, -2.0, -4.0),
    "edits of sound": (-0.5, -0.25, -1.0, -2.0),
    "cut words": (-0.5, 0.0, -0.25, -1.0, -2.0, -4.0),
    "other spaces": (-0.1, 0.0, -0.3, -1.0),
    "log probability": (0.25, 0.0, 0.1, 0.5, 1.0),
    "log letters": (2.0, 0.0, 0.5, 1.0, 3.0, 4.0, 6.0),
}
# Digits do not say how they were spoken: the numbers that are read whole, and the name of 0.
READINGS = {
    "digit by digit": (r"\d", "zero"),
    "tens and years whole": (r"\d\d?|19\d\d", "zero"),
    "tens and years whole, 0 as oh": (r"\d\d?|19\d\d", "oh"),
    "numbers whole": (r"\d{1,6}", "zero"),
}
_LATIN = str.maketrans(
    "εɛəωɔŋɲɓɗ", "eeeoonnbd"
)  # letters of practical orthographies that Whisper never writes
_ALIKE = str.maketrans("eyowrpvtcqgzj", "iiuulbfdkkkss")
_EDITS = 0.3  # of sound, for each letter of a term
_MOST_SPANS = 600  # of a term, the closest


def fold(text: str, loose: bool = False) -> str:
    """Letters alone, without case or diacritics. `loose` also drops length, and h after a consonant."""
    letters = "".join(filter(str.isalpha, unicodedata.normalize("NFD", text.casefold()))).translate(_LATIN)
    return re.sub(r"(.)\1+", r"\1", re.sub("(?<=[^aeiou])h", "", letters)) if loose else letters


@cache
def _number(number: int, ordinal: bool = False) -> str:
    purpose = FormatPurpose.ORDINAL if ordinal else FormatPurpose.CARDINAL
    return RbnfEngine.for_language("en").format_number(number, purpose).text


def _read_digits(digits: str, ordinal: bool, reading: str) -> str:
    whole, zero = READINGS[reading]
    if ordinal:
        return _number(int(digits), True)
    if digits[0] == "0" or not re.fullmatch(whole, digits):
        return " ".join(_number(int(digit)) if int(digit) else zero for digit in digits)
    if re.fullmatch(r"19[1-9]\d", digits):
        return f"{_number(19)} {_number(int(digits[2:]))}"
    return _number(int(digits))


def as_spoken(words: Iterable[TimedWord], reading: str) -> list[TimedWord]:
    """English with its digits in words and its runs of capitals as letters. Parts share a word's time."""
    spoken = []
    for word in words:
        text = re.sub(r"(?<![A-Za-z])(?!OK)[A-Z]{2,}(?![a-z])", lambda run: " ".join(run[0]), word.word)
        text = re.sub(r"(\d+)(st|nd|rd|th)?", lambda n: f" {_read_digits(n[1], bool(n[2]), reading)} ", text)
        parts = re.findall(r"\w[\w']*", text)
        edges = np.linspace(word.start, word.end, len(parts) + 1).tolist()
        spoken += [replace(word, word=part, start=edges[n], end=edges[n + 1]) for n, part in enumerate(parts)]
    return spoken


def search(words: Sequence[TimedWord], terms: Iterable[Term], loose: bool = False) -> list[Detections]:
    """Stretches of letters that are near each term. `words` are in order of recording and time."""
    words = [word for word in words if fold(word.word, loose)]
    spellings = [fold(word.word, loose) for word in words]
    text, sizes = "".join(spellings), np.array(list(map(len, spellings)), dtype=int)
    # For each letter: its word, its place in that word, and an equal share of the word's time.
    owner = np.repeat(np.arange(len(words)), sizes)
    place = np.arange(len(text)) - (sizes.cumsum() - sizes)[owner]
    file = np.array([word.file for word in words], dtype=str)[owner]
    step = (np.array([word.end - word.start for word in words]) / sizes)[owner]
    start = np.array([word.start for word in words])[owner] + place * step
    sums = np.r_[0, np.log(np.maximum([word.confidence for word in words], 1e-3))[owner].cumsum()]

    terms = list(terms)
    queries = [fold(term.text, loose) for term in terms]
    results = []
    for term, query, spans in zip(terms, queries, _near(queries, text), strict=True):
        first, last, sound_edits = spans[file[spans[:, 0]] == file[spans[:, 1]]].T
        cuts = (place[first] > 0).astype(int) + (place[last] < sizes[owner[last]] - 1)
        heard = [text[a : b + 1] for a, b in zip(first.tolist(), last.tolist(), strict=True)]
        edits = cpdist([query] * len(heard), heard, scorer=Levenshtein.distance, dtype=np.int32)
        evidence = {
            "edits": edits,
            "edits of sound": sound_edits,
            "cut words": cuts,
            "other spaces": abs(owner[last] - owner[first] + 1 - len(term.text.split())),
            "log probability": (sums[last + 1] - sums[first]) / (last + 1 - first),
            "log letters": np.full(len(first), np.log(max(len(query), 1))),
        }
        distance = edits + sound_edits + cuts
        # Far worse matches than a term's best are never accepted, and would only slow the tuning down.
        near = np.flatnonzero(distance <= distance.min(initial=len(query) * 3) + 3)
        kept = near[np.argsort(distance[near], kind="stable")[:_MOST_SPANS]]
        first, last = first[kept], last[kept]
        evidence = {name: column[kept] for name, column in evidence.items()}
        results.append(Detections(term, file[first], start[first], start[last] + step[last], evidence))
    return results


def _near(queries: Sequence[str], text: str) -> list[np.ndarray]:
    """For each query, rows of first letter, last letter, and edits when like sounds count as the same."""
    queries, text = [query.translate(_ALIKE) for query in queries], text.translate(_ALIKE)
    lengths = np.array(list(map(len, queries)))
    allowed = (_EDITS * lengths).astype(int)
    found = [[np.zeros((0, 3), int)] for _ in queries]
    for width in range(1, min((lengths + allowed).max(), len(text)) + 1):
        chosen = np.flatnonzero(abs(lengths - width) <= allowed)
        pieces = [text[at : at + width] for at in range(len(text) - width + 1)]
        edits = cdist([queries[n] for n in chosen], pieces, scorer=Levenshtein.distance, dtype=np.int16)
        for n, row in zip(chosen, edits, strict=True):
            first = np.flatnonzero(row <= allowed[n])
            found[n].append(np.column_stack([first, first + width - 1, row[first]]))
    return [np.concatenate(parts) for parts in found]
