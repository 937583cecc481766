import json
import shutil

import pytest

from babel_recipes.runner import claim
from tests.babel_recipes.command_line import kws, results
from tests.kws.search.planted import recording, writer


def info(path):
    return json.loads(kws("info", path, "--json").out)


def test_a_work_folder_and_its_system_have_the_builds_figures(tour):
    work, system = info(tour / "work"), info(tour / "work/system")
    assert (work["kind"], system["kind"], work["recipe"]) == ("work", "system", "standard")
    assert work["fingerprint"] == system["fingerprint"] and "dnn" in work["stages"]
    assert system["dev"]["final"]["atwv"] == results(tour / "work")["systems"]["final"]["atwv"]
    [recogniser] = system["recognisers"]
    assert (recogniser["models"], recogniser["encoder"]) == (["tandem", "dnn"], None)
    assert "tandem, dnn" in kws("info", tour / "work").out


def test_a_moved_system_has_no_figures(tour, tmp_path):
    moved = shutil.copytree(tour / "work/system", tmp_path / "moved")
    assert info(moved)["dev"] is None and "unknown here" in kws("info", moved).out


def test_an_index_names_its_system(tour):
    index = info(tour / "index")
    assert index["fingerprint"] == info(tour / "work")["fingerprint"]
    assert index["system"] == str(tour / "work/system") and index["recordings"] == len(tour.calls)


def test_an_index_counts_channels_and_files(tmp_path):
    writer(tmp_path).add([recording("a", (50, "mar")), recording("a", channel=2)])
    found = info(tmp_path)
    assert [found[key] for key in ("recordings", "files", "hours", "vocabulary")] == [2, 1, 2, 4]
    assert found["system"] is None and "cannot be searched" in kws("info", tmp_path).out


def test_an_unfinished_build(tmp_path):
    with claim(tmp_path):
        assert "none yet" in kws("info", tmp_path).out


@pytest.mark.parametrize(("name", "problem"), [(".", "is not a system"), ("absent", "does not exist")])
def test_anything_else_is_refused(tmp_path, name, problem):
    assert problem in kws("info", tmp_path / name, status=2).err
