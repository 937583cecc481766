"""Label files, with `start end text` on each line: Audacity's in seconds, and HTK's in units of 100 ns."""

import re
from pathlib import Path

from kws.base.errors import InputError
from kws.formats.tiers import Annotation, Document, Tier
from kws.io.fields import number

# A transcript may begin with two numbers too, so times must show by their tabs, decimals or size.
_SECONDS = re.compile(r"(\d+[.,]\d+|\d+(?=\t))\s+(\d+[.,]\d+|\d+(?=\t))(?:\s+(.*))?")
_HTK = re.compile(r"(0|\d{5,})\s+(\d{5,})\s+(\S+).*")  # scores may follow the label


def parse_labels(text: str, path: Path) -> Document:
    """Parse labels into one tier with no name. Plain text gives untimed lines."""
    # Audacity puts a label's frequencies on a line of their own, after a backslash.
    lines = [(n, t) for n, t in enumerate(text.split("\n"), 1) if t.strip() and not t.startswith("\\\t")]
    for form, per_second in [(_HTK, 1e7)] * (path.suffix.lower() == ".lab") + [(_SECONDS, 1)]:
        rows = [(line, row) for line, text in lines if (row := form.fullmatch(text.strip()))]
        if len(rows) >= len(lines) / 2:
            if odd := {line for line, _ in lines} - {line for line, _ in rows}:
                raise InputError("has no times, as other lines do; write `START END TEXT`", path, min(odd))
            annotations = []
            for line, row in rows:
                start, end = (number(time, "the time", path, line) / per_second for time in row.group(1, 2))
                if row[3]:
                    annotations.append(Annotation(start, end, row[3], line))
            return Document((Tier("", tuple(sorted(annotations, key=lambda a: a.start))),))
    return Document((Tier("", (), untimed=tuple(lines)),))
