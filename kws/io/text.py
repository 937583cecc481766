"""Text files as editors and spreadsheets save them, decoded in one place.

A file is in the form of Unicode that its first bytes show, or in the encoding that the user names. Nothing
is guessed from its letters: statistical guessers take short lines of IPA for Arabic or Chinese.
"""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain
from json import detect_encoding  # by the byte-order mark, or by the NULs of a first Latin letter
from pathlib import Path

from kws.base.errors import InputError
from kws.io import limits
from kws.io.chunks import read_chunks

_MARKED = ("utf-8-sig", "utf-16", "utf-32")  # a byte-order mark outranks any setting
_SAVE = "save it as UTF-8"
_SAVE_OR_NAME = f"{_SAVE}, or name its encoding, such as cp1252, with --encoding or corpus.encoding"
# What no text holds, but UTF-16 or ISO 2022 does when it is read as something else.
_NOT_TEXT = {"\0": "a NUL byte", "\u0a00": "a line end with its bytes swapped", "\x1b$": "an escape code"}
_CONTROL_AT_START = re.compile(r".?[\x01-\x08\x0e-\x19]")


def read_text(path: Path | str, encoding: str | None = None, most: int | None = None) -> str:
    """Read a file's text in NFC, with "\\n" for every line end. The file may be gzipped.

    `encoding` applies only to a file that is not Unicode, so that one setting serves a corpus in which
    some files use a legacy code page. `most` limits the file to fewer bytes than usual.
    """
    return decode_text(b"".join(read_chunks(path, most or limits.TEXT_BYTES)), path, encoding)


def read_lines(path: Path | str, encoding: str | None = None) -> list[str]:
    """Read every line without its end. Blank ones are kept, so that line n is at index n - 1."""
    return _lines(decode_text(_content_of_lines(path), path, encoding))


def skim_lines(path: Path | str, encoding: str | None = None) -> list[str]:
    """Read lines only to learn what kind of file this is: bytes that cannot be decoded become U+FFFD."""
    return _lines(decode_text(_content_of_lines(path), path, encoding, errors="replace"))


def stream_lines(path: Path | str) -> Iterator[str]:
    """Yield the lines of a Unicode file of any size, holding only a piece of it at a time."""
    chunks = read_chunks(path, None, by_line=True)
    first = next(chunks, b"")
    decoder = codecs.getincrementaldecoder(detect_encoding(first))()
    rest, line = "", 1
    for chunk in chain([first], chunks, [b""]):
        try:
            text = rest + decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            raise _undecodable(error, error.encoding, _SAVE, path, line, rest) from None
        # The last line may go on in the next chunk, and a last CR may be half of a CRLF.
        cut = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1 if chunk else len(text)
        lines, rest = _lines(_normalised(text[:cut], _SAVE, path, line)), text[cut:]
        line += len(lines)
        yield from lines


def decode_text(content: bytes, path: Path | str, encoding: str | None = None, errors: str = "strict") -> str:
    """Give the text that `read_text` would for a file with this content."""
    unicode = detect_encoding(content)
    if unicode in _MARKED:
        return _decoded(content, unicode, errors, _SAVE, path)
    try:
        return _decoded(content, unicode, "strict" if encoding else errors, _SAVE_OR_NAME, path)
    except InputError:
        if not encoding:
            raise
    return _decoded(content, encoding, errors, _SAVE_OR_NAME, path)


def _decoded(content: bytes, encoding: str, errors: str, advice: str, path: Path | str) -> str:
    try:
        text = content.decode(encoding, errors)
    except UnicodeDecodeError as error:
        raise _undecodable(error, encoding.removesuffix("-sig"), advice, path) from None
    except (LookupError, ValueError):  # Python also has codecs that are not for files, such as punycode
        raise InputError(f"the encoding {encoding!r} is unknown; use a name such as cp1252", path) from None
    return _normalised(text, advice, path)


def _normalised(text: str, advice: str, path: Path | str, line: int = 1) -> str:
    # Files joined by `cat` have a byte-order mark at each seam. DOS ends a file with Ctrl-Z.
    text = _unix_lines(text.replace("\ufeff", "").removesuffix("\x1a"))
    for sign, what in _NOT_TEXT.items():
        if (at := text.find(sign)) >= 0:
            problem = f"is not a text file, as it holds {what}; {advice}"
            raise InputError(problem, path, line + text.count("\n", 0, at))
    if line == 1 and _CONTROL_AT_START.match(text):
        raise InputError(f"is not a text file, as it begins with a control code; {advice}", path, 1)
    return unicodedata.normalize("NFC", text)


def _content_of_lines(path: Path | str) -> bytes:
    return b"".join(read_chunks(path, limits.TEXT_BYTES, by_line=True))


def _lines(text: str) -> list[str]:
    return text.removesuffix("\n").split("\n") if text else []


def _unix_lines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _undecodable(
    error: UnicodeDecodeError, encoding: str, advice: str, path: Path | str, line: int = 1, before: str = ""
) -> InputError:
    """Name the line of the bad byte. `before` is the text from the start of `line` to the bytes decoded."""
    line += _unix_lines(before + error.object[: error.start].decode(error.encoding, "replace")).count("\n")
    problem = f"is not {encoding.upper()} text (byte 0x{error.object[error.start]:02X})"
    return InputError(f"{problem}; {advice}", path, line)
