"""Ctrl-C, sent as a terminal sends it: to the program and all its workers."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]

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
    "in code that a library generates": """
with ending_on_ctrl_c():
    exec("press()")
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
def test_ctrl_c_ends_with_130_and_one_line(moment, tmp_path):
    (tmp_path / "program.py").write_text(START + MOMENTS[moment])
    command, env = [sys.executable, "-m", "program"], os.environ | {"PYTHONPATH": f"{tmp_path}:{ROOT}"}
    ended = subprocess.run(
        command, env=env, capture_output=True, text=True, start_new_session=True, timeout=120
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (130, "", "Stopped by Ctrl-C.\n")
