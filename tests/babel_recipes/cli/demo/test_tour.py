import gc
import shutil
from pathlib import Path

import pytest

from babel_recipes.cli.demo import tour
from kws.index.index import Index

MAPS = Path("/proc/self/maps")


@pytest.mark.skipif(not MAPS.exists(), reason="only Linux lists a process's mapped files")
def test_an_earlier_index_is_unmapped_before_it_is_deleted(tmp_path, monkeypatch):
    """Windows deletes no file that is mapped."""
    shutil.unpack_archive(Path(__file__).parents[3] / "released/0.1/stored.zip", tmp_path)
    index, mapped = tmp_path / "index", []
    opened = Index.open(index)
    audio = Path(opened.recordings[0].path).resolve().parents[-1]
    assert str(index) in MAPS.read_text()
    del opened
    gc.collect()

    monkeypatch.setattr(shutil, "rmtree", lambda folder: mapped.append(str(folder) in MAPS.read_text()))
    tour._remove_earlier_index(index, tmp_path / "other audio")
    assert mapped == []
    tour._remove_earlier_index(index, audio)
    assert mapped == [False]
