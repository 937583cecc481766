"""The page, in a real browser."""

import csv
from urllib.parse import urlencode

import pytest

from kws.review.verdicts import VerdictLog, verdict_file
from tests.babel_recipes.web.archive import HEBREW, MARKUP_FILE, MARKUP_WORD, TONED, serving

expect = pytest.importorskip("playwright.sync_api").expect


def search(page, client, term):
    page.goto(client.url)
    page.get_by_role("searchbox").fill(term)
    page.keyboard.press("Enter")
    expect(page.locator("#summary")).to_contain_text(term)
    return page.locator("#hits > li")


def marks(page):
    return page.locator("#hits > li").evaluate_all("rows => rows.map(row => row.dataset.marked)")


def test_search_play_mark_reload_and_export_with_markup(page, index):
    with serving(index) as client:
        rows = search(page, client, MARKUP_WORD)
        expect(rows.locator("mark")).to_have_text([MARKUP_WORD] * 2)
        expect(rows.first.locator(".where")).to_contain_text(MARKUP_FILE)
        expect(page.locator("#wave")).to_have_class("ready")
        assert page.locator("main svg, main img, footer svg, footer img").count() == 0

        page.keyboard.press("Space")
        expect(page.locator("#play")).to_have_text("Stop")
        expect(page.locator("#playhead")).not_to_have_css("left", "0px")
        assert page.locator("audio").evaluate("audio => audio.duration") == pytest.approx(2.5, abs=0.01)

        page.keyboard.press("y")
        page.keyboard.press("n")
        expect(rows.last).to_have_attribute("data-marked", "wrong")
        assert [v.right for v in VerdictLog(verdict_file(index)).read()] == [True, False]
        page.reload()
        expect(rows).to_have_count(2)
        assert marks(page) == ["right", "wrong"]

    with serving(index) as client:
        search(page, client, MARKUP_WORD)
        page.get_by_text("Download").click()
        page.get_by_label("Only those marked right").check()
        with page.expect_download() as download:
            page.get_by_role("button", name="CSV").click()
        with download.value.path().open(encoding="utf-8-sig") as file:
            assert [(row["term"], row["file"]) for row in csv.DictReader(file)] == [
                (MARKUP_WORD, MARKUP_FILE)
            ]


def test_filters_pages_and_near_spellings(page, reader):
    rows = search(page, reader, "rio")
    page.get_by_role("link", name="río").click()
    expect(rows).to_have_count(3)
    page.get_by_label("Probability").select_option("0.5")
    expect(rows).to_have_count(2)
    page.get_by_label("Recording").select_option(MARKUP_FILE)
    expect(rows).to_have_count(1)
    page.go_back()
    expect(rows).to_have_count(2)

    expect(search(page, reader, "nunca")).to_have_count(20)
    page.get_by_role("button", name="Next").click()
    expect(page.locator("#range")).to_have_text("21–25 of 25")


def test_right_to_left_text_and_combining_marks(page, reader):
    line = search(page, reader, HEBREW[1]).locator(".line")
    before, after = (line.locator(part).bounding_box()["x"] for part in (".before", ".after"))
    assert after < line.locator("mark").bounding_box()["x"] < before
    expect(line.locator(".after")).to_contain_text(TONED)


def test_a_mark_that_was_not_saved_does_not_show(page, index):
    with serving(index) as client:
        search(page, client, "río")
        expect(page.locator("#wave")).to_have_class("ready")
    page.keyboard.press("y")
    expect(page.locator("#problem")).to_contain_text("Not saved")
    assert marks(page) == ["", "", ""]


def test_an_unknown_word_shows_its_sounds_on_a_narrow_screen(page, tour, tmp_path):
    page.set_viewport_size({"width": 360, "height": 700})
    word = tour.commonest_word(tour.calls[0].stem) * 2
    with serving(tour / "index", tmp_path / "verdicts.jsonl") as client:
        page.goto(f"{client.url}?{urlencode({'q': word})}")
        expect(page.locator("#sound .sounds").first).not_to_be_empty(timeout=30_000)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
