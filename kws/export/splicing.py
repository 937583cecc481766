"""New tiers in an ELAN or Praat file. They are spliced into its text, so the rest stays byte for byte."""

import codecs
import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, count
from json import detect_encoding
from pathlib import Path

from kws.base.errors import InputError
from kws.export.eaf import draft_checksums, linguistic_type, timed_elements
from kws.export.spans import Lane, milliseconds, non_overlapping
from kws.export.textgrid import interval_tier
from kws.formats.eaf import parse_eaf
from kws.formats.textgrid import parse_textgrid, textgrid_header
from kws.formats.tiers import Annotation, Tier
from kws.io import limits
from kws.io.chunks import read_chunks
from kws.io.text import decode_text
from kws.io.xml_files import Element, declared_code_page

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NO_MARKUP = re.compile(r"<!--.*?-->|<!\[CDATA\[.*?]]>|<\?.*?\?>", re.DOTALL)
_ATTRIBUTES = r"""(?=[\s/>])(?:[^>"']|"[^"]*"|'[^']*')*>"""

_Edit = tuple[int, int, str]  # a span of the text, and what takes its place


class AnnotationFile:
    """An ELAN or Praat file as it lies on disk. `encoding` is for one in a legacy code page."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path, self._is_eaf = path, path.suffix.lower() == ".eaf"
        content = b"".join(read_chunks(path, limits.DOCUMENT_BYTES))
        code_page = declared_code_page(content)
        clean = decode_text(content, path, code_page or encoding)
        self.document = (parse_eaf if self._is_eaf else parse_textgrid)(clean, path)
        marked = (codec for mark, codec in _MARKS.items() if content.startswith(mark))
        self._codec = next(marked, code_page or detect_encoding(content))
        try:
            self._text = content.decode(self._codec)
        except (UnicodeDecodeError, LookupError):
            self._codec = encoding or detect_encoding(content)
            self._text = content.decode(self._codec)
        self._newline = found[0] if (found := re.search(r"\r\n?|\n", self._text)) else "\n"

    def with_tiers(self, tiers: Sequence[Tier]) -> tuple[bytes, int]:
        """Give the file with these tiers added, and the number of annotations that lie outside its time."""
        first, last = (0.0, limits.SECONDS) if self._is_eaf else textgrid_header(self._text, self.path)[:2]

        def is_inside(annotation: Annotation) -> bool:
            start, end = milliseconds(annotation.start, annotation.end)
            return annotation.end > 0 and end / 1000 > first and start / 1000 < last

        inside = [replace(tier, annotations=tuple(filter(is_inside, tier.annotations))) for tier in tiers]
        used, wanted = {tier.name for tier in self.document.tiers}, {tier.name for tier in tiers}
        # If one name is taken, all get a number, so that tiers which belong together still show it.
        lanes = list(non_overlapping(inside, used | wanted if used & wanted else used))
        text = _edited(self._text, self._eaf_edits(lanes) if self._is_eaf else self._textgrid_edits(lanes))
        try:
            content = text.encode(self._codec, "xmlcharrefreplace" if self._is_eaf else "strict")
        except UnicodeEncodeError:  # Praat tells UTF-8 from a code page by itself
            content = text.encode()
        return content, sum(
            len(a.annotations) - len(b.annotations) for a, b in zip(tiers, inside, strict=True)
        )

    def _textgrid_edits(self, lanes: Sequence[Lane]) -> list[_Edit]:
        first, last, size = textgrid_header(self._text, self.path)
        held, is_long = len(self.document.tiers), "tiers?" in self._text[: size.start()]
        total = str(held + len(lanes))
        if size[0] == "<absent>":
            opening = ("<exists>", f"size = {total}", "item []:") if is_long else ("<exists>", total)
            total = self._newline.join(opening)
        rows = (row for n, lane in enumerate(lanes, held + 1) for row in interval_tier(lane, n, first, last))
        lines = [label + value if is_long else value for label, value in rows if is_long or value]
        end = len(self._text.rstrip("\x1a"))
        lead = [] if self._text[:end].endswith(("\n", "\r")) else [""]
        return [(*size.span(), total), (end, end, self._newline.join([*lead, *lines, ""]))]

    def _eaf_edits(self, lanes: Sequence[Lane]) -> list[_Edit]:
        markup = _NO_MARKUP.sub(lambda found: " " * len(found[0]), self._text)

        def tags(name: str) -> list[re.Match[str]]:
            return list(re.finditer(f"</?{name}{_ATTRIBUTES}", markup))

        if not (order := tags("TIME_ORDER")):
            raise InputError("has no <TIME_ORDER>; open it in ELAN, and save it again", self.path)
        # ELAN's own ids are a1, a2, ..., so with a prefix its count of them can stay as it is.
        prefix = next(name for n in count(1) if (name := f"kws{n}") not in markup)
        slots, tiers = timed_elements(lanes, prefix, f"{prefix}-")
        held = tags("TIME_SLOT")
        times = (re.search(r"""TIME_VALUE\s*=\s*["'](\d+)""", tag[0]) for tag in held)
        reached = list(accumulate((int(time[1]) if time else 0 for time in times), max))
        # Each slot goes in its place in time: after the tag before the first later slot, or else last.
        places = [markup.rfind(">", 0, tag.start()) + 1 for tag in held]
        edits, latest = [], []
        for slot in slots:
            if (at := bisect_right(reached, int(slot.attrib["TIME_VALUE"]))) < len(held):
                edits.append((places[at], places[at], self._lines([slot], 2)))
            else:
                latest.append(slot)
        edits.append(self._as_last_children(order[-1], latest))
        if (header := tags("HEADER")) and not self.document.written:
            edits.append(self._as_last_children(header[-1], list(draft_checksums([t for _, t, _ in lanes]))))
        after_tiers = (tags("TIER") or order)[-1].end()
        after_types = max([after_tiers, *(tag.end() for tag in tags("LINGUISTIC_TYPE"))])
        return [
            *edits,
            (after_tiers, after_tiers, self._lines(tiers, 1)),
            (after_types, after_types, self._lines([linguistic_type(prefix)], 1)),
        ]

    def _as_last_children(self, tag: re.Match[str], children: Sequence[Element]) -> _Edit:
        """Add children to the element that ends with `tag`, which is its only tag if it is empty."""
        if children and tag[0].endswith("/>"):
            name = re.split(r"[\s/]", tag[0][1:])[0]
            return tag.end() - 2, tag.end(), f">{self._lines(children, 2)}{self._newline}    </{name}>"
        at = tag.string.rfind(">", 0, tag.start()) + 1
        return at, at, self._lines(children, 2)

    def _lines(self, elements: Iterable[Element], level: int) -> str:
        """Write elements as ELAN lays them out, each after a line end."""
        from lxml import etree

        rows = []
        for element in elements:
            etree.indent(element, "    ", level=level)
            rows.append("\n" + "    " * level + etree.tostring(element, encoding="unicode"))
        return "".join(rows).replace("\n", self._newline)


def _edited(text: str, edits: Iterable[_Edit]) -> str:
    pieces, reached = [], 0
    for start, end, new in sorted(edits, key=lambda edit: edit[0]):
        pieces += [text[reached:start], new]
        reached = end
    return "".join([*pieces, text[reached:]])
