from dataclasses import dataclass

import pytest
from pydantic import BaseModel

from babel_recipes.runner import Runner, Stopped, claim
from kws.base.errors import InputError
from kws.base.parallel import Workers

pytestmark = pytest.mark.usefixtures("terminal")


@dataclass(frozen=True)
class Options:
    repeats: int = 1


class Settings(BaseModel):
    options: Options = Options()
    endings: dict[str, tuple[str, ...]] = {}


class Project:
    """Two stages: one strips a file, and the next repeats the result."""

    def __init__(self, folder):
        self.work, self.source = folder / "work", folder / "source.txt"
        self.source.write_text("word")

    def build(self, unwanted=(), **settings):
        """The stages that ran, and the result."""
        ran = []

        def strip(job, path):
            ran.append("strip")
            (job.folder / "text").write_text(path.read_text().strip())

        def repeat(job, stripped, settings):
            ran.append("repeat")
            (job.folder / "text").write_text((stripped / "text").read_text() * settings.options.repeats)

        with claim(self.work):
            self.runner = Runner(self.work, Workers(1), unwanted)
            self.stripped = self.runner.run("strip", strip, self.source)
            output = self.runner.run("repeat", repeat, self.stripped, settings=Settings(**settings))
        return ran, (output / "text").read_text()

    def folders(self):
        return sorted(path.name.split("-")[0] for path in (self.work / "stages").iterdir() if path.is_dir())


@pytest.fixture
def built(tmp_path):
    project = Project(tmp_path)
    assert project.build() == (["strip", "repeat"], "word")
    return project


def test_a_second_build_runs_nothing_and_reports_the_first_times(built, capsys):
    times = built.runner.times
    assert built.build() == ([], "word")
    assert built.runner.times == times and list(times) == ["strip", "repeat"]
    assert "strip: cached" in capsys.readouterr().err


def test_a_changed_setting_reruns_only_its_stage_and_both_results_stay(built):
    assert built.build(options=Options(2)) == (["repeat"], "wordword")
    assert built.build(endings={"a": ("b",)}) == (["repeat"], "word")
    assert built.build() == ([], "word")


def test_changed_content_reruns_what_depends_on_it(built):
    built.source.write_text("ward")
    assert built.build() == (["strip", "repeat"], "ward")


def test_a_rerun_with_the_same_output_stops_there(built):
    built.source.write_text("word\n")
    assert built.build() == (["strip"], "word")


def test_moving_the_inputs_and_the_work_folder_reruns_nothing(built, tmp_path):
    built.source, built.work = built.source.rename(tmp_path / "b.txt"), built.work.rename(tmp_path / "moved")
    assert built.build() == ([], "word")


@pytest.mark.parametrize("name", ["text", "stage.json"])
@pytest.mark.parametrize("content", [None, "", "{}", "[]"])
def test_damaged_output_is_made_again(built, name, content):
    (built.stripped / name).unlink()
    if content is not None:
        (built.stripped / name).write_text(content)
    assert built.build() == (["strip"], "word")
    assert built.folders() == ["repeat", "strip"]


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_failure_leaves_nothing_and_frees_the_folder(built, error):
    def fail(job):
        (job.folder / "half").touch()
        raise error

    with pytest.raises(error), claim(built.work):
        built.runner.run("fail", fail)
    assert built.folders() == ["repeat", "strip"]
    assert built.build() == ([], "word")


def test_scratch_outlives_an_interruption_but_not_success(built):
    def resume(job):
        if not job.scratch.exists():
            job.scratch.mkdir()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        built.runner.run("resume", resume)
    built.runner.run("resume", resume)
    assert built.folders() == ["repeat", "resume", "strip"]


def test_drafts_of_a_killed_build_are_cleared(built):
    (built.work / "stages/.strip-0123.99.tmp").mkdir()
    built.build()
    assert built.folders() == ["repeat", "strip"]


def test_an_unwanted_stage_stops_the_build(tmp_path):
    project = Project(tmp_path)
    with pytest.raises(Stopped):
        project.build(unwanted=["repeat"])
    assert project.build() == (["repeat"], "word")


def test_an_argument_without_a_stable_hash_is_refused(built):
    with pytest.raises(TypeError, match="set"):
        built.runner.run("any", print, {"a", "b"})


def test_a_second_builder_is_refused_and_spares_the_drafts_of_the_first(built):
    draft = built.work / "stages/.strip-0123.99.tmp"
    with claim(built.work):
        draft.mkdir()
        with pytest.raises(InputError, match="in use by another build"):
            built.build()
    assert draft.exists()


@pytest.mark.parametrize("name", ["system/notes.txt", "stages/notes.txt", "results.json"])
def test_a_foreign_folder_is_refused_and_untouched(tmp_path, name):
    project = Project(tmp_path)
    (project.work / name).parent.mkdir(parents=True)
    (project.work / name).write_text("mine")
    before = sorted(project.work.rglob("*"))
    with pytest.raises(InputError, match="not made by"):
        project.build()
    assert sorted(project.work.rglob("*")) == before


def test_other_files_may_share_the_work_folder(tmp_path):
    project = Project(tmp_path)
    project.work = tmp_path
    assert project.build() == (["strip", "repeat"], "word")


@pytest.mark.parametrize(("name", "problem"), [("file", "is a file"), ("file/work", "cannot be written")])
def test_a_file_is_no_work_folder(tmp_path, name, problem):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=problem), claim(tmp_path / name):
        pass


def test_work_done_under_another_name_is_reused(tmp_path):
    ran = []

    def write(job, text):
        ran.append(text)
        (job.folder / "text").write_text(text)

    with claim(tmp_path):
        runner = Runner(tmp_path, Workers(1))
        outputs = [
            runner.run(name, write, text) for name, text in (("dnn", "a"), ("seed", "a"), ("seed", "b"))
        ]
    assert ran == ["a", "b"] and outputs[0] == outputs[1] != outputs[2]
