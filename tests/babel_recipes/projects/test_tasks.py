"""A project that begins with recordings alone."""

import shutil

from babel_recipes.projects import tasks
from babel_recipes.projects.project import Project
from kws.index.index import Index
from tests.babel_recipes.command_line import FEW_DIMS, SMALL, WORDS_ALONE
from tests.kws.embeddings.tunes import TEXTS, say


def test_an_index_by_example_gives_way_to_the_first_system_s(tmp_path, tour, pitches):
    project = Project.create(tmp_path, "New")
    for name in "story", "song":
        say(tmp_path / f"audio/{name}.wav", TEXTS[name])
    with project.editing() as record:
        record.recordings, record.excluded = ["../audio"], ["../audio/song.wav"]
    tasks.index(project, 1)
    assert project.is_by_example and [each.name for each in Index.open(project.index).recordings] == ["story"]

    shutil.copytree(tour / "work/system", project.work / "system")
    shutil.copy(tour / "work/results.json", project.work)
    tasks.index(project, 1)
    reader = Index.open(project.index).reader
    assert reader.keys == [("story", 1)] and reader.is_embedded and not reader.has_no_system


def test_a_build_learns_from_the_recordings_only_if_asked_and_not_from_removed_ones(tmp_path, tour):
    project, calls = Project.create(tmp_path, "Demo"), sorted(tour.folder.glob("pack/*/training/audio/*"))
    shutil.copytree(tour / "pack", pack := tmp_path / "pack")
    (archive := pack / "conversational/training/audio").joinpath("broken.wav").touch()
    for call in calls[:2]:
        (pack / "conversational/training/transcription" / f"{call.stem}.txt").unlink()
    settings = f"corpus.train='{pack}'", *SMALL, FEW_DIMS, *WORDS_ALONE, "vad.kind='simple'"
    project.config.write_text("\n".join(each for each in settings if "realign" not in each))
    with project.editing() as record:
        record.recordings, record.excluded = [str(archive)], [str(archive / calls[1].name)]
    assert not tasks.recordings_to_learn_from(project)
    with project.editing() as record:
        record.learns_from_recordings = True
    found = tasks.recordings_to_learn_from(project)
    assert [each.path for each in found] == [archive / calls[0].name]

    tasks.build(project, 1, found)
    method = project.results(project.work)["method"]
    assert {"untranscribed.examples", "dnn.align1"} <= project.results(project.work)["stages"].keys()
    assert "minutes of untranscribed speech" in method and calls[0].stem not in method
