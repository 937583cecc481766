"""Names for new files, made from any text, that every common file system takes."""

import re
import unicodedata
from collections.abc import Iterable

from kws.io.fields import legible

_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f]|^\.')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.I)  # on Windows, with any extension


def safe_stem(text: str, size: int = 230) -> str:
    """As close to `text` as it may be, in at most `size` bytes."""
    stem = _FORBIDDEN.sub("_", legible(text))
    stem = f"_{stem}" if _DEVICE.match(stem) or not stem else stem
    return stem.encode()[:size].decode(errors="ignore")


def plain_stem(text: str, size: int) -> str:
    """Its letters, marks and digits, with `-` between them: no shell or spreadsheet sees more in it."""
    kept = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in text)
    return safe_stem("-".join(kept.split()), size)


def distinct_stems(stems: Iterable[str]) -> list[str]:
    """Also where case and composition are not told apart: `a`, `A` become `a`, `A~2`."""
    result, taken = [], set()
    for stem in stems:
        free, count = stem, 1
        while (key := unicodedata.normalize("NFD", free.casefold())) in taken:
            count += 1
            free = f"{stem}~{count}"
        taken.add(key)
        result.append(free)
    return result
