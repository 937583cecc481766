"""Hit lists as NIST's kwslist XML, JSON or CSV."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kws.errors import InputError
from kws.formats import fields
from kws.formats.atomic import write_text
from kws.formats.terms import Term, TermList, tidy
from kws.formats.xml_tree import Element, parse_xml, read_xml_text, tag

VERSION = 1
IN_ADVANCE = "terms known in advance"
_IN_ADVANCE_KEY = "terms_known_in_advance"
_NEEDED = ("file", "channel", "start", "end", "score", "decision")
_COLUMNS = ("term_id", "term", "file", "channel", "start", "end", "score", "probability", "decision", "note")
_DECISIONS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_NOT_SEARCHED = "not searched: "
# A spreadsheet runs such a cell unless ' comes first. Earlier quotes count, so that one can be taken off.
_FORMULA = re.compile(r"'*[=+\-@\s]")


@dataclass(frozen=True)
class Hit:
    """`term` is the term's text, times are in seconds, and `channel` counts from 1."""

    term: str
    file: str
    channel: int
    start: float
    end: float
    score: float
    probability: float
    decision: bool


@dataclass(frozen=True)
class TermHits:
    """One term's search. `unsearchable` is the reason why there was none; `seconds` is the time it took.

    `in_advance` says that the audio was indexed with a list of terms at hand, which flatters the results.
    """

    term: Term
    hits: tuple[Hit, ...]
    unknown_words: tuple[str, ...] = ()
    unsearchable: str | None = None
    seconds: float = 0.0
    in_advance: bool = False


def hit_record(hit: Hit, term: Term) -> dict[str, Any]:
    """A hit as plain JSON values, with times to the millisecond."""
    return {
        "term_id": fields.legible(term.id),
        "term": fields.legible(hit.term),
        "file": fields.legible(hit.file),
        "channel": int(hit.channel),
        "start": round(float(hit.start), 3),
        "end": round(float(hit.end), 3),
        "score": float(hit.score),
        "probability": float(hit.probability),
        "decision": bool(hit.decision),
    }


def hit_list_format(path: Path) -> str:
    """`xml`, `json` or `csv`. Ask before a long search, to fail early."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("xml", "json", "csv"):
        raise InputError("the name of a hit list gives its format; end it with .xml, .json or .csv", path)
    return kind


def write_hits(path: Path, results: Sequence[TermHits], terms: TermList) -> None:
    kind = hit_list_format(path)
    if kind == "xml":
        write_text(path, format_kwslist(results, terms))
    else:
        write_text(path, format_json(results) if kind == "json" else format_csv(results))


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
            rows.append(f"    <!-- {_NOT_SEARCHED}{reason} -->")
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


def format_json(results: Sequence[TermHits]) -> str:
    content = {
        "version": VERSION,
        _IN_ADVANCE_KEY: any(result.in_advance for result in results),
        "hits": [hit_record(hit, result.term) for result in results for hit in result.hits],
        "unsearchable": [
            {
                "term_id": result.term.id,
                "term": result.term.text,
                "reason": result.unsearchable,
                "unknown_words": result.unknown_words,
            }
            for result in results
            if result.unsearchable
        ],
    }
    return fields.legible(json.dumps(content, ensure_ascii=False, indent=1)) + "\n"


def format_csv(results: Sequence[TermHits]) -> str:
    rows: list[dict[str, Any]] = []
    for result in results:
        if result.unsearchable:
            note = _NOT_SEARCHED + result.unsearchable
            rows.append({"term_id": result.term.id, "term": result.term.text, "note": note})
        label = {"note": IN_ADVANCE} if result.in_advance else {}
        for hit in result.hits:
            rows.append(hit_record(hit, result.term) | {"decision": "YES" if hit.decision else "NO"} | label)
    out = io.StringIO()
    writer = csv.DictWriter(out, _COLUMNS)
    writer.writeheader()
    writer.writerows({name: _as_cell(value) for name, value in row.items()} for row in rows)
    return "\ufeff" + fields.legible(out.getvalue())  # without the mark, Excel assumes a legacy code page


def _as_cell(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _from_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def read_hits(path: Path, terms: TermList, encoding: str | None = None) -> list[TermHits]:
    """The terms that the file mentions, in its order, whether or not they are in `terms`.

    The content gives the format. Where there is no probability, the score, held to [0, 1], stands in.
    """
    text = read_xml_text(path, encoding)
    first = text.lstrip()[:1]
    if first == "<":
        return _from_kwslist(parse_xml(text, path, "kwslist"), terms)
    return _from_records(
        _json_records(text, path) if first in ("{", "[") else _csv_records(text, path), terms, path
    )


def _hit(term: Term, row: Mapping[str, str], start: float, end: float, path: Path, line: int | None) -> Hit:
    decision = _DECISIONS.get(row["decision"].strip().lower())
    if decision is None:
        raise InputError(f"the decision is {row['decision']!r}; write YES or NO", path, line)
    if end < start:
        raise InputError(f"a hit ends at {end}, before its start at {start}; mend the times", path, line)
    score = fields.number(row["score"], "the score", path, line)
    probability = min(max(score, 0.0), 1.0)
    if row.get("probability", "").strip():
        probability = fields.number(row["probability"], "the probability", path, line)
    channel = fields.channel(row["channel"], path, line)
    return Hit(term.text, row["file"], channel, start, end, score, probability, decision)


def _from_kwslist(root: Element, terms: TermList) -> list[TermHits]:
    by_id = {term.id: term for term in terms}
    results: dict[str, TermHits] = {}
    for group in root.all("detected_kwlist"):
        term = by_id.get(group["kwid"]) or Term(group["kwid"], "")
        if term.id in results:
            raise group.error(f"the term {term.id!r} is listed twice; put its hits in one <detected_kwlist>")
        hits = []
        for kw in group.all("kw"):
            start = fields.seconds(kw["tbeg"], "tbeg", kw.path, kw.line)
            end = fields.end(start, fields.seconds(kw["dur"], "dur", kw.path, kw.line))
            row = {name: kw[name] for name in ("file", "channel", "score", "decision")}
            hits.append(_hit(term, row, start, end, kw.path, kw.line))
        reason = next(filter(None, map(_reason, group.comments)), None)
        seconds = fields.number(
            group.attributes.get("search_time", "0"), "search_time", root.path, group.line
        )
        results[term.id] = TermHits(term, tuple(hits), unsearchable=reason, seconds=seconds)
    in_advance = IN_ADVANCE in root.attributes.get("system_id", "")
    return [replace(result, in_advance=in_advance) for result in results.values()]


def _reason(note: str) -> str | None:
    note = note.strip()
    return note.removeprefix(_NOT_SEARCHED) if note.startswith(_NOT_SEARCHED) else None


def _json_records(text: str, path: Path) -> Iterator[tuple[int | None, dict[str, str]]]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        line = error.lineno if isinstance(error, json.JSONDecodeError) else None
        raise InputError("is not well-formed JSON; give a whole hit list", path, line) from None
    if not isinstance(content, dict) or "hits" not in content:
        raise InputError('is not a hit list; it should be {"hits": [...]}', path)
    if str(content.get("version", VERSION)) != str(VERSION):
        raise InputError(f"is a hit list of version {content['version']}; upgrade kws to read it", path)
    for key in ("hits", "unsearchable"):
        records = content.get(key, [])
        if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
            raise InputError(f'"{key}" should be a list of objects', path)
        for record in records:
            row = {name: str(value) for name, value in record.items() if value is not None}
            if key == "unsearchable":
                row["note"] = _NOT_SEARCHED + (row.get("reason") or "no reason is given")
            if content.get(_IN_ADVANCE_KEY) is True:
                row[_IN_ADVANCE_KEY] = "true"
            yield None, row


def _csv_records(text: str, path: Path) -> Iterator[tuple[int | None, dict[str, str]]]:
    lines = io.StringIO(text).readlines()
    above, delimiter, names = _csv_header(lines, path)
    reader = csv.reader(lines[above:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            line = above + reader.line_num
            if any(cell.strip() for cell in cells[len(names) :]):
                raise InputError(
                    f"has more cells than the header; quote those with {delimiter!r}", path, line
                )
            if any(cell.strip() for cell in cells):
                yield line, {name: _from_cell(cell) for name, cell in zip(names, cells, strict=False)}
    except csv.Error as error:
        raise InputError(f"is not CSV ({error}); mend its quotes", path, above + reader.line_num) from None


def _csv_header(lines: Sequence[str], path: Path) -> tuple[int, str, list[str]]:
    """The header's line, the delimiter and the column names. Spreadsheets may put a title first."""
    for number, line in enumerate(lines[:20], 1):
        for delimiter in ",;\t|":
            names = ["_".join(name.replace('"', "").lower().split()) for name in line.split(delimiter)]
            if set(names).issuperset(_NEEDED):
                return number, delimiter, names
    problem = f"is not a hit list; give kwslist XML, JSON, or CSV with the columns term, {', '.join(_NEEDED)}"
    raise InputError(problem, path)


def _from_records(
    records: Iterable[tuple[int | None, dict[str, str]]], terms: TermList, path: Path
) -> list[TermHits]:
    by_id = {term.id: term for term in terms}
    by_text = {term.text: term for term in reversed(terms.terms)}
    hits: dict[Term, list[Hit]] = {}
    reasons: dict[Term, str] = {}
    in_advance = False
    for number, (line, row) in enumerate(records, 1):
        in_advance |= row.get(_IN_ADVANCE_KEY) == "true" or row.get("note") == IN_ADVANCE
        try:
            term = _term_of(row, by_id, by_text)
            found = hits.setdefault(term, [])
            missing = [name for name in _NEEDED if not row.get(name, "").strip()]
            if len(missing) == len(_NEEDED) and (note := tidy(row.get("note", ""))):
                reasons[term] = note.removeprefix(_NOT_SEARCHED)
                continue
            if missing:
                raise InputError(f"a hit of {term.text!r} has no {missing[0]}; fill it in")
            start, end = (fields.seconds(row[name], f"the {name}", path, line) for name in ("start", "end"))
            found.append(_hit(term, row, start, end, path, line))
        except InputError as error:
            entry = "" if line else f"in entry {number}, "  # JSON's parser keeps no line numbers
            raise InputError(entry + error.problem, path, line) from None
    return [
        TermHits(term, tuple(found), unsearchable=reasons.get(term), in_advance=in_advance)
        for term, found in hits.items()
    ]


def _term_of(row: Mapping[str, str], by_id: Mapping[str, Term], by_text: Mapping[str, Term]) -> Term:
    kwid, text = row.get("term_id", "").strip(), tidy(row.get("term", ""))
    if not (kwid or text):
        raise InputError("a hit names no term; give its term or term_id")
    # The text lets a search for plain terms be scored against a kwlist that holds them.
    term = by_id.get(kwid) or by_text.get(text) or Term(kwid or text, text)
    if text and text.lower() != fields.legible(term.text).lower():
        raise InputError(
            f"{kwid} is {text!r} here but {term.text!r} in the term list; give the list searched for"
        )
    return term
