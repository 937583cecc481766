import io
import os
import sqlite3
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from starlette.exceptions import HTTPException

from babel_recipes.web.access.database import users_file
from babel_recipes.web.access.throttle import WINDOW, SignInThrottle
from babel_recipes.web.access.users import UserStore
from kws.review.verdicts import VerdictLog, verdict_file
from tests.babel_recipes.command_line import kws
from tests.babel_recipes.web.archive import PASSWORD


@pytest.fixture
def users(index, monkeypatch):
    """Run `kws users`, with a password on the standard input."""

    def run(command, *arguments, password=PASSWORD, status=0):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(f"{password}\r\n".encode())))
        return kws("users", command, index, *arguments, status=status)

    return run


def status(client):
    return client.get("index").status


def test_the_first_user_closes_a_running_server(client, index, users):
    assert (client.get("index").json["user"], users_file(index).exists()) == (None, False)
    users("add", "Inés", "--role", "editor", "--password-stdin")
    assert status(client) == 401
    form = client.send("GET", "/?q=mar")
    assert (form.status, b'type="password"' in form.body) == (401, True)
    about = client.signed_in(" INE\u0301S", unicodedata.normalize("NFD", PASSWORD)).get("index").json
    assert (about["user"], about["role"]) == ("Inés", "editor")
    assert users("list").out.splitlines()[1].split() == ["Inés", "editor", "no"]


def test_no_secret_is_stored(stranger, index, users):
    cookie = stranger.post("sign-in", name="Gus", password=PASSWORD).headers["Set-Cookie"]
    assert {"HttpOnly", "SameSite=lax", "Max-Age=43200"} <= set(cookie.split("; "))
    secrets = PASSWORD, users("token", "Gus").out.strip(), cookie.partition(";")[0].partition("=")[2]
    stored = users_file(index).read_bytes()
    assert b"$argon2id$" in stored and not any(secret.encode() in stored for secret in secrets)
    assert os.name != "posix" or users_file(index).stat().st_mode & 0o077 == 0


def test_a_bad_user_is_refused(index, users):
    guest = "--role", "guest", "--password-stdin"
    users("add", "Ana", *guest)
    assert 'already a user "Ana"' in users("add", "ANA", *guest, status=2).err
    for name in (" ", "a,b", "a;b", "a\x1b", "\udce9", "a" * 65):
        assert "visible characters" in users("add", name, *guest, status=2).err
    assert "8 to 1,000" in users("add", "Ben", *guest, password="short", status=2).err
    assert "--password-stdin" in users("add", "Ben", "--role", "guest", status=2).err
    assert "--role" in users("change", "Ana", status=2).err
    assert 'the nearest are "Ana"' in users("remove", "Anna", status=2).err
    kws("users", "add", index.with_name("idnex"), "Ben", *guest, status=2)
    assert [user.name for user in UserStore(index).all()] == ["Ana"]


def test_the_network_needs_users(index):
    refusal = kws("serve", index, "--host", "0.0.0.0", "--port", 0, status=2).err
    assert f"kws users add {index} NAME --role admin" in refusal


def test_with_no_users_only_this_computer_is_answered(client):
    assert client.send("GET", "/api/index", headers={"X-Forwarded-For": "192.0.2.1"}).status == 403


def test_what_ends_a_session_or_a_token(stranger, users, monkeypatch):
    one, other, eva, gus = map(stranger.signed_in, ("Edi", "Edi", "Eva", "Gus"))
    old, program = (stranger.bearing(users("token", "Edi").out.strip()) for _ in range(2))
    one.post("sign-out")
    assert list(map(status, (one, other, old, program))) == [401, 200, 401, 200]
    users("change", "Edi", "--role", "guest")
    assert other.mark(other.hits("río")[0], "right").status == 403
    users("change", "Edi", "--password-stdin", password="another one")
    users("remove", "Eva")
    assert list(map(status, (other, program, eva, gus))) == [401, 401, 401, 200]
    program = stranger.bearing(gus.post("token", password=PASSWORD).json["token"])
    assert status(program) == 200
    users("token", "Gus", "--revoke")
    monkeypatch.setattr("babel_recipes.web.access.users.SESSION_SECONDS", -1)
    assert status(program) == status(stranger.signed_in("Edi", "another one")) == 401


def test_a_password_is_changed_only_by_whoever_knows_it(stranger):
    gus = stranger.signed_in("Gus")
    assert gus.post("password", password="a guess", new_password="another one").status == 403
    assert gus.post("password", password=PASSWORD, new_password="another one").status == 200
    assert (status(gus), status(stranger.signed_in("Gus", "another one"))) == (401, 200)


def test_the_page_cannot_leave_an_index_without_an_admin(client):
    assert "no admin" in client.post("users/add", name="Gus", role="guest", password=PASSWORD).json["error"]
    client.post("users/add", name="Ada", role="admin", password=PASSWORD)
    ada = client.signed_in("Ada")
    assert ada.post("users/change", name="Ada", role="editor").status == 400
    assert ada.post("users/remove", name="Ada").status == 400
    assert ada.get("users").json == {"users": [{"name": "Ada", "role": "admin", "has_token": False}]}


def test_another_site_cannot_use_a_session(stranger, index):
    ada = stranger.signed_in("Ada")
    for headers, expected in (
        ({"Content-Type": "application/json", "Origin": "http://other.example"}, 403),
        ({"Content-Type": "application/json", "Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ):
        assert ada.send("POST", "/api/users/remove", '{"name": "Gus"}', headers).status == expected
    assert len(UserStore(index).all()) == 4


def test_wrong_passwords_are_limited_and_do_not_show_who_is_a_user(stranger):
    def tried(name):
        with ThreadPoolExecutor(4) as pool:
            answers = pool.map(lambda n: stranger.post("sign-in", name=name, password=f"guess {n}"), range(7))
        return sorted((answer.status, answer.body) for answer in answers)

    assert (known := tried("Gus")) == tried("Nobody")
    assert [code for code, _ in known] == [401] * 5 + [429] * 2
    refused = stranger.post("sign-in", name="GUS", password=PASSWORD)
    assert refused.status == 429 and 0 < int(refused.headers["Retry-After"]) <= WINDOW
    assert status(stranger.signed_in("Eva")) == 200


@pytest.mark.parametrize(
    ("attempt", "most"),
    [(lambda n: ("ana", "a"), 5), (lambda n: (str(n), "a"), 30), (lambda n: ("ana", str(n)), 50)],
)
def test_each_limit_ends_with_its_window(attempt, most):
    now = [0.0]
    throttle = SignInThrottle(lambda: now[0])
    for number in range(most):
        assert throttle.attempt("ben", "b", lambda: True)
        throttle.attempt(*attempt(number), lambda: False)
    now[0] = WINDOW - 1
    with pytest.raises(HTTPException, match="1 min"):
        throttle.attempt(*attempt(most), lambda: True)
    now[0] = WINDOW
    assert throttle.attempt(*attempt(most), lambda: True)


def test_a_damaged_or_newer_file_of_users_lets_nobody_in(stranger, index):
    with closing(sqlite3.connect(users_file(index))) as database:
        database.execute("PRAGMA user_version = 2")
    assert "upgrade kws" in stranger.get("index").json["error"]
    users_file(index).write_text("notes " * 100)
    assert status(stranger) == 500
    assert "is damaged" in kws("serve", index, "--port", 0, status=2).err


def test_two_people_who_mark_at_once_lose_nothing(stranger, index):
    edi, eva = stranger.signed_in("Edi"), stranger.signed_in("Eva")
    hits = edi.hits("nunca")[:6]
    marks = [
        (who, hit | {"by": "Ada"}, said) for hit in hits for who, said in ((edi, "right"), (eva, "wrong"))
    ]
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda each: each[0].mark(*each[1:]).status, marks)) == {200}
    saved = sorted((v.by, v.right) for v in VerdictLog(verdict_file(index)).read())
    assert saved == [("Edi", True)] * 6 + [("Eva", False)] * 6
    assert all({hit["marked_by"], *hit["disputed_by"]} == {"Edi", "Eva"} for hit in edi.hits("nunca")[:6])
    assert "listeners disagree" in kws("verdicts", index).err

    for hit in hits:
        eva.mark(hit, None)
    assert {(h["verdict"], h["marked_by"], *h["disputed_by"]) for h in edi.hits("nunca")[:6]} == {
        ("right", "Edi")
    }
    eva.mark(hits[0], None)  # she has none of her own there now
    assert edi.verdicts("nunca")[:2] == [None, "right"]
    assert "by Edi (5)" in kws("verdicts", index).out
