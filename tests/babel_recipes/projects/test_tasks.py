"""A project that begins with recordings alone."""

import shutil

from babel_recipes.projects import tasks
from babel_recipes.projects.project import Project
from kws.index.index import Index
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
