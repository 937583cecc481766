"""Praat's TextGrid, in long or short form. The long form only adds labels between the same values."""

import re
from collections.abc import Iterator
from pathlib import Path

from kws.base.errors import InputError
from kws.formats.tiers import Annotation, Document, Tier, in_order
from kws.io.fields import number

# A string, in which "" is a quotation mark; a comment; an index such as [3]; or anything else.
_TOKEN = re.compile(r'"(?P<text>[^"]*+(?:""[^"]*+)*+)"|![^\n]*|\[[^\[\]\n"]*\]|(?P<bare>[^\s"=\[!]+|")')
_IS_VALUE = re.compile(r'[-+.\d"\N{MINUS SIGN}]|<absent>')
_MEND = "save the file again from Praat as a text file"


def parse_textgrid(text: str, path: Path) -> Document:
    """Parse a TextGrid, in which a point becomes an annotation of no length."""
    if not re.match(r'\s*File\s+type\s*=\s*"ooTextFile[^"]*"\s+(Object\s+class\s*=\s*)?"TextGrid"', text):
        raise InputError(f"does not begin as a TextGrid does; {_MEND}", path, 1)
    values = _Values(text, path)
    values.text("the file type"), values.text("the class"), values.time(), values.time()
    tiers = tuple(_tier(values) for _ in range(values.count()))
    values.finish()
    return Document(tiers)


def textgrid_header(text: str, path: Path) -> tuple[float, float, re.Match[str]]:
    """Give the first and last second of a TextGrid, and the place in `text` that counts its tiers."""
    values = _Values(text, path)
    values.text("the file type"), values.text("the class")
    return values.time(), values.time(), values.token("bare", "a count")


def _tier(values: "_Values") -> Tier:
    kind = values.text("a tier's class")
    if kind not in ("IntervalTier", "TextTier"):
        raise values.error(f"{kind[:40]!r} is no class of tier")
    name = values.text("a tier's name")
    values.time(), values.time()
    annotations = []
    for _ in range(values.count()):
        start = values.time()
        end = values.time() if kind == "IntervalTier" else start
        if text := values.text("a text"):
            annotations.append(Annotation(start, end, text, values.line))
    return Tier(name, in_order(annotations))


class _Values:
    def __init__(self, text: str, path: Path) -> None:
        self._path, self._tokens, self.line = path, self._scan(text), 1

    def _scan(self, text: str) -> Iterator[re.Match[str]]:
        position = 0
        for token in _TOKEN.finditer(text):
            if token.lastgroup == "text" or (token.lastgroup and _IS_VALUE.match(token[0])):
                self.line += text.count("\n", position, token.start())
                position = token.start()
                yield token

    def error(self, problem: str) -> InputError:
        return InputError(f"{problem}; {_MEND}", self._path, self.line)

    def token(self, group: str, what: str) -> re.Match[str]:
        token = next(self._tokens, None)
        if token is None:
            raise self.error(f"ends where {what} is expected")
        if token.lastgroup != group:
            raise self.error(f"has {token[0][:40]!r} where {what} is expected")
        return token

    def _next(self, group: str, what: str) -> str:
        return self.token(group, what)[group]

    def text(self, what: str) -> str:
        return self._next("text", what).replace('""', '"').strip()

    def time(self) -> float:
        return number(self._next("bare", "a time"), "the time", self._path, self.line)

    def count(self) -> int:
        text = self._next("bare", "a count")
        if not re.fullmatch(r"\d{1,9}|<absent>", text):
            raise self.error(f"has {text[:40]!r} where a count is expected")
        return int(text) if text.isdecimal() else 0

    def finish(self) -> None:
        if next(self._tokens, None):
            raise self.error("holds more than its sizes say")
