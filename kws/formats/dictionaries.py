"""The headwords of a dictionary: LIFT as FLEx and WeSay export it, Toolbox, or a table."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from kws.base.errors import InputError
from kws.formats.terms import read_terms, tidy
from kws.formats.toolbox import marked_fields
from kws.io import limits, workbook
from kws.io.xml_files import Element, XmlReader, read_xml_text

_GLOSS, _PART = "gloss", "part_of_speech"
# Toolbox's usual markers of glosses, and then of definitions, in English and other languages.
_MEANINGS = ("ge", "gn", "gr", "g", "gl", "de", "dn", "dr", "d")
# How FLEx marks a headword of each type of morph. It keeps these marks out of the form itself.
_MORPH_MARKS = {"prefix": "{}-", "suffix": "-{}", "infix": "-{}-", "proclitic": "{}=", "enclitic": "={}"}
_SOUND_FILE, _PHONETIC = re.compile(r"-x-audio\b", re.I), re.compile(r"-fonipa\b", re.I)


class Headword(NamedTuple):
    text: str
    columns: Mapping[str, str]  # the rest of its entry, such as its gloss; those of homonyms are joined


_Entry = tuple[int | None, str, Iterable[tuple[str, str]]]  # its line, its headword, and its columns' values


def read_dictionary(
    path: Path, encoding: str | None = None, writing_system: str | None = None
) -> list[Headword]:
    """Read each headword once, in the file's order. A citation form stands in for its lexeme.

    `writing_system` chooses among the spellings in LIFT. By default it is the commonest that is not IPA.
    """
    is_workbook = path.suffix.lower() in workbook.SUFFIXES
    text = "" if is_workbook else read_xml_text(path, encoding, limits.TERM_LIST_BYTES)
    if path.suffix.lower() == ".lift" or re.search(r"<lift[\s>]", text[:4096]):
        entries = _lift_entries(text, path, writing_system)
    elif writing_system:
        raise InputError("has no writing systems, as it is not LIFT; leave out --writing-system", path)
    elif re.search(r"^[ \t]*\\(_sh|lx)\s", text, re.MULTILINE):
        entries = _toolbox_entries(text)
    else:
        entries = ((None, term.text, term.columns.items()) for term in read_terms(path, encoding))
    return _headwords(entries, path)


def _headwords(entries: Iterable[_Entry], path: Path) -> list[Headword]:
    found: dict[str, dict[str, dict[str, None]]] = {}
    formless = []
    for line, written, values in entries:
        if not (text := tidy(written)):
            formless.append(line)
            continue
        if len(text) > limits.TERM_CHARACTERS:
            problem = f"a headword is over {limits.TERM_CHARACTERS:,} characters, the limit; shorten it"
            raise InputError(problem, path, line)
        columns = found.setdefault(text, {})
        for name, value in values:
            columns.setdefault(name, {})[tidy(value)] = None
    if not found:
        raise InputError("holds no headwords; give LIFT, Toolbox with \\lx lines, or a table", path)
    if formless:
        problem = f"{len(formless):,} of its entries have no headword and are left out"
        warnings.warn(f"{path}: {problem}, the first at line {formless[0]}", stacklevel=3)
    return [
        Headword(text, {name: "; ".join(filter(None, values)) for name, values in columns.items()})
        for text, columns in found.items()
    ]


def _toolbox_entries(text: str) -> Iterator[_Entry]:
    """Yield each entry and subentry."""
    records: list[tuple[int, str, dict[str, list[str]]]] = []
    for line, marker, value in marked_fields(text):
        if marker.lower() in ("lx", "se"):
            records.append((line, value, {}))
        elif records and value:
            records[-1][2].setdefault(marker.lower(), []).append(value)
    for line, lexeme, fields in records:
        meanings = next((fields[marker] for marker in _MEANINGS if marker in fields), [""])
        values = [*((_GLOSS, each) for each in meanings), *((_PART, each) for each in fields.get("ps", [""]))]
        yield line, fields.get("lc", [lexeme])[0], values


def _lift_entries(text: str, path: Path, writing_system: str | None) -> Iterator[_Entry]:
    xml = XmlReader(path)
    entries: list[tuple[int, dict[str, str], list[tuple[str, str]]]] = []

    def add(entry: Element) -> None:
        if entry.tag != "entry" or entry.get("dateDeleted"):
            return
        forms = _forms(entry, "lexical-unit/form") | _forms(entry, "citation/form")
        kinds = (each.get("value", "") for each in entry.findall("trait[@name='morph-type']"))
        mark = _MORPH_MARKS.get(next(kinds, "").lower(), "{}")
        marked = {
            lang: form if form != form.strip("-=") else mark.format(form) for lang, form in forms.items()
        }
        values = [(_GLOSS, ""), (_PART, ""), ("entry", entry.get("guid") or entry.get("id", ""))]
        for sense in entry.iter("sense", "subsense"):
            meanings = _forms(sense, "gloss") or _forms(sense, "definition/form")
            values += ((_GLOSS, meaning) for meaning in meanings.values())
            values += ((_PART, each.get("value", "")) for each in sense.findall("grammatical-info"))
        entries.append((xml.line(entry), marked, values))

    xml.parse(text, "lift", add)
    counts = Counter(lang for _, forms, _ in entries for lang in forms)
    if writing_system and writing_system not in counts:
        raise InputError(f"has no headwords in {writing_system!r}; choose from {', '.join(counts)}", path)
    chosen = writing_system or max(counts, key=lambda n: (not _PHONETIC.search(n), counts[n]), default="")
    return ((line, forms.get(chosen, ""), values) for line, forms, values in entries)


def _forms(parent: Element, where: str) -> dict[str, str]:
    """Give the text in each writing system. FLEx also keeps the name of a sound file as one."""
    texts = ((form.get("lang", ""), form.xpath("string(text)")) for form in parent.findall(where))
    return {lang: own for lang, text in texts if (own := tidy(str(text))) and not _SOUND_FILE.search(lang)}
