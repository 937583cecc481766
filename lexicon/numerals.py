"""Whole numbers in words, by Unicode's rules for a language or by a small table."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import takewhile

from unicode_rbnf import RbnfEngine
from unicode_rbnf.engine import RbnfError

from lm.errors import LineError

Speller = Callable[[int], str | None]  # None for a number that it cannot spell

_LONGEST = 12  # digits; a longer run is a code, which is read digit by digit
_GROUPED = re.compile(r"\d{1,3}([.,])\d{3}(?:\1\d{3})*")
# A digit cannot begin the words: in "1,000 elfu" it is a part of the number.
_ROW = re.compile(r""""?(\d{1,15})"?(?:\s*[,;]\s*|\s+)"?([^\s\d",;].*?)"?""")
_HEADER = re.compile(r""""?(number|numeral|digit|value)s?\W+[^\W\d]+"?""", re.IGNORECASE)
_OPTIONAL = re.compile(r"\[([^\[\]]*)\]")


def spell_digits(token: str, speller: Speller) -> str | None:
    """Spell 1984, 1,984 and 1.984 as one number and 007 as three. Give None for 3.5, 12:30 and 4th."""
    if _GROUPED.fullmatch(token) and int(token[0]):
        token = re.sub("[.,]", "", token)
    if not token.isdecimal():
        return None
    parts = [speller(int(part)) for part in ([token] if len(token) <= _LONGEST and int(token[0]) else token)]
    return None if None in parts else " ".join(filter(None, parts))


def language_speller(language: str) -> Speller:
    if language not in (known := RbnfEngine.get_supported_languages()):
        raise ValueError(f"there are no rules for the numbers of {language!r}, only for {' '.join(known)}")
    engine = RbnfEngine.for_language(language)

    def spell(number: int) -> str | None:
        try:
            return engine.format_number(number).text
        except RbnfError:
            return None

    return spell


def table_speller(lines: Iterable[str]) -> Speller:
    """Make a speller from a table. A line holds a number and its words, and serves up to the next line's.

    `>` stands for the remainder, `<` for the multiple of the line's power of ten, and a part in brackets is
    left out if nothing remains. So `20 twenty[ >]` spells 20 to 39, and `100 < hundred[ and >]` 100 to 9999.
    """
    rules = _read_rules(lines)
    starts = sorted(rules)

    def spell(number: int) -> str | None:
        if number < starts[0]:
            return None
        start = starts[bisect_right(starts, number) - 1]
        rule = rules[start]
        multiple, rest = divmod(number, 10 ** (len(str(start)) - 1)) if "<" in rule else (1, number - start)
        if rest and (">" not in rule or rest >= start):
            return None
        rule = _OPTIONAL.sub(r"\1" if rest else "", rule)
        for mark, part in (("<", multiple), (">", rest)):
            if mark in rule:
                if part == number or (words := spell(part)) is None:
                    return None
                rule = rule.replace(mark, words)
        return rule

    return spell


def _read_rules(lines: Iterable[str]) -> dict[int, str]:
    rules: dict[int, str] = {}
    texts = [" ".join(line.partition("#")[0].split()).rstrip(",; ") for line in lines]
    # A header may have a title above it, but no rule.
    top = takewhile(lambda text: not _ROW.fullmatch(text), texts)
    header = max((number for number, text in enumerate(top, 1) if _HEADER.fullmatch(text)), default=0)
    for number, line in enumerate(texts[header:], header + 1):
        if not line:
            continue
        if not (row := _ROW.fullmatch(line)):
            problem = f"expected a number and its words, such as '7 seven', not {line[:80]!r}"
            raise LineError(f"{problem}; write 1000 with digits alone, and begin a title with #", number)
        start, rule = int(row[1]), row[2]
        if start in rules:
            raise LineError(f"{start} is listed twice; keep one line for it", number)
        if re.search(r"[\[\]]", _OPTIONAL.sub("", rule)):
            raise LineError("the brackets do not pair up; write them as in '20 twenty[ >]'", number)
        if "<" in rule and start < 10:
            raise LineError("< needs a number of 10 or more; write this one's words in full", number)
        rules[start] = rule
    if not rules:
        raise LineError("lists no numbers; write a number and its words on each line, such as '7 seven'")
    return rules
