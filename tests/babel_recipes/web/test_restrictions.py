"""Every route, against every role and against an archive that never had the restricted recording."""

import io
import json
import re
import shutil
from urllib.parse import urlencode
from zipfile import ZipFile

import numpy as np
import pytest
import soundfile

from babel_recipes.projects.project import Project
from babel_recipes.web.access.restrictions import RestrictionStore
from babel_recipes.web.access.roles import Role
from babel_recipes.web.api import make_app
from babel_recipes.web.home import Home
from babel_recipes.web.routing import GuardedRoute
from babel_recipes.web.service import IndexService
from kws.index.index import Index
from kws.index.writer import IndexWriter
from kws.postings.packed import pack
from tests.babel_recipes.command_line import kws
from tests.babel_recipes.web.archive import (
    MARKUP_FILE,
    PASSWORD,
    RATE,
    VOCABULARY,
    add,
    add_users,
    describe,
    indexed,
    plant,
    serving,
    tones,
)
from tests.kws.index.archive import transcribed
from tests.kws.search.planted import writer

TERMS = [{"q": q} for q in ("río", "rio", "r*", "conjuro", "conj*", "mar NEAR/3 río")]
PARTS = [
    {"where": where}
    for where in ("speaker=Yachak", "speaker=Yach", "file=rite", "place=Cueva", "year>2021", "folder=sacred")
] + [{"where": "clan=x"}, {"where": "speaker!=Ana"}, {"where": "transcribed=yes"}]
SEARCHES = [*TERMS, *({"q": "río"} | part for part in (*PARTS, {"file": "rite"}, {"sort": "clan"}))]
SPAN = {"file": "rite", "channel": 1, "start": 3, "end": 3.5}
LIST = {"terms": [each["q"] for each in TERMS]}
EDIT = {"id": "1", "line": "1", "start": 5, "end": 5.5, "text": "río conjuro", "speaker": "Yachak"}
PAGES = [
    f"GET /{name}"
    for name in ("", "people", "recordings", "recording", "list", "example", "improve", "project")
]
PROJECT_ROUTES = ["GET /report", "GET /api/folders", "GET /api/project", "GET /api/project/corpus"] + [
    f"POST /api/project/{name}"
    for name in ("add", "remove", "upload", "settings", "start", "cancel", "discard", "dismiss", "exclude")
]

# The role that each route needs, and requests that would show the restricted recording if anything did.
# An admin's routes show it by right. A new route fails the first test until it is listed here.
ROUTES = {
    "GET /static/{name}": (None, [{}]),
    "POST /api/sign-in": (None, [{"name": "Eva", "password": PASSWORD}]),
    **dict.fromkeys(PAGES, (Role.GUEST, [{}])),
    "GET /api/session": (Role.GUEST, [{}]),
    "POST /api/sign-out": (Role.GUEST, [{}]),
    "POST /api/password": (Role.GUEST, [{"password": "wrong", "new_password": PASSWORD}]),
    "POST /api/token": (Role.GUEST, [{"password": "wrong"}]),
    "GET /api/index": (Role.GUEST, [{}]),
    "GET /api/search": (Role.GUEST, [each | {"context": True} for each in SEARCHES]),
    "GET /api/audio": (Role.GUEST, [SPAN, SPAN | {"start": 50, "end": 51}]),
    "GET /api/export": (
        Role.GUEST,
        [{"q": "río", "format": kind} for kind in ("csv", "json", "srt", "textgrid", "eaf")]
        + [{"q": "río", "format": "csv", "file": "rite"}],
    ),
    "GET /api/concordance": (Role.GUEST, [each | {"format": "csv"} for each in TERMS]),
    "GET /api/counts": (
        Role.GUEST,
        [*TERMS, *({"q": "r*", "by": by} for by in ("speaker", "file", "folder", "place", "clan", "match"))],
    ),
    "GET /api/words": (Role.GUEST, [{}, {"pattern": "conj*"}, {"new": True}, {"format": "csv"}, *PARTS]),
    "GET /api/values": (
        Role.GUEST,
        [{"field": field} for field in ("speaker", "file", "folder", "place", "clan", "transcribed")],
    ),
    "GET /api/utterances": (Role.GUEST, [{}]),
    "GET /api/sound": (Role.GUEST, [{"file": "rite"}]),
    "GET /api/searches": (Role.GUEST, [{}]),
    "POST /api/searches": (Role.GUEST, [{"name": "x", "query": None}]),
    "POST /api/terms": (Role.GUEST, [{"name": "x.txt"}]),
    "POST /api/batch": (Role.GUEST, [LIST, *(LIST | {"where": [part["where"]]} for part in PARTS)]),
    "POST /api/batch/export": (Role.GUEST, [LIST | {"format": "csv"}]),
    # This index has no embeddings. test_examples.py restricts one that has.
    "GET /api/examples": (Role.GUEST, [{}]),
    "GET /api/examples/recurring": (Role.GUEST, [{}]),
    "POST /api/examples/clip": (Role.GUEST, [{"name": "x.wav"}]),
    "POST /api/examples/search": (Role.GUEST, [{"right": [SPAN]}]),
    "POST /api/examples/name": (Role.EDITOR, [{"name": "x", "right": [SPAN]}]),
    "GET /api/recordings": (Role.GUEST, [{}, {"name": "rit"}]),
    "GET /api/lines": (Role.GUEST, [SPAN, SPAN | {"file": "market"}]),
    "GET /api/transcript": (Role.GUEST, [{"file": "rite", "format": "srt"}]),
    "POST /api/lines": (Role.EDITOR, [{"file": "rite", "edits": [EDIT | {"end": 99}]}]),
    "GET /api/queue": (Role.EDITOR, [{}]),
    "POST /api/speakers": (Role.EDITOR, [{"file": "rite", "voice": "nobody", "name": "X"}]),
    "POST /api/verdicts": (Role.EDITOR, [SPAN | {"term": "río", "verdict": "right"}]),
    "GET /api/users": (Role.ADMIN, []),
    "POST /api/users/add": (Role.ADMIN, []),
    "POST /api/users/change": (Role.ADMIN, []),
    "POST /api/users/remove": (Role.ADMIN, []),
    "GET /api/restrictions": (Role.ADMIN, []),
    "POST /api/restrictions/files": (Role.ADMIN, []),
    "POST /api/restrictions/column": (Role.ADMIN, []),
    **dict.fromkeys(PROJECT_ROUTES, (Role.ADMIN, [])),
}
ABOUT_NO_RECORDING = {
    "GET /static/{name}",
    *PAGES,
    "GET /api/session",
    "GET /api/searches",
    "GET /api/examples/recurring",
} | {
    f"POST /api/{name}"
    for name in ("sign-in", "sign-out", "password", "token", "searches", "terms", "examples/clip")
}


def ask(client, route, parameters):
    method, path = route.replace("{name}", "page.js").split()
    if path in ("/api/terms", "/api/examples/clip", "/api/project/upload"):
        return client.upload(path.removeprefix("/api/"), b"mar", **parameters)
    if method == "GET":
        return client.send(method, f"{path}?{urlencode(parameters)}")
    return client.send(method, path, json.dumps(parameters), {"Content-Type": "application/json"})


def add_rite(index):
    """Add a recording that has a folder, a speaker, words, a column and values that no other has."""
    (path := index.parent / "sacred/rite.wav").parent.mkdir()
    soundfile.write(path, tones(6, 1500), RATE)
    cells = transcribed((0, 2, "Yachak", "río conjuro", "a spell"))
    cells |= {"turns": np.array([(0, 600, 0)], np.int32), "confidence": np.ones(1, np.float32)}
    shard = pack(*indexed(path, (250, "<sil>"), (50, "mar"), (50, "río"), (50, "seco")), cells=cells)
    IndexWriter.add(writer(index, vocabulary=VOCABULARY), [shard])
    give(index, "rite.csv", "file,year,place,clan,listeners\nrite,2023,Cueva,x,EDI; Nadie\n")


def give(index, name, text):
    index.with_name(name).write_text(text, "utf-8")
    Index.open(index).add_metadata(index.with_name(name))


def seen_by(client):
    """Give the answer to each request, less what differs from one run of the server to the next."""
    seen = {}
    for route, (_, requests) in ROUTES.items():
        for parameters in requests:
            status, headers, body = ask(client, route, parameters)
            if body.startswith(b"PK"):
                archive = ZipFile(io.BytesIO(body))
                body = b"".join(name.encode() + archive.read(name) for name in archive.namelist())
            body = re.sub(
                rb'"(revision|user)": "\w+"|DATE="[^"]+"|nonce" content=".*|127\.0\.0\.1:\d+', b"", body
            )
            seen[route, str(parameters)] = (
                status,
                headers["Content-Disposition"],
                headers["Kws-Warning"],
                body,
            )
    return seen


def test_every_route_says_who_may_use_it_and_is_tried_here(index):
    routes = make_app(IndexService(index, index.with_name("verdicts"))).routes
    assert all(type(route) is GuardedRoute for route in routes)
    assert {f"{r.method} {r.path}": r.needs for r in routes} == {key: row[0] for key, row in ROUTES.items()}
    assert all(requests for needs, requests in ROUTES.values() if needs != Role.ADMIN)


def test_each_route_admits_only_its_roles(index):
    ranks = {None: 0, Role.GUEST: 1, Role.EDITOR: 2, Role.ADMIN: 3}
    (project := Project(add_users(index).parent)).work.mkdir()
    (project.work / "report.html").touch()
    with serving(IndexService.of_project(project)) as stranger:
        for route, (needs, _) in ROUTES.items():
            for rank, name in enumerate((None, "Gus", "Edi", "Ada")):
                status = ask(stranger.signed_in(name) if name else stranger, route, {}).status
                expected = (200, 400) if rank >= ranks[needs] else (403,) if name else (401,)
                assert status in expected, (route, name)


def test_the_list_of_projects_is_for_the_computer_s_own_user(tmp_path):
    routes = {f"{r.method} {r.path}": r.needs for r in Home(tmp_path).app.routes}
    assert routes == {"GET /static/{name}": None} | dict.fromkeys(
        ["GET /", "GET /api/projects", "POST /api/projects"], Role.ADMIN
    )


@pytest.mark.filterwarnings("ignore:.* is found in transcripts only")
@pytest.mark.parametrize("way", [("rite.wav", "--to", "edi"), ("--column", "Listeners")])
def test_to_others_a_restricted_recording_does_not_exist(tmp_path, monkeypatch, way):
    index = add_users(describe(plant(tmp_path)))
    rows = f'market,2019,Loma,\ntalk,2021,Río,"Eva,Edi"\nlist,,,\n"{MARKUP_FILE}",,,\n'
    give(index, "table.csv", f"file,year,place,listeners\n{rows}")
    if "--column" in way:  # which also tries the quick search of a large index
        monkeypatch.setattr("kws.search.recordings.LARGE_SECONDS", 0)
    with serving(index) as stranger:
        ada = stranger.signed_in("Ada")
        eva, edi = (
            stranger.bearing(kws("users", "token", index, name).out.strip()) for name in ("Eva", "Edi")
        )
        ada.mark(ada.hits("río", file="market")[0], "right")
        without = seen_by(eva)

        add_rite(index)
        kws("users", "restrict", index, *way)
        revision = eva.get("index").json["revision"]
        assert ada.mark(SPAN | {"term": "río"}, "right").status == 200
        assert ada.post("speakers", file="rite", voice="Yachak", name="Yachak Taita").status == 200
        assert ada.post("lines", file="rite", edits=[EDIT]).status == 200
        assert ada.post("searches", name="rite", query="q=conjuro").status == 200
        assert eva.get("index").json["revision"] == revision
        for request, answer in seen_by(eva).items():
            assert answer == without[request], request

        # The requests are worth something: on each route, one shows the recording to a user who may hear it.
        telling = {route for (route, each), answer in seen_by(edi).items() if answer != without[route, each]}
        searching = {route for route, (needs, _) in ROUTES.items() if needs != Role.ADMIN}
        assert telling == searching - ABOUT_NO_RECORDING


def test_a_word_that_only_a_hidden_recording_has_is_not_suggested(stranger, index):
    kws("users", "restrict", index, "list", "--to", "Edi")
    suggested = [
        stranger.signed_in(name).get("search", q="nunka").json["near_spellings"] for name in ("Edi", "Eva")
    ]
    assert suggested == [["nunca"], []]


def heard_by(client):
    return {each["value"] for each in client.get("values", field="file").json["values"]} - {MARKUP_FILE}


def test_a_restriction_holds_at_once_and_follows_the_sound_or_else_the_name(stranger, index):
    gus, audio = stranger.signed_in("Gus"), index.with_name("audio")
    assert heard_by(gus) == {"market", "list"}
    assert "admins" in kws("users", "restrict", index, "market", "list").out
    assert heard_by(gus) == set()

    shutil.rmtree(index)
    shutil.copy(audio / "market.wav", audio / "copy.wav")
    (audio / "market.wav").rename(audio / "renamed.wav")
    for number, name in enumerate(("market", "list")):  # one is a namesake, and the other is edited
        soundfile.write(audio / f"{name}.wav", tones(1, 2000 + number), RATE)
    add(
        index,
        *(indexed(audio / f"{name}.wav", (50, "mar")) for name in ("renamed", "copy", "market", "list")),
    )
    assert heard_by(gus) == {"market"}
    kws("users", "unrestrict", index, "market", "list")
    assert heard_by(gus) == {"market", "list"}
    kws("users", "restrict", index, "copy", "--to", "Gus,Edi")
    assert heard_by(gus) == {"market", "list", "renamed", "copy"}

    kws("users", "remove", index, "Gus")
    stranger.signed_in("Ada").post("users/add", name="Gus", role="guest", password=PASSWORD)
    assert heard_by(stranger.signed_in("Gus")) == {"market", "list"}


def test_only_an_empty_cell_opens_a_recording(stranger, index):
    gus = stranger.signed_in("Gus")
    give(index, "table.csv", "file,who\nmarket,\nlist,Gus; Gsu\n")
    printed = kws("users", "restrict", index, "--column", "who")
    assert "no row" in printed.out and "gsu" in printed.err
    assert (heard_by(gus), gus.get("index").json["recordings"]) == ({"market", "list"}, 2)
    kws("users", "restrict", index, "list", "--to", "Edi")  # and now neither is named by both
    assert heard_by(gus) == heard_by(stranger.signed_in("Edi")) == {"market"}

    kws("metadata", index, "--clear")
    assert gus.get("index").json["recordings"] == 0
    assert (
        gus.hits("río")
        == gus.get("words").json["rows"]
        == gus.get("counts", q="río", by="file").json["rows"]
        == []
    )
    kws("users", "unrestrict", index, "--column")
    assert heard_by(gus) == {"market"}


def test_a_hidden_recording_s_row_does_not_fall_to_its_namesake(index):
    (path := index.parent / "other/market.wav").parent.mkdir()
    soundfile.write(path, tones(1), RATE)
    entry, contents = indexed(path, (50, "mar"))
    add(index, (entry._replace(name="other~market"), contents))
    give(index, "table.csv", "file,note\nother/market.wav,secret\n")
    reader = Index.open(index).reader.hiding([("other~market", 1)])
    for view in reader, reader.only(None), reader.refreshed(), reader.only([("other~market", 1)]):
        assert view.catalogue.field_names == ["folder"] and ("other~market", 1) not in view.keys


def test_a_mistake_in_a_restriction_changes_nothing(index):
    add_users(index)
    for arguments, problem in {
        ("market", "markte"): 'no recording "markte"',
        ("market", "--to", "Evo"): 'no user "Evo"; the nearest are "Eva"',
        ("--column", "who"): "`kws metadata` first",
        ("--to", "Eva"): "give either",
    }.items():
        assert problem in kws("users", "restrict", index, *arguments, status=2).err
    assert RestrictionStore(index).rules() == ((), "")
