"""Each reader on each way in which people save its sample."""

import gzip
import re
import unicodedata

import pytest

from kws.base.errors import InputError
from tests.kws.formats.readers import READERS, prepare


def by_row(change):
    return lambda text: "".join(change(row.split(",")) + "\n" for row in text.splitlines())


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


ENCODINGS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with a mark": lambda text: text.encode("utf-16"),
    "utf-16-be with a mark": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "named code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip("\n").encode(),
    "blank lines last": lambda text: f"{text}\n\n".encode(),
    "nfd": lambda text: unicodedata.normalize("NFD", text).encode(),
    "all at once": lambda text: (
        unicodedata.normalize("NFD", text[:-1]).replace("\n", "\r\n").encode("utf-16-le")
    ),
}
DAMAGE = {
    "unnamed code page": (lambda text: text.encode("cp1252"), "not UTF-8"),
    "stray nul": (lambda text: text.replace("bána", "bána\0", 1).encode(), "NUL"),
    "stray nul, one byte on": (lambda text: text.replace("bána", "bána \0", 1).encode(), "NUL"),
}
LAYOUTS = {
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "title": lambda text: f"Mboshi fieldwork\n\n{text}",
    "tabs": lambda text: text.replace(" ", "\t"),
    "spaces": lambda text: text.replace("\t", "  "),
    "unicode spaces": lambda text: text.replace(" ", "\u00a0").replace("\t", "\u2003\t"),
    "decimal commas": decimal_commas,
    "semicolons": lambda text: decimal_commas(text.replace(",", ";")),
    "tabs for commas": by_row("\t".join),
    "quoted": by_row(lambda cells: ",".join(f'"{cell}"' for cell in cells)),
    "reversed": by_row(lambda cells: ",".join(reversed(cells))),
}


def rewritings(reader):
    """The name, the bytes and the pattern of the error, if one is due."""
    refused = dict(reader.refused)
    for name, save in ENCODINGS.items():
        yield name, save(reader.sample), refused.pop(name, None)
    for name, (save, error) in DAMAGE.items():
        yield name, save(reader.sample), error
    for name in [*filter(None, reader.same.split(", ")), *refused]:
        changed = LAYOUTS[name](reader.sample)
        assert changed != reader.sample, name
        yield name, changed.encode(), refused.get(name)


@pytest.mark.parametrize("reader", READERS, ids=lambda reader: reader.file)
def test_each_rewriting_gives_the_clean_result_or_names_the_cause(tmp_path, reader):
    prepare(tmp_path)
    path = tmp_path / reader.file
    path.write_bytes(reader.sample.encode())
    clean = reader.read(path, None)
    assert "bána" in repr(clean) and "nan" in repr(clean)
    faults = {}
    for name, content, cause in rewritings(reader):
        path.write_bytes(content)
        try:
            value = reader.read(path, "cp1252" if name == "named code page" else None)
            if cause or value != clean:
                faults[name] = value
        except InputError as error:
            if not (cause and re.search(cause, error.problem) and error.path == path):
                faults[name] = error
    assert not faults
