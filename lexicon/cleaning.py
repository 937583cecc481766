"""Text from outside, such as web pages and subtitles, made to look like transcripts."""

import html
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain

from lexicon.normalise import TAG
from lexicon.numerals import Speller, spell_digits
from lm.ngram import UNKNOWN

NO_WORDS, FOREIGN, REPEATED, BY_TAGS = "no words", "another alphabet", "repeated", "dropped by tags"

_WORD, _TAG, _SPELT, _UNSPELT, _FOREIGN, _DROPPED = "wtsufd"  # kinds of token
_FOREIGN_SHARE = 0.25  # of a line's words; up to this, they are names and loans
# A bare <tag> may be a transcriber's, so the caller's tag filter decides on it.
_MARKUP = re.compile(
    r"<(script|style)\b[^<>]*>[^<]*</\1>|<!--[^<>]*-->|</\w+>|<[!?]?\w+[\s/][^<>]*>|\{\\[^{}]*\}",
    re.IGNORECASE,
)
_BRACKET = re.compile(r"[(\[{<（［｛【〔⟨〈⟦]")
_NO_CHARACTER = re.compile(r"&#\d{20,};?")  # `html.unescape` fails on thousands of digits
_ADDRESS = re.compile(r"\b(?:https?://|ftp://|www\.)[^\s<>]+|(?<![\w.+-])[\w.+-]*@\w[\w.-]*", re.IGNORECASE)


@dataclass
class Cleaned:
    sentences: list[tuple[str, ...]] = field(default_factory=list)
    left_out: dict[str, list[int]] = field(default_factory=dict)  # line numbers, from 1, by reason
    spelt_numbers: int = 0
    unspelt_numbers: int = 0  # these, and foreign words, became <unk>
    foreign_words: int = 0


def clean(
    lines: Iterable[str],
    words_of: Callable[[str], Sequence[str] | None],
    known: Collection[str],
    speller: Speller | None = None,
) -> Cleaned:
    """Clean lines. `words_of` normalises one, or gives None to drop it; `known` words show the alphabet.

    Outside brackets, it must treat each run of characters between spaces on its own.
    Blank lines are passed over; every other line is kept or listed.
    """
    read = _Reader(words_of, frozenset(known), speller).read
    read_run = cache(read)
    result, seen = Cleaned(), set()
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        text = _without_markup(line)
        readings = [read(text)] if _BRACKET.search(text) else list(map(read_run, text.split()))
        kinds = "".join([kinds for kinds, _ in readings])
        sentence = tuple(chain.from_iterable([words for _, words in readings]))
        if _DROPPED in kinds:
            reason = BY_TAGS
        elif kinds.count(_FOREIGN) > _FOREIGN_SHARE * len(kinds):
            reason = FOREIGN
        elif _WORD not in kinds:
            reason = NO_WORDS
        elif sentence in seen:
            reason = REPEATED
        else:
            seen.add(sentence)
            result.sentences.append(sentence)
            result.spelt_numbers += kinds.count(_SPELT)
            result.unspelt_numbers += kinds.count(_UNSPELT)
            result.foreign_words += kinds.count(_FOREIGN)
            continue
        result.left_out.setdefault(reason, []).append(number)
    return result


def _without_markup(line: str) -> str:
    line = html.unescape(_NO_CHARACTER.sub(" ", _MARKUP.sub(" ", line)))
    # The search is slow, and few lines could hold an address.
    return _ADDRESS.sub(" ", line) if "@" in line or "://" in line or "www." in line.lower() else line


class _Reader:
    def __init__(
        self, words_of: Callable[[str], Sequence[str] | None], known: frozenset[str], speller: Speller | None
    ) -> None:
        self._words_of, self._known, self._speller = words_of, known, speller
        self._alphabet = _letters("".join(word for word in known if not TAG.fullmatch(word)))
        self._reading = cache(self._read_token)

    def read(self, text: str) -> tuple[str, tuple[str, ...]]:
        """Read text into a character for the kind of each token, and the words of all."""
        if (tokens := self._words_of(text)) is None:
            return _DROPPED, ()
        readings = list(map(self._reading, tokens))
        return "".join(kind for kind, _ in readings), tuple(word for _, words in readings for word in words)

    def _read_token(self, token: str) -> tuple[str, tuple[str, ...]]:
        if TAG.fullmatch(token):
            return _TAG, (token,)
        # Some orthographies write tones as digits, so a digit alone does not make a number.
        has_letter = any(not c.isnumeric() for c in _letters(token))
        if token in self._known or (has_letter and _letters(token) <= self._alphabet):
            return _WORD, (token,)
        if not any(c.isnumeric() for c in token):
            return _FOREIGN, (UNKNOWN,)
        words = self._words_of((self._speller and spell_digits(token, self._speller)) or "")
        if not words:
            return _UNSPELT, (UNKNOWN,)
        # "twenty-one" is two words, unless the transcripts have it as one.
        return _SPELT, tuple(part for w in words for part in ([w] if w in self._known else w.split("-")))


def _letters(text: str) -> set[str]:
    """Collect the letters and digits, without case or accents. Unassigned ones count, as in `Normaliser`."""
    parts = set(unicodedata.normalize("NFD", text.lower()))
    return {c for c in parts if c.isalnum() or unicodedata.category(c) in ("Co", "Cn")}
