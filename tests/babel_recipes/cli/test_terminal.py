import os
import pty
import re
import subprocess
import sys
import termios
import tty
from contextlib import contextmanager, redirect_stderr, redirect_stdout

import pytest

from babel_recipes.cli.terminal import Pace, Terminal
from babel_recipes.events import activity, listening, note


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


class Screen:
    """A terminal on stderr. The test draws the bar itself, so that nothing depends on time."""

    def __init__(self, display, stream, listener):
        self._display, self._stream, self.draw = display, stream, listener.draw
        self.received = ""

    def lines(self):
        """What a user would see now."""
        print("\0", end="", file=self._stream, flush=True)
        text = b""
        while not text.endswith(b"\0"):
            text += self._display.read(4096)
        self.received += text[:-1].decode()
        lines, row = [""], 0
        for piece in re.findall(r"\x1b\[[?\d]*\w|.|\n", self.received):
            if piece == "\n":
                row += 1
                lines.append("")
            elif piece == "\x1b[1A":
                row -= 1
            elif piece in ("\r", "\x1b[2K"):
                lines[row] = ""
            elif not piece.startswith("\x1b"):
                lines[row] += piece
        return "\n".join(lines).rstrip("\n").splitlines()


@pytest.fixture
def on_screen(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "32")
    monkeypatch.setattr("babel_recipes.cli.terminal._DELAY", 0)
    monkeypatch.setattr("babel_recipes.cli.terminal._TICK", 3600)

    @contextmanager
    def opened():
        reader, writer = pty.openpty()
        tty.setraw(writer)
        termios.tcsetwinsize(writer, (24, 32))
        with (
            os.fdopen(reader, "rb", 0) as display,
            os.fdopen(writer, "w") as stream,
            redirect_stderr(stream),
            listening(listener := Terminal()),
        ):
            yield Screen(display, stream, listener)

    return opened


def test_the_innermost_bar_shows_and_makes_way_for_notes(on_screen, capsys):
    bar, message = "decode  [#####               ] 2", "[b]a note\twith :smile: that is wider than the screen"
    with on_screen() as screen, activity("build"):
        screen.draw()
        assert [line[:6] for line in screen.lines()] == ["build "]
        with activity("decode") as progress:
            progress(1, 4)
            screen.draw()
            assert screen.lines() == [bar]
            note(message)
            screen.draw()
            assert screen.lines() == [message, bar]
        print("a\tresult")
        screen.draw()
        assert screen.lines() == [message]
    assert capsys.readouterr().out == "a\tresult\n"


def test_the_bar_leaves_nothing_behind_and_never_hides_the_cursor(on_screen):
    with on_screen() as screen:
        with activity("[b]index"):
            screen.draw()
            assert screen.lines()[0].startswith("[b]index ")
            assert screen.received.rfind("\x1b[?25h") > screen.received.rfind("\x1b[?25l")
        assert screen.lines() == []


def test_a_line_that_another_library_is_writing_is_left_alone(on_screen):
    with on_screen() as screen, redirect_stdout(sys.stderr), activity("index"):
        print("\rdownloading 5%", end="", file=sys.stderr)
        screen.draw()
        assert screen.lines() == ["downloading 5%"] and screen.received == "\rdownloading 5%"


def test_the_bar_of_a_download_takes_the_line_and_gives_it_back(on_screen):
    tqdm = pytest.importorskip("tqdm").tqdm  # with which models are downloaded
    with on_screen() as screen, activity("build"):
        screen.draw()
        with tqdm(total=2, bar_format="model {n}/{total}", mininterval=0) as download:
            download.update()
            screen.draw()
            assert screen.lines() == ["model 1/2"]
            download.update()
        screen.draw()
        assert [line[:9] for line in screen.lines()] == ["model 2/2", "build  0:"]


def test_quick_work_does_not_wait_for_rich():
    code = """
import sys
from babel_recipes.cli import terminal
from babel_recipes.events import activity, listening, note

terminal._DELAY = 3600
with listening(listener := terminal.Terminal()), activity("search"):
    note("a note")
    listener.draw()
print(sys.stderr.isatty(), "rich" in sys.modules)
"""
    reader, writer = pty.openpty()
    with os.fdopen(reader), os.fdopen(writer, "w") as stream:
        environment = os.environ | {"TERM": "xterm"}
        assert (
            subprocess.check_output([sys.executable, "-c", code], stderr=stream, env=environment)
            == b"True False\n"
        )


@pytest.mark.usefixtures("terminal")
def test_piped_progress_is_silent(capfd):
    streams = sys.stdout, sys.stderr
    with activity("index") as progress:
        progress(1, 2)
        assert (sys.stdout, sys.stderr) == streams
    assert capfd.readouterr() == ("", "")
