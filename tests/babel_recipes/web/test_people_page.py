"""Signing in and managing users, in a real browser."""

import pytest

from babel_recipes.web.access.users import UserStore
from tests.babel_recipes.web.archive import MARKUP_WORD, PASSWORD

expect = pytest.importorskip("playwright.sync_api").expect


def sign_in(page, name, password=PASSWORD):
    form = page.locator("#sign-in")
    form.wait_for()
    page.wait_for_load_state()
    form.get_by_label("Name").fill(name)
    form.get_by_label("Password").fill(password)
    page.keyboard.press("Enter")


def add_user(page, name, role):
    page.get_by_label("Name", exact=True).fill(name)
    page.get_by_label("First password").fill(PASSWORD)
    page.locator("#add select").select_option(role)
    page.get_by_role("button", name="Add user").click()


def test_an_owner_shares_the_archive_but_for_one_recording(page, client):
    page.set_viewport_size({"width": 320, "height": 600})
    page.goto(client.url)
    page.get_by_role("link", name="Who may listen").click()
    expect(page.locator("#nobody")).to_be_visible()
    add_user(page, "Ada", "admin")
    sign_in(page, "Ada", "a wrong one")
    expect(page.get_by_role("alert")).to_contain_text("the name or the password is wrong")
    sign_in(page, "Ada")
    expect(page.locator("#user-list li")).to_have_count(1)
    add_user(page, MARKUP_WORD, "guest")
    expect(page.locator("#user-list bdi")).to_have_text([MARKUP_WORD, "Ada"])
    page.get_by_label("Recording", exact=True).fill("market")
    page.keyboard.press("Enter")
    expect(page.locator("#restricted li")).to_contain_text("marketadmins")
    assert page.locator("main").evaluate("main => main.scrollWidth <= main.clientWidth")
    page.get_by_role("button", name="Sign out").click()

    page.wait_for_url(client.url)
    page.goto(f"{client.url}?q=río")
    sign_in(page, MARKUP_WORD)
    expect(page.locator("#hits > li")).to_have_count(1)
    expect(page.locator("#person")).to_have_text(f"{MARKUP_WORD} (guest)")
    expect(page.get_by_role("button", name="Right")).to_have_count(0)


def test_undo_gives_another_s_mark_back_and_a_lapsed_session_is_told(page, stranger, index):
    eva = stranger.signed_in("Eva")
    eva.mark(eva.hits("río")[0], "right")
    page.goto(f"{stranger.url}?q=río")
    sign_in(page, "Edi")
    row = page.locator("#hits > li").first
    expect(row).to_contain_text("marked right by Eva")
    row.get_by_role("button", name="Wrong").click()
    expect(row).to_contain_text("marked wrong by you, but right by Eva")
    with page.expect_response(lambda answer: "/api/verdicts" in answer.url):
        page.get_by_role("button", name="Undo").click()
    assert [eva.hits("río")[0][key] for key in ("verdict", "marked_by")] == ["right", "Eva"]

    page.route("**/api/index?*", lambda route: None)  # or the page would notice before the click
    UserStore(index).change("Edi", password=PASSWORD)
    row.get_by_role("button", name="Wrong").click()
    expect(page.locator("#sign-in")).to_contain_text("your last change was not saved")
