"""JSON from users' files, parsed within the limit on nesting."""

import json
import re
from itertools import accumulate
from pathlib import Path
from typing import Any

from kws.base.errors import InputError
from kws.io import limits

_NO_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEP = dict(zip(b"[{]}", (1, 1, -1, -1), strict=True))


def parse_json(text: str, path: Path, line: int = 1) -> Any:
    """Parse JSON that begins at `line` of its file."""
    if _depth(text) > limits.DEPTH:
        raise InputError(f"is nested over {limits.DEPTH} deep, the limit for JSON; close each bracket", path)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        problem = f"is not well-formed JSON ({error.msg}); mend it, or copy the file again"
        raise InputError(problem, path, line + error.lineno - 1) from None
    except ValueError:
        raise InputError("holds a number with thousands of digits; mend it", path) from None


def _depth(text: str) -> int:
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    # Most strings hold no bracket, and `replace` takes those out far sooner than a pattern does.
    marks = unescaped.translate(None, _NO_STRUCTURE).replace(b'""', b"")
    return max(accumulate(map(_STEP.__getitem__, re.sub(rb'"[^"]*"?', b"", marks))), default=0)
