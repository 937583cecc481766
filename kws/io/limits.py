"""How much input is read. Each limit is far above real data, and docs/reference/limits.md states it."""

MIB = 1 << 20

TEXT_BYTES = 4096 * MIB  # a file that is held whole, once unpacked; one that is streamed has no limit
DOCUMENT_BYTES = 2048 * MIB  # XML, and hit lists in any format: about twenty million hits as kwslist
TERM_LIST_BYTES = 256 * MIB
CONFIG_BYTES = MIB
LINE_BYTES = 16 * MIB  # ten hours of speech are about 1 MB of text

GZIP_RATIO = 200  # text packs about 4 to 30 times
GZIP_ANY_RATIO_BYTES = 64 * MIB  # up to here, a file may have packed as well as it likes

DEPTH = 64  # of XML elements, of JSON, and of TOML's arrays and tables
XML_ELEMENTS = 10_000_000  # held at once; a kwslist holds only one term's

TERM_CHARACTERS = 1000
TERMS = 1_000_000

SHEET_ROWS, SHEET_LINKS = 1 << 20, 65_530  # what Excel opens

SECONDS = 1e9  # thirty years; the scorer counts microseconds in 64 bits
LATTICE_SECONDS = 2e5  # a time in a lattice, or of its segment: an index has a page for each second up to it


def in_units(size: int) -> str:
    """Write a number of bytes for a message, as in `16 MiB`."""
    return f"{size / (1024 * MIB):g} GiB" if size >= 1024 * MIB else f"{size / MIB:g} MiB"
