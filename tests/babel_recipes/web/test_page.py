"""The page, in a real browser."""

import csv
import io
from urllib.parse import urlencode

import pytest
from openpyxl import load_workbook

from kws.review.verdicts import VerdictLog, verdict_file
from tests.babel_recipes.web.archive import HEBREW, MARKUP_FILE, MARKUP_WORD, TONED, serving

expect = pytest.importorskip("playwright.sync_api").expect
# Each key comes `gap` milliseconds after the last, however busy the computer, and no test need wait.
CLOCK = """
[window.now, window.gap] = [0, 3000];
window.stamp ??= (event) => Object.defineProperty(event, "timeStamp", { value: (now += gap) });
addEventListener("keydown", stamp, true);
"""


def search(page, client, term):
    page.add_init_script(CLOCK)
    page.goto(client.url)
    page.get_by_role("searchbox").fill(term)
    page.keyboard.press("Enter")
    expect(page.locator("#summary")).to_contain_text(term)
    return page.locator("#hits > li")


def marks(page):
    return page.locator("#hits > li").evaluate_all("rows => rows.map(row => row.dataset.marked)")


def saved(page, index):
    expect(page.locator("[data-saving]")).to_have_count(0)
    return [verdict.right for verdict in VerdictLog(verdict_file(index)).read()]


def hold(page, route):
    """Keep the server's answers back, until the function that is returned is called."""
    held = []
    page.route(f"**/api/{route}?*", lambda each: held.append(each) if None not in held else each.continue_())

    def release():
        waiting, held[:] = held[:], [None]
        for each in waiting:
            each.continue_()

    return release


def typed(page, text, gap):
    page.evaluate(f"gap = {gap}")
    page.keyboard.type(text)


def test_search_play_mark_reload_and_export_with_markup(page, index):
    with serving(index) as client:
        rows = search(page, client, MARKUP_WORD)
        expect(rows.locator("mark")).to_have_text([MARKUP_WORD] * 2)
        expect(rows.first.locator(".where")).to_contain_text(MARKUP_FILE)
        expect(page.locator("#wave")).to_have_class("ready")
        assert page.locator("main svg, main img, footer svg, footer img").count() == 0

        page.keyboard.press("Escape")
        page.keyboard.press("Space")
        expect(page.locator("#play")).to_have_text("Stop")
        expect(page.locator("#playhead")).not_to_have_css("left", "0px")
        assert page.locator("audio").evaluate("audio => audio.duration") == pytest.approx(2.5, abs=0.01)

        page.keyboard.press("y")
        expect(rows.last).to_be_focused()
        expect(page.locator("[data-unheard]")).to_have_count(0)
        page.keyboard.press("n")
        assert saved(page, index) == [True, False]
        page.reload()
        expect(rows).to_have_count(2)
        assert marks(page) == ["right", "wrong"]

    with serving(index) as client:
        search(page, client, MARKUP_WORD)
        page.locator("summary").click()
        page.get_by_label("Only those marked right").check()
        with page.expect_download() as download:
            page.get_by_role("button", name="CSV").first.click()
        with download.value.path().open(encoding="utf-8-sig") as file:
            assert [(row["term"], row["file"]) for row in csv.DictReader(file)] == [
                (MARKUP_WORD, MARKUP_FILE)
            ]


def test_the_next_word_is_typed_into_the_box_however_slow_the_answer(page, client, index):
    rows, box = search(page, client, "río"), page.get_by_role("searchbox")
    release = hold(page, "search")
    page.keyboard.type("nunca\nn")
    release()
    expect(rows).to_have_count(20)
    page.keyboard.type("yu")
    expect(box).to_have_value("nyu")
    expect(box).to_be_focused()
    assert saved(page, index) == []


def test_a_word_typed_among_the_hits_goes_to_the_box_and_leaves_marks_as_they_were(page, client):
    client.mark(client.hits("río")[0], "right")
    rows = search(page, client, "río")
    box = page.get_by_role("searchbox")
    quick = [(word, 100) for word in ("nunca", "mana", "yun", "un sol", "hunu", "nu")]
    for word, gap in [*quick, ("unas", 1200), ("nu\n", 1500)]:
        rows.first.focus()
        typed(page, word[0], 3000), typed(page, word[1:], gap)
        expect(box).to_have_value(word.strip())
        if word.endswith("\n"):
            expect(page.locator("#summary")).to_contain_text(word.strip())
            page.go_back()
            expect(page.locator("#summary")).to_contain_text("río")
        expect(page.locator("[data-saving]")).to_have_count(0)
        assert (marks(page), client.verdicts("río")) == (["right", "", ""], ["right", None, None])

    rows.last.focus()  # a mark stands though the next word follows it closely
    typed(page, "y", 3000), typed(page, "m", 800), typed(page, "ar", 200)
    expect(box).to_have_value("mar")
    assert marks(page) == ["right", "", "right"]


def test_a_mark_shows_at_once_on_the_focused_hit_and_a_second_press_marks_no_other(page, client, index):
    rows, release = search(page, client, "río"), hold(page, "verdicts")
    rows.nth(1).get_by_role("button", name="Play").focus()
    page.keyboard.press("y")
    assert marks(page) == ["", "right", ""]
    page.keyboard.press("y")
    hold(page, "audio")
    release()
    expect(rows.last).to_be_focused()
    page.keyboard.press("y")
    expect(page.locator("#said")).to_contain_text("too soon")
    assert (marks(page), saved(page, index)) == (["", "right", ""], [True])


def test_marks_are_undone_last_first_even_after_a_reload_which_keeps_the_place(page, client, index):
    rows = search(page, client, "río")
    for row, name in (0, "Right"), (2, "Right"), (2, "Wrong"):
        rows.nth(row).get_by_role("button", name=name).click()
    assert saved(page, index) == [True, True, False]
    for come_back in page.reload, lambda: (page.keyboard.type("/mar\n"), page.go_back()):
        come_back()
        expect(page.locator("#summary")).to_contain_text("río")
        expect(rows.last).to_have_attribute("aria-current", "true")
        page.keyboard.press("n")
        assert marks(page) == ["right", "", "wrong"]
        page.keyboard.press("ArrowDown")
        expect(rows.last).to_be_focused()
    page.keyboard.press("Control+z")
    assert marks(page) == ["right", "", "right"]
    page.get_by_role("button", name="Undo").click()
    assert marks(page) == ["right", "", ""]
    page.get_by_role("button", name="Undo").click()
    assert saved(page, index)[3:] == [True, None, None]
    assert client.verdicts("río") == [None] * 3


def test_the_download_says_what_it_holds_and_its_option_belongs_to_the_word(page, client, index):
    client.mark(client.hits("río")[0], "right")
    search(page, client, "río")
    holds, option = page.locator("#holds"), page.get_by_label("Only those marked right")
    page.locator("summary").click()
    expect(holds).to_contain_text("3 hits: 1 right, 0 wrong, 2 unheard")
    option.check()
    page.reload()
    page.locator("summary").click()
    expect(holds).to_contain_text("1 of 3 hits")
    (index.with_name("audio") / "market.wav").unlink()
    page.get_by_role("button", name="ELAN").click()
    expect(page.locator("#problem")).to_contain_text("market.wav")
    page.keyboard.type("mar\n")
    expect(option).not_to_be_checked()


def test_all_of_a_large_index_can_be_reached(page, index, monkeypatch):
    monkeypatch.setattr("kws.search.recordings.LARGE_SECONDS", 0)
    monkeypatch.setattr("babel_recipes.web.service._BEST_HITS", 1)
    with serving(index) as client:
        rows = search(page, client, "río")
        page.locator("summary").click()
        expect(page.locator("#holds")).to_contain_text("3 hits")
        page.get_by_label("Recording").select_option(MARKUP_FILE)
        expect(rows.locator(".where")).to_contain_text(MARKUP_FILE)
        page.go_back()
        page.get_by_role("button", name="Find all hits").click()
        expect(rows).to_have_count(3)


def test_filters_pages_and_near_spellings(page, reader):
    rows = search(page, reader, "rio")
    page.get_by_role("link", name="río").click()
    expect(rows).to_have_count(3)
    page.get_by_label("Probability").focus()
    page.get_by_label("Probability").select_option("0.5")
    expect(rows).to_have_count(2)
    page.keyboard.press("ArrowDown")
    expect(page.locator("#play")).to_have_text("Stop")
    expect(rows.first).to_be_focused()
    page.keyboard.press("ArrowDown")
    expect(rows.last).to_be_focused()
    expect(page.get_by_label("Probability")).to_have_value("0.5")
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
    page.keyboard.press("Escape")
    page.keyboard.press("y")
    expect(page.locator("#problem")).to_contain_text("Not saved")
    assert marks(page) == ["", "", ""]
    expect(page.locator("#undo")).to_be_hidden()


def test_an_unknown_word_shows_its_sounds_on_a_narrow_screen(page, tour, tmp_path):
    page.set_viewport_size({"width": 360, "height": 700})
    word = tour.commonest_word(tour.calls[0].stem) * 2
    with serving(tour / "index", tmp_path / "verdicts.jsonl") as client:
        page.goto(f"{client.url}?{urlencode({'q': word})}")
        expect(page.locator("#sound .sounds").first).not_to_be_empty(timeout=30_000)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_pattern_is_narrowed_sorted_counted_and_downloaded_on_a_phone(page, described):
    page.set_viewport_size({"width": 320, "height": 640})
    rows = search(page, described, "río|seco")
    page.get_by_role("checkbox", name="seco").press("Space")
    expect(rows.locator("mark")).to_have_text(["río"] * 3)
    expect(rows.first).to_contain_text("‘<b>blue</b> river’")
    expect(rows.first.locator(".chance")).to_have_text("transcribed")

    page.get_by_role("button", name="Filter…").press("Enter")
    page.get_by_label("Choose by").select_option("place")
    for place in "Loma, alta", "Río":
        page.get_by_role("dialog").get_by_role("checkbox", name=place).press("Space")
    page.get_by_role("button", name="Apply").press("Enter")
    page.get_by_label("Sort by").select_option("year")
    expect(rows.locator(".where")).to_contain_text(["market", "talk"])
    rows.last.get_by_role("button", name="Ana").press("Enter")
    page.keyboard.type("Nuny\n")
    expect(rows.last.locator(".speaker")).to_have_text("Nuny")
    assert marks(page) == ["", ""]

    page.locator("summary").press("Enter")
    with page.expect_download() as download:
        page.get_by_role("button", name="Excel").press("Enter")
    header, *lines = load_workbook(io.BytesIO(download.value.path().read_bytes())).active.values
    assert [line[header.index("speaker")] for line in lines] == [None, "Nuny"]

    page.get_by_role("button", name="Counts").press("Enter")
    page.get_by_label("Count by").select_option("year")
    expect(page.locator("#count-rows th")).to_have_text(["2019", "2021"])
    bar, dot = (page.locator(part).first.bounding_box() for part in (".interval", ".estimate"))
    assert bar["x"] < dot["x"] < bar["x"] + bar["width"] <= 320
    page.get_by_role("button", name="Word list").press("Enter")
    page.get_by_role("textbox", name="Pattern that").press_sequentially("az*\n")
    expect(page.locator("#word-rows th")).to_have_text(["azul new"])
    page.get_by_role("button", name="Clear filters").press("Enter")
    expect(page.locator("#word-rows th").first).to_have_text("nunca")
    assert page.locator("main").evaluate("main => main.scrollWidth") == 320


def test_a_bad_bookmark_is_mended_and_long_shots_are_folded_in_a_low_window(page, described):
    page.set_viewport_size({"width": 640, "height": 300})
    page.goto(f"{described.url}?q=río&min_probability=x&where=yaer=1&where=speaker=talk%232")
    expect(page.locator("#summary")).to_contain_text("probably not said")
    expect(page.locator("#problem")).to_contain_text("“yaer=1” was left out")
    expect(page.locator("#problem")).to_be_in_viewport()
    page.get_by_role("button", name="Show 1 long shot").press("Enter")
    expect(page.locator("#hits .chance")).to_have_text("5.0%doubtful")
    page.get_by_role("button", name="Remove the filter speaker").press("Enter")
    expect(page.locator("#hits > li")).to_have_count(5)
    expect(page.locator("#play")).to_be_in_viewport()


def test_marking_unheard_hits_passes_over_none_on_the_next_page(page, client):
    client.mark(client.hits("nunca")[0], "wrong")
    page.goto(f"{client.url}?q=nunca&marked=unheard")
    page.locator("#hits > li").first.get_by_role("button", name="Right").press("Enter")
    page.get_by_role("button", name="Next").press("Enter")
    expect(page.locator("#range")).to_have_text("21–24 of 24")
    page.get_by_role("searchbox").press("Enter")
    expect(page.locator("#range")).to_have_text("1–20 of 23")
