import runpy
from contextlib import nullcontext

import pytest
import torch


def test_more_processes_than_gpus_is_an_error_of_one_line(monkeypatch, capsys):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr("babel_recipes.cli.interrupts.ending_on_ctrl_c", nullcontext)
    for name, value in {"WORLD_SIZE": "2", "LOCAL_WORLD_SIZE": "2", "LOCAL_RANK": "0"}.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(SystemExit) as stop:
        runpy.run_module("babel_recipes", run_name="__main__")
    [line] = capsys.readouterr().err.splitlines()
    assert stop.value.code == 2 and "use --nproc-per-node 1" in line
