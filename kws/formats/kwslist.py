"""Hit lists as NIST's kwslist XML."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote, unquote

from kws.formats.hit import IN_ADVANCE, NOT_SEARCHED, SEARCHED_AS, Hit, TermHits, parse_hit, require_heard
from kws.formats.terms import Term, TermList, tidy
from kws.io import fields
from kws.io.xml_files import Element, XmlReader, append_element, format_xml, new_comment, new_element

_NAMED = "file: "  # begins a comment with a name that is not simply its field with a space for each %20
_HIT_ATTRIBUTES = ("tbeg", "dur", "file", "channel", "score", "decision")


def format_kwslist(results: Sequence[TermHits], terms: TermList) -> str:
    require_heard(results)  # a kwslist has no place to mark them
    system = f"kws, {IN_ADVANCE}" if any(result.in_advance for result in results) else "kws"
    root = new_element("kwslist", kwlist_filename=terms.name, language=terms.language, system_id=system)
    return format_xml(root, map(_detected_kwlist, results))


def _detected_kwlist(result: TermHits) -> Element:
    unknown = len(result.unknown_words) or ("NA" if result.unsearchable else 0)
    # The text keeps an end tag on a line of its own, for scripts that read a kwslist line by line.
    group = new_element(
        "detected_kwlist", "\n  ", kwid=result.term.id, search_time=f"{result.seconds:.4f}", oov_count=unknown
    )
    if result.unsearchable:  # the schema has no place for a reason
        group.append(new_comment(NOT_SEARCHED + tidy(fields.legible(result.unsearchable))))
    if result.searched_as:
        group.append(new_comment(SEARCHED_AS + fields.legible(result.searched_as)))
    for name in dict.fromkeys(fields.legible(hit.file) for hit in result.hits):
        if fields.one_field(name).replace("%20", " ") != name:
            group.append(new_comment(_NAMED + quote(name).replace("-", "%2D")))
    for hit in result.hits:
        start, duration = fields.span(hit.start, hit.end)
        append_element(
            group,
            "kw",
            file=fields.one_field(hit.file),  # as in the ECF and the RTTM, which NIST's tools match it with
            channel=hit.channel,
            tbeg=start,
            dur=duration,
            score=float(hit.score),
            decision="YES" if hit.decision else "NO",
        )
    return group


def parse_kwslist(text: str, path: Path, terms: TermList) -> list[TermHits]:
    xml, by_id = XmlReader(path), {term.id: term for term in terms}
    results: dict[str, TermHits] = {}

    def add_term(group: Element) -> None:
        xml.require_tag(group, "detected_kwlist", "kwslist")
        kwid = xml.attribute(group, "kwid")
        if kwid in results:
            problem = f"the term {kwid!r} is listed twice; put its hits in one <detected_kwlist>"
            raise xml.error(group, problem)
        term = by_id.get(kwid) or Term(kwid, "")
        comments = [(node.text or "").strip() for node in group if node.tag != "kw"]
        named = (unquote(each.removeprefix(_NAMED)) for each in comments if each.startswith(_NAMED))
        names = {fields.one_field(name): name for name in named}
        hits = tuple(_hit(xml, kw, term, names) for kw in xml.children(group, "kw"))
        reason, searched_as = (_after(label, comments) for label in (NOT_SEARCHED, SEARCHED_AS))
        seconds = fields.number(group.get("search_time", "0"), "search_time", path, xml.line(group))
        results[kwid] = TermHits(term, hits, unsearchable=reason, seconds=seconds, searched_as=searched_as)

    in_advance = IN_ADVANCE in xml.parse(text, "kwslist", add_term).get("system_id", "")
    return [replace(result, in_advance=in_advance, has_probabilities=False) for result in results.values()]


def _hit(xml: XmlReader, kw: Element, term: Term, names: Mapping[str, str]) -> Hit:
    row, line = {name: xml.attribute(kw, name) for name in _HIT_ATTRIBUTES}, xml.line(kw)
    row["file"] = names.get(row["file"]) or row["file"].replace("%20", " ")
    start = fields.seconds(row["tbeg"], "tbeg", xml.path, line)
    end = fields.end(start, fields.seconds(row["dur"], "dur", xml.path, line))
    return parse_hit(term, row, start, end, xml.path, line)


def _after(label: str, comments: Sequence[str]) -> str | None:
    return next((comment.removeprefix(label) for comment in comments if comment.startswith(label)), None)
