"""Writing Praat's TextGrid."""

from collections.abc import Iterator

from kws.export.spans import Lane, Span, non_overlapping
from kws.formats.tiers import Document
from kws.io.fields import legible


def format_textgrid(document: Document, seconds: float) -> str:
    """Write the long form, for a recording of `seconds`. Praat allows no gaps, so blank intervals fill in."""
    tiers = list(non_overlapping(document.tiers))
    last = max([round(1000 * seconds), 1, *(spans[-1][1] for _, _, spans in tiers if spans)])
    rows = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0.0"]
    rows += [f"xmax = {last / 1000}", "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for place, lane in enumerate(tiers, 1):
        rows += ("".join(row) for row in interval_tier(lane, place, 0.0, last / 1000))
    return "\n".join(rows) + "\n"


def interval_tier(lane: Lane, place: int, first: float, last: float) -> Iterator[tuple[str, str]]:
    """Yield the label and the value on each line of a tier. The short form has only the values."""
    name, _, spans = lane
    intervals = list(_filled(spans, first, last))
    yield f"    item [{place}]:", ""
    yield "        class = ", '"IntervalTier"'
    yield "        name = ", _quoted(name)
    yield from _extent(first, last, 8)
    yield "        intervals: size = ", str(len(intervals))
    for count, (start, end, text) in enumerate(intervals, 1):
        yield f"        intervals [{count}]:", ""
        yield from _extent(start, end, 12)
        yield "            text = ", _quoted(text)


def _filled(spans: list[Span], first: float, last: float) -> Iterator[tuple[float, float, str]]:
    reached = first
    for begins, stops, text in spans:
        start, end = max(begins / 1000, first), min(stops / 1000, last)
        if reached < start:
            yield reached, start, ""
        yield start, end, text
        reached = end
    if reached < last:
        yield reached, last, ""


def _extent(start: float, end: float, indent: int) -> list[tuple[str, str]]:
    return [(f"{' ' * indent}xmin = ", str(start)), (f"{' ' * indent}xmax = ", str(end))]


def _quoted(text: str) -> str:
    return '"' + legible(text).replace('"', '""') + '"'
