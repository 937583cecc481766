"""Ctrl-C, sent as a terminal sends it: to the program and all its workers."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs process groups")

# A shell makes a background job, such as this test run may be, ignore Ctrl-C.
START = """
import atexit, os, runpy, signal, sys, time
from babel_recipes.cli.interrupts import ending_on_ctrl_c
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(*_):
    os.killpg(0, signal.SIGINT)
    time.sleep(60)
"""
MOMENTS = {
    "importing": """
sys.addaudithook(lambda event, details: event == "import" and details[0] == "typer" and press())
runpy.run_module("babel_recipes", run_name="__main__")
""",
    "in a command": """
import babel_recipes.cli.describing
babel_recipes.cli.describing.describe, sys.argv[1:] = press, ["info", "."]
runpy.run_module("babel_recipes", run_name="__main__")
""",
    "in a library that raises another error": """
with ending_on_ctrl_c():
    try:
        press()
    except KeyboardInterrupt:
        print("failed to import", file=sys.stderr)
        raise ImportError from None
""",
    "in a finaliser": """
with ending_on_ctrl_c():
    type("Slow", (), {"__del__": press})()
    for _ in range(6000):
        time.sleep(0.01)
    print("went on")
""",
    "at exit": """
with ending_on_ctrl_c():
    atexit.register(press)
""",
    "while workers start": """
from kws.base.processes import ProcessPool
with ending_on_ctrl_c():
    pool = ProcessPool(1)
    answer = pool.submit(abs, -1)
    try:
        press()
    finally:
        if answer.exception():
            print("the worker was interrupted")
        pool.close(kill=True)
""",
}


@pytest.mark.parametrize("moment", MOMENTS)
def test_ctrl_c_ends_with_130_and_one_line(moment):
    command = [sys.executable, "-c", START + MOMENTS[moment]]
    ended = subprocess.run(command, capture_output=True, text=True, start_new_session=True, timeout=120)
    assert (ended.returncode, ended.stdout, ended.stderr) == (130, "", "Stopped by Ctrl-C.\n")
