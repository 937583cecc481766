import sys
from collections import namedtuple
from importlib import import_module

import pytest

from kws.base import compiled

FILES = {
    "planted_constants": "BASE = {base}",
    "planted_callee": """
from kws.base.compiled import compiled
from planted_constants import BASE
@compiled
def callee(value):
    return {factor} * value + BASE
""",
    "planted_caller": """
from kws.base.compiled import compiled
from planted_callee import callee
@compiled(boundscheck=True)
def caller(value):
    return callee(value)
""",
}


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Load the files as a new process would, and return the result and whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def call(**values):
        for name, text in FILES.items():
            path, source = tmp_path / f"{name}.py", text.format(**values)
            if not path.exists() or path.read_text() != source:  # older numba goes by a file's time
                path.write_text(source)
        compiled._file_digest.cache_clear()
        caller = import_module("planted_caller").caller
        result = caller(1), bool(caller.stats.cache_hits)
        for name in FILES:
            del sys.modules[name]
        return result

    return call


def test_a_change_in_another_file_compiles_a_function_again(call):
    assert call(factor=2, base=0) == (2, False)
    assert call(factor=30, base=0) == (30, False)
    assert call(factor=30, base=1) == (31, False)
    assert call(factor=30, base=1) == (31, True)


def test_the_order_of_a_records_fields_is_built_in():
    first, second = (list(compiled._facts(namedtuple("Pair", fields))) for fields in ("a b", "b a"))
    assert first != second
