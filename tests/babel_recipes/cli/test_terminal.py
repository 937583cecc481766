import os
import pty
import sys
import tty
from contextlib import contextmanager, redirect_stderr, redirect_stdout

import pytest

from babel_recipes.cli import status_line
from babel_recipes.cli.terminal import Pace
from babel_recipes.events import activity, note

pytestmark = pytest.mark.usefixtures("terminal")

ERASE = "\r\x1b[K"


def test_time_left_leaves_out_loading_and_resumed_work():
    pace = Pace("index", 0)
    assert pace.describe(65) == "index  1:05 so far"
    pace.update(50, 100, 100)
    pace.update(60, 100, 110)
    assert pace.describe(115) == "index  [############        ] 60%  1:55 so far, about 0:35 left"
    assert pace.describe(4000).endswith("60%  1:06:40 so far")  # overdue: no promise is left


def test_another_pass_has_its_own_estimate():
    pace = Pace("tri", 0)
    pace.update(10, 10, 100)
    pace.update(1, 10, 102)
    assert pace.describe(102).endswith("about 0:18 left")


@pytest.fixture
def screen(monkeypatch):
    """Puts stderr on a terminal. The test draws the line itself, so that nothing depends on time."""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("babel_recipes.cli.terminal._DELAY", 0)
    monkeypatch.setattr(status_line, "_TICK", 3600)

    @contextmanager
    def opened(shown):
        reader, writer = pty.openpty()
        tty.setraw(writer)
        with os.fdopen(reader, "rb", 0) as display, os.fdopen(writer, "w") as stream, redirect_stderr(stream):
            yield
            print("\0", end="", file=stream, flush=True)
            text = b""
            while not text.endswith(b"\0"):
                text += display.read(4096)
        shown += text[:-1].decode().split(ERASE)

    return opened


def draw():
    sys.stderr._line.draw()


def test_the_innermost_bar_shows_and_makes_way_for_notes(screen, capsys):
    with screen(shown := []), activity("build"):
        draw()
        with activity("decode") as progress:
            progress(1, 4)
            draw()
            note("[b]a note")
            draw()
        print("a\tresult")
        draw()
    assert [text[:32] for text in shown if not text.startswith("build ")] == [
        *("", "decode  [#####               ] 2"),
        *("[b]a note\n", "decode  [#####               ] 2", ""),
    ]
    assert shown[1].startswith("build ") and capsys.readouterr().out == "a\tresult\n"


def test_a_line_that_another_library_is_writing_is_left_alone(screen):
    with screen(shown := []), redirect_stdout(sys.stderr), activity("index"):
        print("\rdownloading 5%", end="", file=sys.stderr)
        draw()
    assert shown == ["\rdownloading 5%"]


def test_piped_progress_is_silent(capfd):
    streams = sys.stdout, sys.stderr
    with activity("index") as progress:
        progress(1, 2)
        assert (sys.stdout, sys.stderr) == streams
    assert capfd.readouterr() == ("", "")
