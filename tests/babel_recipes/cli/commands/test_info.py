import json
import shutil
from dataclasses import replace

import pytest

from babel_recipes.build.system import publish
from babel_recipes.runner import claim
from kws.base.errors import InputError
from kws.corpus.development import DevSet
from kws.system.provenance import ABOUT_FILE, Provenance, check_system_replaceable, figures_of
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


def test_a_moved_system_with_no_record_has_no_figures(tour, tmp_path):
    moved = shutil.copytree(tour / "work/system", tmp_path / "moved", ignore=lambda *_: [ABOUT_FILE])
    assert info(moved)["dev"] is None and "unknown here" in kws("info", moved).out


def test_a_system_carries_its_record_and_keeps_its_fingerprint(tour, tmp_path):
    made = shutil.copytree(tour / "work/system", tmp_path / "made", ignore=lambda *_: [ABOUT_FILE])
    scores = figures_of(results(tour / "work")["systems"])
    about = Provenance("Kichwa", "gmm", "kws 9", scores, DevSet("ab12", "", 60, 9, 1.0, 0.0, None), "So.")
    for each in replace(about, built_by="kws 8"), about:
        publish(made, tmp_path / "built", each)
    kws("export", tmp_path / "built", "-o", tmp_path / "sent")
    found, shown = info(tmp_path / "sent"), kws("info", tmp_path / "sent").out
    keys = "language", "recipe", "built_by", "dev", "method"
    assert [found[key] for key in keys] == ["Kichwa", "gmm", "kws 9", scores, "So."]
    assert found["fingerprint"] == info(tour / "index")["fingerprint"]
    assert "Kichwa" in shown and "is by training's own speakers" in shown and "test set ab12" in shown

    check_system_replaceable(tmp_path / "sent")
    (tmp_path / "sent/notes.txt").touch()
    with pytest.raises(InputError, match=r"notes\.txt: is no part"):
        check_system_replaceable(tmp_path / "sent")
    (tmp_path / "sent" / ABOUT_FILE).write_text('{"format": "kws-about", "version": 1}')
    assert "is damaged" in kws("info", tmp_path / "sent", status=2).err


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
