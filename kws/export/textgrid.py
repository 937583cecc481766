"""Writing Praat's TextGrid."""

from collections.abc import Iterator

from kws.export.spans import Span, non_overlapping
from kws.formats.tiers import Document
from kws.io.fields import legible


def format_textgrid(document: Document, seconds: float) -> str:
    """Write the long form, for a recording of `seconds`. Praat allows no gaps, so blank intervals fill in."""
    tiers = list(non_overlapping(document.tiers))
    last = max([round(1000 * seconds), 1, *(spans[-1][1] for _, _, spans in tiers if spans)])
    rows = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *_extent(0, last, 0)]
    rows += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for place, (name, _, spans) in enumerate(tiers, 1):
        intervals = list(_filled(spans, last))
        rows += [f"    item [{place}]:", '        class = "IntervalTier"', f"        name = {_quoted(name)}"]
        rows += [*_extent(0, last, 8), f"        intervals: size = {len(intervals)}"]
        for count, (start, end, text) in enumerate(intervals, 1):
            rows += [f"        intervals [{count}]:", *_extent(start, end, 12)]
            rows.append(f"            text = {_quoted(text)}")
    return "\n".join(rows) + "\n"


def _filled(spans: list[Span], last: int) -> Iterator[Span]:
    reached = 0
    for start, end, text in spans:
        if reached < start:
            yield reached, start, ""
        yield start, end, text
        reached = end
    if reached < last:
        yield reached, last, ""


def _extent(start: int, end: int, indent: int) -> list[str]:
    return [f"{' ' * indent}xmin = {start / 1000}", f"{' ' * indent}xmax = {end / 1000}"]


def _quoted(text: str) -> str:
    return '"' + legible(text).replace('"', '""') + '"'
