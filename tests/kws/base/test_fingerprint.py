"""The modules that planted code reaches."""

import shutil
import sys
from types import SimpleNamespace

import pytest

from kws.base.fingerprint import Sources

STAGE = SimpleNamespace(__module__="planted.main", __qualname__="stage")
LIBRARY = {
    "__init__": "",
    "room/__init__": "",
    "room/near": "from planted.far import g\nfrom planted.other import h\ndef f(): g()\ndef spare(): h()",
    "far": "def g(): pass",
    "other": "def h(): pass\nclass Thing: pass",
}


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def plant(main, ignored=(), **more):
        for name, text in (LIBRARY | more | {"main": main}).items():
            path = tmp_path / f"planted/{name}.py"
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(text.encode())
        return Sources(["planted"], ignored)

    return plant


def reached(sources):
    return {name.removeprefix("planted.") for name in sources.modules([STAGE])} - {"main"}


@pytest.mark.parametrize(
    "main",
    [
        "from planted.room.near import f\ndef stage(): f()",
        "from planted.room.near import f as renamed, spare\ndef stage(): renamed()\ndef unused(): spare()",
        "from planted.room import near\ndef stage(): near.f()",
        "from .room.near import f\ndef stage(): f()",
        "import planted.room.near\ndef stage(): planted.room.near.f()",
        "import planted.room.near as n\ndef stage(): n.f()",
        "def stage():\n from planted.room.near import f\n f()",
        "from planted.room.near import f\ndef stage(): helper()\ndef helper(): stage(), f()",
        "from planted.room.near import f\nTABLE = {1: f}\ndef stage(): TABLE[1]()",
        "from planted.room.near import f\nTABLE = {}\nTABLE[1] = f\ndef stage(): TABLE[1]()",
        "from planted.room.near import f\ndef enter(it): pass\n@enter\ndef way(): f()\ndef stage(): pass",
        "from planted.room.near import f\nclass A:\n def go(self): f()\nclass B(A): pass\ndef stage(): B()",
        "from planted.room.near import f\nclass Record:\n field: f\ndef stage(): Record()",
        "from planted.room.near import f\ndef stage(f=f): f()",
        "def stage(): load('planted.room.near:f')",
        "try:\n from planted.room.near import f\nexcept ImportError:\n f = None\ndef stage(): f()",
    ],
)
def test_a_function_reaches_the_modules_behind_the_names_that_it_uses(plant, main):
    assert reached(plant(main)) == {"room.near", "far"}
    assert "planted" not in sys.modules


@pytest.mark.parametrize(
    "main",
    [
        "from planted.room import near\ndef stage(): getattr(near, 'f')()",
        "def stage():\n from planted.room import near\n near.f()",
        "def stage():\n import planted.room.near",
        "def stage(): import_module('planted.room.near')",
        "from planted.room.near import *\ndef stage(): f()",
        "from planted.room import near\ndef stage(): pass",
    ],
)
def test_a_module_that_is_taken_whole_reaches_all_that_it_imports(plant, main):
    assert reached(plant(main)) == {"room.near", "far", "other"}


@pytest.mark.parametrize(
    "main",
    [
        "from planted.other import Thing\ndef stage(thing: Thing) -> Thing: pass",
        "if TYPE_CHECKING:\n from planted.other import Thing\nclass A:\n b: 'Thing'\ndef stage(): A()",
        "def stage():\n if typing.TYPE_CHECKING:\n  from planted.other import Thing",
        "from planted.other import h\ndef stage(h): h()\ndef unused(): h()",
        "def stage(): pass\ndef unused():\n from planted.other import h",
        "import numpy\nfrom os import path\ndef stage(): numpy.load(path)",
    ],
)
def test_what_never_runs_is_not_reached(plant, main):
    assert reached(plant(main)) == set()


@pytest.mark.parametrize(
    ("init", "main", "expected"),
    [
        ("'''Words.'''\nNAMES = []", "from planted.far import g", {"far"}),
        ("import os\nos.environ['A'] = 'b'", "from planted.far import g", {"far", "planted"}),
        ("from planted.other import h\nh()", "from planted.far import g", {"far", "planted", "other"}),
        ("from .far import g", "from planted import g", {"far", "planted"}),
        ("if TYPE_CHECKING:\n from planted.far import g", "from planted import g", {"far", "planted"}),
    ],
)
def test_a_package_counts_if_importing_it_does_something_or_it_gives_a_name(plant, init, main, expected):
    assert reached(plant(f"{main}\ndef stage(): g()", __init__=init)) == expected


def test_an_ignored_module_hides_what_lies_behind_it(plant):
    assert reached(plant("from planted.room.near import f\ndef stage(): f()", ["planted.room.near"])) == set()


def test_the_digest_changes_with_the_reached_source_alone(plant, tmp_path, monkeypatch):
    main = "from planted.room.near import f\ndef stage(): f()\n"
    first = plant(main)
    digest, unreached = first.digest([STAGE], {}), plant(main, other="def h(): return 1")
    assert unreached.digest([STAGE], {}) == digest and unreached.version != first.version
    assert plant(main, far="def g(): return 1").digest([STAGE], {}) != digest
    assert plant(main + "LIMIT = 1").digest([STAGE], {}) != digest
    assert plant(main.replace("\n", "\r\n")).digest([STAGE], {}) == digest
    shutil.move(tmp_path / "planted", tmp_path / "elsewhere/planted")
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")
    assert Sources(["planted"]).digest([STAGE], {}) == digest


def test_a_remembered_digest_needs_no_parsing(plant, monkeypatch):
    main, memo = "from planted.far import g\ndef stage(): g()", {}
    digest = plant(main).digest([STAGE], memo)
    monkeypatch.setattr("kws.base.fingerprint.ast", None)
    assert plant(main).digest([STAGE], memo) == digest
