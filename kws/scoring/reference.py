"""Where each term is spoken, by the rules of NIST's KWSEval."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from kws.base.errors import InputError
from kws.formats.nist import Excerpt, Lexeme
from kws.formats.terms import TermList
from kws.io.fields import file_key
from kws.scoring.matching import SECOND, Spans, partners

MAX_GAP = SECOND // 2
_GRAZE = 0.3  # of the shorter of a span and a word
_NO_START = ("frag", "fp")


def examples(names: Iterable[str]) -> str:
    ordered = sorted(set(names))
    return ", ".join(ordered[:3]) + (", ..." if len(ordered) > 3 else "")


def split_characters(text: str) -> list[str]:
    """Split text, keeping runs of ASCII whole. Hyphens only separate: "听到-ok" is 听, 到, ok."""
    return re.findall(r"[!-,.-~]+|[^\s-]", text)


def count_trials(excerpts: Sequence[Excerpt]) -> int:
    """Count the trials, which are the seconds of audio.

    As in KWSEval, an excerpt counts only until the next one of its file starts, on any channel.
    """
    files = defaultdict(list)
    for excerpt in sorted(excerpts, key=lambda excerpt: (excerpt.start, excerpt.end)):
        files[file_key(excerpt.file)].append(excerpt)
    seconds = 0.0
    for group in files.values():
        ends = [min(excerpt.end, after.start) for excerpt, after in pairwise(group)] + [group[-1].end]
        for excerpt, end in zip(group, ends, strict=True):
            seconds += (end - excerpt.start) * (0.5 if excerpt.source_type == "splitcts" else 1.0)
    return round(round(seconds, 6))


class Reference:
    """The occurrences of a list's terms, found once so that many hit lists can be scored against them.

    A stream is one channel of one file. Occurrence `i` is of term `occurrences.group[i] // len(streams)`,
    `targets` counts each term's occurrences, and `spoken` has the numbers of the terms with any.
    """

    def __init__(
        self,
        excerpts: Sequence[Excerpt],
        lexemes: Sequence[Lexeme],
        terms: TermList,
        *,
        characters: bool = False,
    ) -> None:
        self.terms = terms
        self.trials = count_trials(excerpts)
        places = [(file_key(excerpt.file), excerpt.channel) for excerpt in excerpts]
        self.streams = {place: number for number, place in enumerate(dict.fromkeys(places))}
        # Each stream's recording, as the ECF spells it.
        self.names = list({place: each.file for place, each in zip(places, excerpts, strict=True)}.values())
        self.files = {file for file, _ in places}
        self.excerpts = Spans.of([self.streams[place] for place in places], excerpts)
        transcribed = {file_key(name) for name in {lexeme.file for lexeme in lexemes}}
        if not transcribed & self.files:
            raise InputError(
                f"the ECF ({examples(self.files)}) and the RTTM ({examples(transcribed)}) have no recording "
                "in common; give references that belong together"
            )
        self.files_without_words = self.files - transcribed

        rows = _in_speaking_order(_by_character(lexemes) if characters else lexemes)
        words = Spans.of(self.stream_numbers([(row.file, row.channel) for row in rows]), rows)
        spellings = [split_characters(term.text) if characters else term.text.split() for term in terms]
        found = np.array(list(self._find(spellings, rows, words)), dtype=np.int64).reshape(-1, 3)
        if not len(found):
            raise InputError(
                "no term occurs in the RTTM within the ECF's excerpts, so there is nothing to score; "
                "check that the terms are spelt as in the RTTM"
            )
        term, first, last = found.T
        self.targets = np.bincount(term, minlength=len(terms))
        self.spoken = np.flatnonzero(self.targets)
        self.occurrences = Spans(
            term * len(self.streams) + words.group[first], words.start[first], words.end[last]
        )
        self._words, self._texts = words, [row.word for row in rows]
        self._space = "" if characters else " "

    def stream_numbers(self, places: Sequence[tuple[str, int]]) -> np.ndarray:
        """Find the stream of each (file, channel), or -1 where the ECF has none."""
        numbers = {place: self.streams.get((file_key(place[0]), place[1]), -1) for place in set(places)}
        return np.array([numbers[place] for place in places], dtype=np.int64)

    def spans(self, places: Sequence[tuple[str, int, float, float]]) -> Spans:
        """Turn each (file, channel, start, end) into a span that is grouped by stream."""
        start, end = np.rint(np.reshape([place[2:] for place in places], (-1, 2)).T * SECOND).astype(np.int64)
        return Spans(self.stream_numbers([place[:2] for place in places]), start, end)

    def judge(self, term: np.ndarray, hits: Spans, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mark the hits, grouped by stream, that are scored, and give the occurrence that each finds."""
        inside = hits.inside(self.excerpts)
        by_term = replace(hits, group=term * len(self.streams) + hits.group)
        return inside, partners(by_term[inside], scores[inside], self.occurrences)

    def said(self, spans: Spans) -> list[str]:
        """Give the words said during each span, grouped by stream, but for any that it only grazes."""
        span, word = spans.overlapping(self._words)
        own, words = spans[span], self._words[word]
        shared = np.minimum(own.end, words.end) - np.maximum(own.start, words.start)
        kept = shared >= _GRAZE * np.minimum(own.end - own.start, words.end - words.start)
        texts: list[list[str]] = [[] for _ in range(len(spans))]
        for at, number in zip(span[kept].tolist(), word[kept].tolist(), strict=True):
            texts[at].append(self._texts[number])
        return list(map(self._space.join, texts))

    def _find(
        self, spellings: Sequence[Sequence[str]], rows: Sequence[Lexeme], words: Spans
    ) -> Iterator[tuple[int, int, int]]:
        """Yield the term, first row and last row of each occurrence."""
        lower = [row.word.lower() for row in rows]
        close = words.start[1:] - words.end[:-1] <= MAX_GAP
        joined = [near and _voice(a) == _voice(b) for near, (a, b) in zip(close, pairwise(rows), strict=True)]
        starts = defaultdict(list)
        for at in np.flatnonzero(words.inside(self.excerpts)).tolist():
            if rows[at].subtype not in _NO_START:
                starts[lower[at] if self.terms.lowercase else rows[at].word].append(at)
        for number, spelling in enumerate(spellings):
            if not spelling:
                continue
            rest = [word.lower() for word in spelling[1:]]  # KWSEval never minds their case
            for at in starts.get(spelling[0].lower() if self.terms.lowercase else spelling[0], ()):
                last = at + len(rest)
                if lower[at + 1 : last + 1] == rest and all(joined[at:last]):
                    yield number, at, last


def _voice(lexeme: Lexeme) -> tuple[str, int, str]:
    return lexeme.file, lexeme.channel, lexeme.speaker


def _in_speaking_order(lexemes: Iterable[Lexeme]) -> list[Lexeme]:
    return sorted(lexemes, key=lambda lexeme: (_voice(lexeme), lexeme.start))


def _by_character(lexemes: Iterable[Lexeme]) -> Iterator[Lexeme]:
    """Split words into characters that share their time equally, to the millisecond as in KWSEval."""
    for lexeme in lexemes:
        parts = split_characters(lexeme.word)
        if len(parts) == 1:
            yield replace(lexeme, word=parts[0])
            continue
        for number, part in enumerate(parts):
            step = round(round(lexeme.end - lexeme.start, 6) / len(parts), 3)
            start = round(lexeme.start + number * step, 3)
            yield replace(lexeme, start=start, end=start + step, word=part)
