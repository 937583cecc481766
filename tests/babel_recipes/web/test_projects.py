"""The routes of a project, short of building it, and the stream of a whole recording."""

import io
import tomllib
from urllib.parse import quote

import numpy as np
import pytest
import soundfile

from babel_recipes.projects.project import Project
from babel_recipes.web.home import Home
from babel_recipes.web.service import IndexService
from tests.babel_recipes.command_line import kws
from tests.babel_recipes.web.archive import RATE, add_users, serving, tones


@pytest.fixture
def project(tmp_path):
    return Project.create(tmp_path / "home", "Kichwa")


@pytest.fixture
def owner(project):
    with serving(IndexService.of_project(project)) as client:
        yield client


def wav(seconds, lowest=200):
    soundfile.write(file := io.BytesIO(), tones(seconds, lowest), RATE, format="WAV")
    return file.getvalue()


def problems(client):
    return {each["kind"]: each["stops"] for each in client.get("project/corpus").json["problems"]}


def test_a_dropped_file_stays_in_the_project_and_replaces_nothing(owner, project):
    def drop(name, content):
        return owner.upload("project/upload", content, to="transcribed", name=name)

    for name in "../../a.wav", "/../../a.wav":
        assert drop(name, wav(1)).json["path"] == "dropped/transcribed/__/__/a.wav"
    assert "unpack it" in drop("all.ZIP", b"PK").json["error"]
    assert "rename this one" in drop("../../a.wav", wav(2)).json["error"]
    assert drop("a.txt", b"first").json["earlier"] is None
    assert drop("a.txt", b"mended").json["earlier"] == "dropped/replaced/1/a.txt"
    kept = {
        path.relative_to(project.folder).as_posix(): path.read_text()
        for path in project.folder.rglob("a.txt")
    }
    assert kept == {"dropped/transcribed/a.txt": "mended", "dropped/replaced/1/a.txt": "first"}
    assert drop("a.txt/b.txt", b"x").status == drop("", b"x").status == 400
    assert not list(project.folder.glob(".dropped*"))
    assert (
        owner.send("POST", "/api/project/upload?name=a", b"x", {"Content-Type": "text/plain"}).status == 415
    )


def test_each_problem_has_a_kind_and_the_page_s_remedies_mend_them(owner, project):
    for number in range(14):
        owner.upload("project/upload", wav(2, 200 + number), to="transcribed", name=f"{number}.wav")
        text = f"señora wa{'+' * (number == 0)}si {'abcdefghijklmn'[number]}ura".encode("cp1252")
        owner.upload("project/upload", text, to="transcribed", name=f"{number}.txt")
    assert owner.post("project/add", to="transcribed", path="dropped/transcribed").status == 200
    assert problems(owner) == {"encoding": True}
    project.config.write_text(f"# mine\n{project.config.read_text('utf-8')}", "utf-8")

    owner.post("project/settings", encoding="cp1252")
    facts = owner.get("project/corpus").json
    assert facts["ready"], facts["problems"]
    assert ["+", "wa+si"] in facts["marks"] and ["ñ", 14] in facts["alphabet"]
    owner.post("project/settings", letters="+", recipe="gmm")
    assert ["+", 1] in owner.get("project/corpus").json["alphabet"]
    settings = tomllib.loads(text := project.config.read_text("utf-8"))
    assert text.startswith("# mine") and (settings["recipe"], settings["corpus"]["train"]) == (
        "gmm",
        "dropped/transcribed",
    )

    (project.folder / "dropped/transcribed").rename(project.folder / "elsewhere")
    assert problems(owner) == {"gone": True}
    owner.post("project/remove", to="transcribed", path="dropped/transcribed")
    assert owner.get("project").json["transcribed"] == [] and (project.folder / "lang.toml.old").exists()
    owner.post("project/add", to="transcribed", path="elsewhere")
    assert problems(owner) == {"encoding": True} and project.config.read_text("utf-8").startswith("# mine")


def test_what_cannot_be_done_yet_is_refused_in_words(owner, project):
    (project.folder / "empty").mkdir()
    for answer, words in (
        (owner.get("search", q="x"), "nothing to search yet"),
        (owner.post("project/start", task="build"), "no transcripts yet"),
        (owner.post("project/start", task="adopt"), "no new system yet"),
        (owner.post("project/add", to="recordings", path="empty"), "holds no audio"),
        (owner.post("project/add", to="recordings", path=".."), "holds the project itself"),
        (owner.post("project/add", to="metadata", path="none.csv"), "does not exist"),
        (owner.get("folders", path=str(project.folder / "none")), "cannot be opened"),
    ):
        assert answer.status in (400, 409) and words in answer.json["error"]
    assert owner.send("GET", "/").headers["Location"] == "project"


def test_each_project_in_a_folder_has_its_own_users(project):
    add_users(project.index)
    with serving(Home(project.folder.parent)) as client:
        address = client.post("projects", name="../Ñ %41").json["address"]
        assert address == f"projects/{quote('_._Ñ _41')}/"
        assert "already a folder" in client.post("projects", name="Kichwa").json["error"]
        assert client.send("GET", f"/{address}api/session").json["name"] == "../Ñ %41"
        assert client.send("GET", "/projects/Kichwa/api/project").status == 401
        assert b"Sign in" in client.send("GET", "/projects/Kichwa/project").body
        assert client.send("GET", "/projects/../api/project").status == 404


def test_the_network_gets_only_one_project_and_only_with_users(project):
    for folder, advice in (
        (project.folder, "kws users add"),
        (project.folder.parent, "name one project's folder"),
    ):
        assert advice in kws("app", folder, "--host", "0.0.0.0", "--port", 0, "--no-browser", status=2).err


def test_the_parts_of_a_recording_s_stream_make_its_sound(client, monkeypatch):
    def part(wanted):
        return client.send("GET", "/api/sound?file=market", None, {"Range": f"bytes={wanted}"})

    monkeypatch.setattr("babel_recipes.web.playback._STREAM_SECONDS", 1)
    whole = client.get("sound", file="market").body
    np.testing.assert_allclose(soundfile.read(io.BytesIO(whole))[0], tones(6), atol=1e-4)
    for first, last in (0, 9), (40, 1001), (100_001, 100_010), (len(whole) - 5, ""):
        answer = part(f"{first}-{last}")
        assert (answer.status, answer.body) == (206, whole[first : last + 1 if last else None])
    assert part("0-").headers["Content-Range"] == f"bytes 0-{2 * RATE - 1}/{len(whole)}"
    assert part(f"{len(whole)}-").status == 416


def test_saved_searches_are_each_user_s_own_and_admins_inherit_the_first(client, index):
    client.post("searches", name="rivers", query="q=río")
    add_users(index)
    ada, gus = client.signed_in("Ada"), client.signed_in("Gus")
    gus.post("searches", name="seas", query="q=mar")
    assert [[each["name"] for each in user.get("searches").json["searches"]] for user in (ada, gus)] == [
        ["rivers"],
        ["seas"],
    ]
    assert ada.post("searches", name="rivers", query=None).json == {"searches": []}
