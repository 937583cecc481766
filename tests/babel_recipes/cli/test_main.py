import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from babel_recipes.cli.commands.examples import EXAMPLES
from babel_recipes.cli.main import app
from tests.babel_recipes.command_line import kws


def leaves(group, prefix=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from leaves(command, f"{name} ")
        else:
            yield prefix + name, command


COMMANDS = dict(leaves(typer.main.get_command(app)))


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_shows_examples_that_parse(name):
    shown = [line.strip() for line in kws(*name.split(), "--help").out.splitlines()]
    assert EXAMPLES[name]
    for example in EXAMPLES[name]:
        assert example in shown and example.startswith(f"kws {name}")
        assert COMMANDS[name].make_context(name, shlex.split(example.removeprefix(f"kws {name}"))).args == []


def test_the_manual_has_every_command():
    manual = (Path(__file__).parents[3] / "docs/reference/commands.md").read_text("utf-8")
    assert [name for name in COMMANDS if f"| `kws {name}" not in manual] == []
    assert EXAMPLES.keys() == COMMANDS.keys()


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("kws tra", "transcribe"),
        ("kws search index --cli", "--clips"),
        ("kws transcribe --format te", "textgrid"),
        ("kws extractor ap", "apply"),
    ],
)
def test_completion(monkeypatch, typed, offered):
    monkeypatch.setenv("_KWS_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split()) - 1))
    assert kws().out.split() == [offered]


def test_help_and_completion_wait_for_no_large_library():
    code = "import sys, babel_recipes.cli.main; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pydantic", "starlette", "jinja2"} & set(modules)


def test_every_command_in_the_manual_parses():
    root = Path(__file__).parents[3]
    for page in [root / "README.md", *root.glob("docs/**/*.md")]:
        text = page.read_text("utf-8")
        for line in re.findall(r"^(?:\$ )?(kws .*)", "".join(text.split("```")[1::2]), re.MULTILINE):
            name = next(name for name in COMMANDS if f"{line} ".startswith(f"kws {name} "))
            arguments = shlex.split(line.removeprefix(f"kws {name}"), comments=True)
            assert COMMANDS[name].make_context(name, arguments).args == [], line
