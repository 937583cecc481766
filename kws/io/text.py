"""Text files as editors and spreadsheets save them, decoded in one place."""

import codecs
import unicodedata
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from kws.base.errors import InputError
from kws.io import limits
from kws.io.chunks import read_chunks

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE = 1 << 14  # bytes that show whether a file with no mark is UTF-16


def read_text(path: Path | str, encoding: str | None = None, most: int | None = None) -> str:
    """The file's text in NFC, with "\\n" for every line end. The file may be gzipped.

    UTF-8 and UTF-16 are recognised. `encoding` is for files that are neither, so that one setting
    serves a corpus in which only some files use a legacy code page. `most` is a lower limit on its bytes.
    """
    return decode_text(b"".join(read_chunks(path, most or limits.TEXT_BYTES)), path, encoding)


def read_lines(path: Path | str, encoding: str | None = None) -> list[str]:
    """Every line without its end. Blank ones are kept, so that line n is at index n - 1."""
    text = decode_text(b"".join(read_chunks(path, limits.TEXT_BYTES, by_line=True)), path, encoding)
    return text.removesuffix("\n").split("\n") if text else []


def stream_lines(path: Path | str) -> Iterator[str]:
    """As `read_lines`, for a Unicode file of any size: only a piece of it is held at a time."""
    chunks = read_chunks(path, None, by_line=True)
    first = next(chunks, b"")
    encoding = _evident_encoding(first) or "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)()
    rest, line = "", 1
    for chunk in chain([first], chunks, [b""]):
        try:
            text = rest + decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            raise _undecodable(error, encoding, "save it as UTF-8", path, line, rest) from None
        # The last line may go on in the next chunk, and a last CR may be half of a CRLF.
        cut = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1 if chunk else len(text)
        whole, rest = _tidied(text[:cut], path, line), text[cut:]
        lines = whole.removesuffix("\n").split("\n") if whole else []
        line += len(lines)
        yield from lines


def decode_text(content: bytes, path: Path | str, encoding: str | None = None) -> str:
    """What `read_text` gives for a file with this content."""
    return _tidied(_decode(content, encoding, path), path)


def _tidied(text: str, path: Path | str, line: int = 1) -> str:
    # Files joined by `cat` have a byte-order mark at each seam. DOS ends a file with Ctrl-Z.
    text = _unix_lines(text.replace("\ufeff", "").removesuffix("\x1a"))
    if (at := text.find("\0")) >= 0:
        problem = "is not a text file, as it holds a NUL byte; give one saved as UTF-8 text"
        raise InputError(problem, path, line + text.count("\n", 0, at))
    return unicodedata.normalize("NFC", text)


def _unix_lines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _evident_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    return _unmarked_utf16(content[:_SAMPLE]) if len(content) % 2 == 0 else None


def _unmarked_utf16(sample: bytes) -> str | None:
    """It shows in its spaces and line ends, and in the high bytes of letters, which are few and small."""

    def evidence(name: str) -> tuple[int, int, int]:
        spaces = sum(map(sample.decode(name, "replace").count, " \t\r\n"))
        return spaces, -len(set(highs[name])), -sum(highs[name])

    highs = {"utf-16-le": sample[1::2], "utf-16-be": sample[::2]}
    name = max(highs, key=evidence)
    # Alphabets lie below U+2000. In 8-bit text, the only bytes so small are tabs, line ends and Ctrl-Z.
    small = highs[name].translate(None, bytes(range(0x20, 0x100)))
    if 4 * len(small) > 3 * len(highs[name]) and small.strip(b"\t\n\r\x1a"):
        return name
    # Chinese, say, unless it is UTF-8 with a stray NUL. The sample may end inside a letter.
    is_utf8 = (
        8 * sample.count(0) < max(len(sample), 16) and "\ufffd" not in sample.decode(errors="replace")[:-1]
    )
    return name if evidence(name)[0] and not is_utf8 else None


def _decode(content: bytes, encoding: str | None, path: Path | str) -> str:
    evident = _evident_encoding(content)
    if evident is None and encoding and not content.isascii():
        try:
            return content.decode("utf-8")
        except UnicodeDecodeError:
            pass
    chosen = evident or encoding or "utf-8"
    try:
        return content.decode(chosen)
    except UnicodeDecodeError as error:
        advice = "save it as UTF-8" if evident else "save it as UTF-8 or name its encoding, such as cp1252"
        raise _undecodable(error, chosen, advice, path) from None
    except (LookupError, ValueError):  # Python also has codecs that are not for files, such as punycode
        raise InputError(f"the encoding {chosen!r} is unknown; use a name such as cp1252", path) from None


def _undecodable(
    error: UnicodeDecodeError, encoding: str, advice: str, path: Path | str, line: int = 1, before: str = ""
) -> InputError:
    """`before` is the text from the start of `line` to the bytes that were being decoded."""
    line += _unix_lines(before + error.object[: error.start].decode(error.encoding, "replace")).count("\n")
    problem = f"is not {encoding.upper()} text (byte 0x{error.object[error.start]:02X})"
    return InputError(f"{problem}; {advice}", path, line)
