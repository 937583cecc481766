"""Hit lists with a record a hit: JSON and CSV."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from kws.base.errors import InputError
from kws.formats.hit import (
    IN_ADVANCE,
    NOT_SEARCHED,
    SEARCHED_AS,
    Hit,
    TermHits,
    hit_record,
    match_column,
    parse_hit,
    term_columns,
)
from kws.formats.terms import Term, TermList, plain_id, tidy
from kws.io import fields
from kws.io.json_text import parse_json
from kws.io.spreadsheet import format_table, from_cell
from lexicon.normalise import Normaliser

VERSION = 1
_IN_ADVANCE_KEY = "terms_known_in_advance"
_NEEDED = ("file", "channel", "start", "end", "score", "decision")
_NUMBERS = ("start", "end", "score", "probability")
HIT_COLUMNS = (
    "term_id",
    "term",
    "file",
    "channel",
    "start",
    "end",
    "score",
    "probability",
    "decision",
    "note",
)
_KEEP_NA = "if pandas took it for a missing value, read the list there with keep_default_na=False"


def format_json(results: Sequence[TermHits]) -> str:
    content = {
        "version": VERSION,
        _IN_ADVANCE_KEY: any(result.in_advance for result in results),
        "hits": [hit_record(hit, r.term) | match_column(hit, r) for r in results for hit in r.hits],
        "unsearchable": [
            {
                "term_id": result.term.id,
                "term": result.term.text,
                "reason": result.unsearchable,
                "unknown_words": result.unknown_words,
                **term_columns(result.term),
            }
            for result in results
            if result.unsearchable
        ],
    }
    if respelt := [result for result in results if result.searched_as]:
        content["respelt"] = [
            {"term_id": each.term.id, "term": each.term.text, "searched_as": each.searched_as}
            for each in respelt
        ]
    if patterns := [result for result in results if result.is_pattern]:
        content["forms"] = [
            {"term_id": each.term.id, "term": each.term.text, **form._asdict()}
            for each in patterns
            for form in each.forms
        ]
    return fields.legible(json.dumps(content, ensure_ascii=False, indent=1)) + "\n"


def format_csv(results: Sequence[TermHits]) -> str:
    rows: list[dict[str, Any]] = []
    for result in results:
        if result.unsearchable or (result.searched_as and not result.hits):
            note = NOT_SEARCHED + result.unsearchable if result.unsearchable else _note(result)
            term = result.term
            rows.append({"term_id": term.id, "term": term.text, "note": note, **term_columns(term)})
        rows += [hit_row(hit, result) for hit in result.hits]
    marks = [name for name in ("match", "transcribed", "verdict") if any(name in row for row in rows)]
    carried = dict.fromkeys(name for result in results for name in term_columns(result.term))
    columns = (*HIT_COLUMNS, *marks, *carried)
    return format_table(columns, (map(row.get, columns) for row in rows))


def hit_row(hit: Hit, result: TermHits) -> dict[str, Any]:
    """Turn a hit into the cells of a table's row, by column."""
    label = {"note": note} if (note := _note(result)) else {}
    label |= {"transcribed": "yes"} if hit.transcribed else {}
    decision = {"decision": "YES" if hit.decision else "NO"}
    return hit_record(hit, result.term) | decision | match_column(hit, result) | label


def _note(result: TermHits) -> str:
    notes = [IN_ADVANCE * result.in_advance, result.searched_as and SEARCHED_AS + result.searched_as]
    return "; ".join(filter(None, notes))


def parse_records(text: str, path: Path, terms: TermList) -> list[TermHits]:
    is_json = re.match(r"\s*[{[]", text)
    return _from_records(_json_records(text, path) if is_json else _csv_records(text, path), terms, path)


def _json_records(text: str, path: Path) -> Iterator[tuple[int | None, dict[str, str]]]:
    content = parse_json(text, path)
    if content and isinstance(content, list):  # as pandas writes records
        content = {"hits": content}
    if not isinstance(content, dict) or "hits" not in content:
        raise InputError('is not a hit list; it should be {"hits": [...]}', path)
    if content.get("version", VERSION) not in (VERSION, str(VERSION)):
        raise InputError(f"is a hit list of version {content['version']}; upgrade kws to read it", path)
    for key in ("hits", "unsearchable", "respelt"):
        records = content.get(key, [])
        if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
            raise InputError(f'"{key}" should be a list of objects', path)
        for record in records:
            row = {name: str(value) for name, value in record.items() if not _is_absent(value)}
            if key == "unsearchable":
                row["note"] = NOT_SEARCHED + (row.get("reason") or "no reason is given")
                words = record.get("unknown_words")
                row["unknown_words"] = " ".join(map(str, words)) if isinstance(words, list) else ""
            if key == "respelt":
                row["note"] = SEARCHED_AS + row.get("searched_as", "")
            if content.get(_IN_ADVANCE_KEY) is True:
                row[_IN_ADVANCE_KEY] = "true"
            yield None, row


def _is_absent(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _csv_records(text: str, path: Path) -> Iterator[tuple[int | None, dict[str, str]]]:
    lines = io.StringIO(text).readlines()
    above, delimiter, names = _csv_header(lines, path)
    header, rows = lines[above - 1], lines[above:]
    # Lists that were joined repeat the header.
    rows = ["\n" if row == header else row for row in rows]
    reader = csv.reader(rows, delimiter=delimiter, skipinitialspace=True, strict=True)
    records = []
    try:
        for cells in reader:
            line = above + reader.line_num
            if any(cell.strip() for cell in cells[len(names) :]):
                raise InputError(
                    f"has more cells than the header; quote those with {delimiter!r}", path, line
                )
            if any(cell.strip() for cell in cells):
                records.append((line, dict(zip(names, map(from_cell, cells), strict=False))))
    except csv.Error as error:
        raise InputError(f"is not CSV ({error}); mend its quotes", path, above + reader.line_num) from None
    mark = fields.decimal_mark(row.get(name, "") for _, row in records for name in _NUMBERS)
    for line, row in records:
        yield (
            line,
            row | {n: fields.ungrouped(row[n], mark, f"the {n}", path, line) for n in _NUMBERS if n in row},
        )


def _csv_header(lines: Sequence[str], path: Path) -> tuple[int, str, list[str]]:
    """Find the header's line, the delimiter and the column names. Spreadsheets may put a title first."""
    for number, line in enumerate(lines[:20], 1):
        for delimiter in ",;\t|":
            names = ["_".join(name.replace('"', "").lower().split()) for name in line.split(delimiter)]
            if set(names).issuperset(_NEEDED):
                if twice := [name for name in HIT_COLUMNS if names.count(name) > 1]:
                    raise InputError(f"has two columns named {twice[0]!r}; rename one", path, number)
                return number, delimiter, names
    problem = f"is not a hit list; give kwslist XML, JSON, or CSV with the columns term, {', '.join(_NEEDED)}"
    raise InputError(problem, path)


def _from_records(
    records: Iterable[tuple[int | None, dict[str, str]]], terms: TermList, path: Path
) -> list[TermHits]:
    # The id of a plain term still tells its text where that is lost, as `null` and `NA` are in pandas.
    by_id = {plain_id(term.text): term for term in reversed(terms.terms)} | {term.id: term for term in terms}
    by_text = {term.text: term for term in reversed(terms.terms)}
    hits: dict[Term, list[Hit]] = {}
    reasons: dict[Term, str] = {}
    unknown: dict[Term, tuple[str, ...]] = {}
    respelt: dict[Term, str] = {}
    in_advance, has_probabilities = False, True
    for number, (line, row) in enumerate(records, 1):
        note = tidy(row.get("note", ""))
        in_advance |= row.get(_IN_ADVANCE_KEY) == "true" or note.startswith(IN_ADVANCE)
        try:
            term = _term_of(row, by_id, by_text)
            found = hits.setdefault(term, [])
            missing = [name for name in _NEEDED if not row.get(name, "").strip()]
            if searched_as := note.partition(SEARCHED_AS)[2]:
                respelt[term] = searched_as
            if len(missing) == len(_NEEDED) and note:
                if not searched_as:
                    reasons[term] = note.removeprefix(NOT_SEARCHED)
                    unknown[term] = tuple(row.get("unknown_words", "").split())
                continue
            if missing:
                name = term.text or term.id
                raise InputError(f"a hit of {name!r} has no {missing[0]}; {_advice(missing[0])}")
            start, end = (fields.seconds(row[name], f"the {name}", path, line) for name in ("start", "end"))
            found.append(parse_hit(term, row, start, end, path, line))
            has_probabilities &= bool(row.get("probability", "").strip())
        except InputError as error:
            entry = "" if line else f"in entry {number}, "  # JSON's parser keeps no line numbers
            raise InputError(entry + error.problem, path, line) from None
    return [
        TermHits(
            term,
            tuple(found),
            unknown.get(term, ()),
            reasons.get(term),
            in_advance=in_advance,
            searched_as=respelt.get(term),
            has_probabilities=has_probabilities,
        )
        for term, found in hits.items()
    ]


def _term_of(row: Mapping[str, str], by_id: Mapping[str, Term], by_text: Mapping[str, Term]) -> Term:
    kwid, text = row.get("term_id", "").strip(), tidy(row.get("term", ""))
    if not (kwid or text):
        raise InputError(f"a hit names no term; give its term or term_id, or {_KEEP_NA}")
    # The text lets a search for plain terms be scored against a kwlist that holds them.
    term = by_id.get(kwid) or by_text.get(text) or Term(kwid or text, text)
    if text and text != term.text and not _alike(text, fields.legible(term.text)):
        raise InputError(
            f"{kwid} is {text!r} here but {term.text!r} in the term list; give the list searched for"
        )
    return term


def _alike(one: str, other: str) -> bool:
    """Compare terms loosely, since a spreadsheet may have changed the case or curled an apostrophe."""
    words = Normaliser().words
    return one.lower() == other.lower() or () != words(one) == words(other)


def _advice(column: str) -> str:
    return f"fill it in, or {_KEEP_NA}" if column == "file" else "fill it in"
