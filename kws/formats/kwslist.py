"""Hit lists as NIST's kwslist XML."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kws.formats.hit import IN_ADVANCE, NOT_SEARCHED, TermHits, parse_hit
from kws.formats.terms import Term, TermList, tidy
from kws.io import fields
from kws.io.xml_tree import Element, parse_xml, tag


def format_kwslist(results: Sequence[TermHits], terms: TermList) -> str:
    system = f"kws, {IN_ADVANCE}" if any(result.in_advance for result in results) else "kws"
    rows = [f"<{tag('kwslist', kwlist_filename=terms.name, language=terms.language, system_id=system)}>"]
    for result in results:
        unknown = len(result.unknown_words) or ("NA" if result.unsearchable else 0)
        head = tag(
            "detected_kwlist", kwid=result.term.id, search_time=f"{result.seconds:.4f}", oov_count=unknown
        )
        rows.append(f"  <{head}>")
        if result.unsearchable:
            # The schema has no place for a reason, and a comment cannot hold "--".
            reason = re.sub("-(?=-)", "- ", tidy(fields.legible(result.unsearchable)))
            rows.append(f"    <!-- {NOT_SEARCHED}{reason} -->")
        for hit in result.hits:
            start, duration = fields.span(hit.start, hit.end)
            row = tag(
                "kw",
                file=hit.file,
                channel=hit.channel,
                tbeg=start,
                dur=duration,
                score=float(hit.score),
                decision="YES" if hit.decision else "NO",
            )
            rows.append(f"    <{row}/>")
        rows.append("  </detected_kwlist>")
    return "\n".join([*rows, "</kwslist>\n"])


def parse_kwslist(text: str, path: Path, terms: TermList) -> list[TermHits]:
    by_id = {term.id: term for term in terms}
    results: dict[str, TermHits] = {}

    def take(group: Element) -> None:
        group.named("detected_kwlist", "kwslist")
        term = by_id.get(group["kwid"]) or Term(group["kwid"], "")
        if term.id in results:
            raise group.error(f"the term {term.id!r} is listed twice; put its hits in one <detected_kwlist>")
        hits = []
        for kw in group.all("kw"):
            start = fields.seconds(kw["tbeg"], "tbeg", kw.path, kw.line)
            end = fields.end(start, fields.seconds(kw["dur"], "dur", kw.path, kw.line))
            row = {name: kw[name] for name in ("file", "channel", "score", "decision")}
            hits.append(parse_hit(term, row, start, end, kw.path, kw.line))
        reason = next(filter(None, map(_reason, group.comments)), None)
        seconds = fields.number(group.attributes.get("search_time", "0"), "search_time", path, group.line)
        results[term.id] = TermHits(term, tuple(hits), unsearchable=reason, seconds=seconds)

    root = parse_xml(text, path, "kwslist", take)
    in_advance = IN_ADVANCE in root.attributes.get("system_id", "")
    return [replace(result, in_advance=in_advance) for result in results.values()]


def _reason(note: str) -> str | None:
    note = note.strip()
    return note.removeprefix(NOT_SEARCHED) if note.startswith(NOT_SEARCHED) else None
