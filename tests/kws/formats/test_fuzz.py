"""Mutated samples give a value or our own error. `KWS_FUZZ=20000` runs that many for each reader."""

import gzip
import os
import random
import re

import pytest

from kws.base.errors import InputError
from tests.kws.formats.readers import READERS, prepare

ROUNDS = int(os.environ.get("KWS_FUZZ", "100"))
PIECES = [
    *"\n\t ,;|\"'<>[]{}()=#&\\.-_:/*~%0\0\x0c\x1c\x85\u00a0\u2028\u200b\ufeff\u0301²٣İ語",
    *("nan", "inf", "-inf", "null", "true", "-1", "0", "1e308", "1e999", "1e-999", "4294967296"),
    *("[]", "{}", "<!--", "]]>", "&#0;", "&a;", "\\ud800", "\\u0000"),
    "",
    "9" * 30,
    "9" * 5000,
    "a" * 5000,
    "[" * 2000,
    '<?xml version="1.0" encoding="idna"?>',
]


def mutated(sample, chance):
    tokens = re.findall(r"[\w.]+|\W", sample)
    for _ in range(chance.choice((1, 1, 2, 4))):
        at, other = chance.randrange(len(tokens)), chance.randrange(len(tokens))
        fields = [n for n, token in enumerate(tokens) if token[:1].isalnum()] or [at]
        match chance.randrange(6):
            case 0 | 1:
                tokens[chance.choice(fields)] = chance.choice(PIECES)
            case 2:
                tokens.insert(at, chance.choice(PIECES))
            case 3:
                tokens[at], tokens[other] = tokens[other], tokens[at]
            case 4:
                tokens[at:at] = tokens[other : other + chance.randrange(30)]
            case 5:
                tokens[at : at + chance.choice((1, 3, 10, 1000))] = [""]
    text = "".join(tokens)
    if chance.random() < 0.9:
        return text.encode()
    content = bytearray(chance.choice((text.encode("utf-16"), gzip.compress(text.encode(), mtime=0))))
    content[chance.randrange(len(content))] = chance.randrange(256)
    return bytes(content[: chance.choice((None, -1))])


@pytest.mark.parametrize("reader", READERS, ids=lambda reader: reader.file)
def test_any_mutation_gives_a_value_or_our_error(tmp_path, reader):
    prepare(tmp_path)
    path, chance, values = tmp_path / reader.file, random.Random(reader.file), 0
    for _ in range(ROUNDS):
        content = mutated(reader.sample, chance)
        path.write_bytes(content)
        try:
            reader.read(path, None)
            values += 1
        except InputError as error:
            assert error.problem and error.path, content
        except Exception as error:
            error.add_note(f"the input was {content[:1000]!r}")
            raise
    assert 0 < values < ROUNDS  # the mutations reach past the first check, and do harm
