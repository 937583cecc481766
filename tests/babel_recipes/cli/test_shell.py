from pathlib import PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import pytest

from babel_recipes.cli import shell
from babel_recipes.cli.commands.examples import EXAMPLES


@pytest.mark.parametrize(
    ("platform", "path", "expected"),
    [
        ("linux", PurePosixPath("my work/lang.toml"), "kws check 'my work/lang.toml'"),
        ("win32", PureWindowsPath("C:/my work/lang.toml"), r'kws check "C:\my work\lang.toml"'),
        ("win32", PureWindowsPath("work/lang.toml"), r"kws check work\lang.toml"),
    ],
)
def test_a_command_is_quoted_for_the_users_shell(monkeypatch, platform, path, expected):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform=platform))
    assert shell.command_line("check", path) == expected


def test_no_example_has_quotes_that_the_command_prompt_ignores():
    assert not [line for lines in EXAMPLES.values() for line in lines if "'" in line]
