"""Hit lists as files: NIST's kwslist XML, JSON or CSV."""

import re
from collections.abc import Sequence
from pathlib import Path

from kws.base.errors import InputError
from kws.formats.hit import IN_ADVANCE, Hit, TermHits, hit_record
from kws.formats.hit_records import format_csv, format_json, parse_records
from kws.formats.kwslist import format_kwslist, parse_kwslist
from kws.formats.terms import TermList
from kws.io.atomic import write_text
from kws.io.xml_files import read_xml_text

__all__ = [
    "IN_ADVANCE",
    "Hit",
    "TermHits",
    "format_csv",
    "format_json",
    "format_kwslist",
    "hit_list_format",
    "hit_record",
    "is_hit_list",
    "read_hits",
    "write_hits",
]


def hit_list_format(path: Path) -> str:
    """Tell `xml`, `json` or `csv` from a file's name. Call it before a long search, to fail early."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("xml", "json", "csv"):
        raise InputError("the name of a hit list gives its format; end it with .xml, .json or .csv", path)
    return kind


def is_hit_list(path: Path, encoding: str | None = None) -> bool:
    """Tell a hit list from a CTM file by its name, or else by how it begins."""
    kind = Path(path.name.lower().removesuffix(".gz")).suffix
    if kind in (".ctm", ".xml", ".json", ".csv"):
        return kind != ".ctm"
    return bool(re.match(r'(?i)\s*(<|[{[]\s*[{"]|(?=.*score).*decision)', read_xml_text(path, encoding)))


def write_hits(path: Path, results: Sequence[TermHits], terms: TermList) -> None:
    kind = hit_list_format(path)
    if kind == "xml":
        write_text(path, format_kwslist(results, terms))
    else:
        write_text(path, format_json(results) if kind == "json" else format_csv(results))


def read_hits(path: Path, terms: TermList, encoding: str | None = None) -> list[TermHits]:
    """Read the terms that the file mentions, in its order, whether or not they are in `terms`.

    The content gives the format. Where there is no probability, the score, held to [0, 1], stands in.
    """
    text = read_xml_text(path, encoding)
    return (parse_kwslist if re.match(r"\s*<", text) else parse_records)(text, path, terms)
