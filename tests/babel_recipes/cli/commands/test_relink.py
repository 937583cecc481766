import shutil

import kws as api
from tests.babel_recipes.command_line import kws
from tests.babel_recipes.web.archive import plant


def test_relink_needs_no_system_and_says_what_is_still_missing(tmp_path):
    index = plant(tmp_path)
    disk = shutil.move(tmp_path / "audio", tmp_path / "disk")
    (disk / "list.wav").unlink()
    printed = kws("relink", index, disk)
    assert "2 recordings" in printed.out and "missing: 1" in printed.err and "list.wav" in printed.err
    assert str(disk / "market.wav") in [r.path for r in api.Index.open(index).recordings]
