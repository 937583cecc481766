"""Names for new files, made from any text, that every common file system takes."""

import re
import unicodedata
from collections.abc import Iterable

from kws.io.fields import legible

_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f]|^\.')
# Windows takes these for devices, with any extension.
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.I)


def safe_stem(text: str, size: int = 230) -> str:
    """Make a name for a file or folder, as close to `text` as it may be, in at most `size` bytes."""
    stem = _shortened(_FORBIDDEN.sub("_", legible(text)), size)
    stem = _shortened(f"_{stem}", size) if _DEVICE.match(stem) or not stem else stem
    return re.sub(r"[. ]$", "_", stem)  # Windows drops a last dot or space


def _shortened(text: str, size: int) -> str:
    return text.encode()[:size].decode(errors="ignore")


def folded_name(name: str) -> str:
    """Give one spelling to the names that are one file on macOS or Windows, by case or by composition."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).casefold())


def plain_stem(text: str, size: int) -> str:
    """Make a name of only letters, marks, digits and `-`, in which no shell or spreadsheet sees more."""
    kept = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in text)
    return safe_stem("-".join(kept.split()), size)


def distinct_stems(stems: Iterable[str]) -> list[str]:
    """Number the stems that repeat, even if only on macOS or Windows: `a`, `A` become `a`, `A~2`."""
    result, taken = [], set()
    for stem in stems:
        free, count = stem, 1
        while (key := folded_name(free)) in taken:
            count += 1
            free = f"{stem}~{count}"
        taken.add(key)
        result.append(free)
    return result
