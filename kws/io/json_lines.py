"""JSON Lines: an object a line. Numbers stay text, as the cells of a table do."""

import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from kws.base.errors import InputError

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_BETWEEN = re.compile(r"(?:[\s,\[\]]|(?:#|//).*)*+")  # comments, and the marks of one array of objects
_NO_TEXT = re.compile(r"[\0\ud800-\udfff]")


def is_json(lines: Sequence[str]) -> bool:
    head = "\n".join(line[:100] for line in lines[:20])
    return bool(re.match(_BETWEEN.pattern + r'\{\s*"', head))


def json_rows(lines: Sequence[str], path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each object, with the line on which it begins."""
    text, line, start, end = "\n".join(lines), 1, 0, 0
    while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            row, end = _DECODER.raw_decode(text, start)
        except (json.JSONDecodeError, RecursionError) as error:
            cause = getattr(error, "msg", "nested too deep")
            raise InputError(f"is not JSON ({cause}); write one whole object a line", path, line) from None
        if not isinstance(row, dict):
            raise InputError("is no JSON object; write one such as {...} a line", path, line)
        yield line, row


def cell(value: Any, key: str, path: Path, line: int) -> str:
    """Turn a JSON string or number into trimmed text in NFC, and null into the empty string."""
    if value is None:
        return ""
    if not isinstance(value, str) or _NO_TEXT.search(value):
        raise InputError(f"{key} is {json.dumps(value)[:40]}; write text or a number", path, line)
    return unicodedata.normalize("NFC", value).strip()
