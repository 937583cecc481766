"""Text files as editors and spreadsheets save them, decoded in one place."""

import codecs
import gzip
import unicodedata
import zlib
from pathlib import Path

from kws.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path | str, encoding: str | None = None) -> str:
    """The file's text in NFC, with "\\n" for every line end. The file may be gzipped.

    UTF-8 and UTF-16 are recognised. `encoding` is for files that are neither, so that one setting
    serves a corpus in which only some files use a legacy code page.
    """
    text = _decode(_read_bytes(Path(path)), encoding, path)
    # Files joined by `cat` have a byte-order mark at each seam. DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\0" in text:
        raise InputError("is not a text file; give one saved as UTF-8 text", path)
    return unicodedata.normalize("NFC", _unix_lines(text))


def read_lines(path: Path | str, encoding: str | None = None) -> list[str]:
    """Every line without its end. Blank ones are kept, so that line n is at index n - 1."""
    text = read_text(path, encoding)
    return text.removesuffix("\n").split("\n") if text else []


def _unix_lines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path) -> bytes:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError("does not exist; check the path", path) from None
    except IsADirectoryError:
        raise InputError("is a folder; give a file", path) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path", path) from None
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"is a damaged gzip file ({error}); restore it", path) from None


def _evident_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    # Unmarked UTF-16 shows in the zero halves of its spaces, digits and line ends.
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if len(content) % 2 == 0 and max(even, odd) > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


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
    except LookupError:
        raise InputError(f"the encoding {chosen!r} is unknown; use a name such as cp1252", path) from None
    except UnicodeDecodeError as error:
        line = _unix_lines(content[: error.start].decode(chosen, "replace")).count("\n") + 1
        problem = f"is not {chosen.upper()} text (byte 0x{content[error.start]:02X})"
        advice = "save it as UTF-8" if evident else "save it as UTF-8 or name its encoding, such as cp1252"
        raise InputError(f"{problem}; {advice}", path, line) from None
