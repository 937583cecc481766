"""NIST's references: the ECF says which audio is scored, and the RTTM which words it holds."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from kws.base.errors import InputError
from kws.io import fields
from kws.io.atomic import write_text
from kws.io.text import read_lines
from kws.io.xml_files import Element, XmlReader, format_xml, new_element, read_xml_text

SOURCE_TYPES = ("bnews", "cts", "splitcts", "confmtg")
# Only these are extensions, since an ECF may also name a recording bare, as in "2021.03.04".
_EXTENSION = re.compile(
    r"\.(sph|wav|wave|wv1|wv2|nist|flac|mp[234]|m4[abv]|aac|og[agv]|opus|aif[fc]?|au|caf|w64|amr|wma|raw|pcm"
    r"|rf64|shn|3gp|webm|mk[av]|mov|avi|wmv|mpe?g|mts|m2ts|ts|vob|bwf|ac3|flv|mxf)$",
    re.IGNORECASE,
)
_OTHER_ROWS = re.compile(
    r"SEGMENT|NOSCORE|NO_RT_METADATA|NON-?LEX|NON-?SPEECH|FILLER|EDIT|IP|SU|CB|A/P|SPEAKER|SPKR-INFO"
)


@dataclass(frozen=True)
class Excerpt:
    """A stretch of audio to score. `file` has no folder or extension, and times are in seconds."""

    file: str
    channel: int
    start: float
    end: float
    source_type: str = "bnews"


@dataclass(frozen=True)
class Lexeme:
    """A spoken word. Subtype `frag` is a fragment and `fp` a filled pause; neither begins a term."""

    file: str
    channel: int
    start: float
    end: float
    word: str
    subtype: str = "lex"
    speaker: str = "<NA>"


def read_ecf(path: Path, encoding: str | None = None) -> list[Excerpt]:
    xml, excerpts = XmlReader(path), []
    for element in xml.children(xml.parse(read_xml_text(path, encoding), "ecf"), "excerpt"):
        line = xml.line(element)
        name = _EXTENSION.sub("", re.split(r"[/\\]", xml.attribute(element, "audio_filename"))[-1])
        channel = fields.channel(xml.attribute(element, "channel"), path, line)
        start = fields.seconds(xml.attribute(element, "tbeg"), "tbeg", path, line)
        duration = fields.seconds(xml.attribute(element, "dur"), "dur", path, line)
        source_type = xml.attribute(element, "source_type").strip().lower()
        if source_type not in SOURCE_TYPES:
            problem = f"source_type is {source_type!r}; write one of {', '.join(SOURCE_TYPES)}"
            raise InputError(problem, path, line)
        excerpts.append(Excerpt(name, channel, start, fields.end(start, duration), source_type))
    if not excerpts:
        raise InputError("lists no audio; add an <excerpt> for each recording to score", path)
    return excerpts


def write_ecf(path: Path, excerpts: Sequence[Excerpt], language: str = "") -> None:
    total = sum(excerpt.end - excerpt.start for excerpt in excerpts)
    root = new_element("ecf", source_signal_duration=f"{total:.3f}", language=language, version="1")
    write_text(path, format_xml(root, map(_excerpt_element, excerpts)))


def _excerpt_element(excerpt: Excerpt) -> Element:
    start, duration = fields.span(excerpt.start, excerpt.end)
    return new_element(
        "excerpt",
        # The name is spelt as in the RTTM. Readers strip an extension, so a name with a dot needs one.
        audio_filename=fields.one_field(excerpt.file) + (".wav" if "." in excerpt.file else ""),
        channel=excerpt.channel,
        tbeg=start,
        dur=duration,
        source_type=excerpt.source_type,
    )


def read_rttm(path: Path, encoding: str | None = None) -> list[Lexeme]:
    """Read the `LEXEME` rows. The other kinds of row play no part in keyword scoring."""
    lexemes = []
    for line, text in enumerate(read_lines(path, encoding), 1):
        row = text.partition(";;")[0].split()
        if not row or row[0].startswith("#") or _OTHER_ROWS.fullmatch(row[0].upper()):
            continue
        if row[0].upper() != "LEXEME":
            problem = f"{row[0][:40]!r} is no kind of RTTM row; begin a word with LEXEME, a comment with ;;"
            raise InputError(problem, path, line)
        # Later RTTM has a tenth field. A space in a name also gives ten, but displaces the confidence.
        if len(row) != 9 and not (len(row) == 10 and re.fullmatch(r"<NA>|[01]([.,]\d*)?", row[8])):
            raise InputError(
                f"has {len(row)} fields; write nine (LEXEME, file, channel, start, duration, word, subtype, "
                "speaker, confidence), with %20 for a space in a name",
                path,
                line,
            )
        channel = fields.channel(row[2], path, line)
        start = fields.seconds(row[3], "the start", path, line)
        end = fields.end(start, fields.seconds(row[4], "the duration", path, line))
        lexemes.append(Lexeme(row[1], channel, start, end, row[5], row[6].lower(), row[7]))
    if not lexemes:
        raise InputError("has no LEXEME rows; give an RTTM with the time of each word", path)
    return lexemes


def write_rttm(path: Path, lexemes: Iterable[Lexeme]) -> None:
    rows = []
    for lexeme in lexemes:
        start, duration = fields.span(lexeme.start, lexeme.end)
        row = (lexeme.file, str(lexeme.channel), start, duration, lexeme.word, lexeme.subtype, lexeme.speaker)
        rows.append(f"LEXEME {' '.join(fields.one_field(value) or '<NA>' for value in row)} <NA>\n")
    write_text(path, "".join(rows))
