"""Reading and correcting a recording, saved searches, lists and languages, in a real browser."""

import pytest

from kws.formats.transcripts import parse_transcript
from kws.index.corrections import CorrectionLog
from tests.babel_recipes.web.archive import HEBREW, MARKUP_WORD, TONED, describe, serving

expect = pytest.importorskip("playwright.sync_api").expect


def opened(page, client, file="market", **place):
    page.goto(
        f"{client.url}recording?file={file}" + "".join(f"&{key}={value}" for key, value in place.items())
    )
    expect(page.locator("[aria-current=true] textarea")).to_be_focused()
    return page.locator("#lines textarea")


def saved(page, index):
    expect(page.locator("#saving")).to_have_text("Saved")
    return sorted((each.start, each.end, each.speaker, each.text) for each in CorrectionLog(index).current())


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def test_text_edges_and_speaker_are_corrected_from_the_keyboard_and_undone_after_a_reload(page, index):
    with serving(describe(index)) as client:
        boxes = opened(page, client, "talk")
        expect(page.locator("#picture")).to_have_class("ready")
        assert page.locator("#surfer canvas").count() >= 2  # a waveform and a spectrogram
        press(page, "Escape")
        expect(page.locator(".spoken")).to_have_text("azul")
        expect(page.locator("#play")).to_have_text("Play")  # at the line's end

        press(page, "End")
        page.keyboard.type(f" {MARKUP_WORD}")
        page.get_by_role("button", name="í", exact=True).click()
        press(page, "Alt+ArrowDown", "Alt+ArrowDown", "Alt+Shift+ArrowUp", "Shift+Tab", "Control+a")
        page.keyboard.type("Rosa\n")
        assert saved(page, index) == [(0.1, 1.95, "Rosa", f"río azul {MARKUP_WORD}í")]
        assert page.locator("main svg").count() == 0

        boxes.first.evaluate("box => box.setSelectionRange(3, 3)")
        press(page, "Control+Enter")
        expect(boxes.nth(1)).to_be_focused()
        assert [row[3] for row in saved(page, index)] == ["río", f"azul {MARKUP_WORD}í"]
        press(page, "ArrowUp", "Control+j")
        assert [row[3] for row in saved(page, index) if row[3]] == [f"río azul {MARKUP_WORD}í"]

        page.get_by_role("button", name="Download").click()
        with page.expect_download() as download:
            page.get_by_role("button", name="Praat").click()
        assert download.value.suggested_filename == "talk.corrected.TextGrid"
        [document] = parse_transcript(download.value.path().read_text("utf-8"), index / "talk.TextGrid")
        assert [(tier.name, len(tier.texts)) for tier in document.tiers] == [("transcription@Rosa", 1)]

        page.reload()
        expect(boxes.first).to_have_value(f"río azul {MARKUP_WORD}í")
        while page.locator("#undo").is_enabled():
            press(page, "Control+z")
        assert saved(page, index) == []
        expect(boxes.first).to_have_value("río azul")
        press(page, "Control+Shift+z")
        assert len(saved(page, index)) == 1


def test_what_is_typed_while_the_server_is_down_is_kept_and_two_editors_lose_nothing(page, index):
    with serving(index) as client:
        boxes = opened(page, client)
        expect(boxes.first).to_have_value(f"mar río seco seco {' '.join(HEBREW)} {TONED}")
        [draft] = client.get("lines", file="market", start=0, end=6).json["lines"]
        page.route("**/api/lines?", lambda route: route.abort())
        press(page, "Control+a")
        page.keyboard.type("mar azul")
        expect(page.locator("#saving")).to_contain_text("not saved yet, but is kept in this browser")
        assert (
            client.post("lines", file="market", edits=[draft | {"id": "theirs", "text": "mar rojo"}]).status
            == 200
        )

        page.evaluate("document.getElementById('saving').dataset.state = ''")  # a crash asks no question
        page.goto("about:blank")
        page.unroute("**/api/lines?")
        opened(page, client)
        expect(page.locator(".rivals").first).to_contain_text("At the same time, someone wrote: mar rojo")
        expect(boxes.first).to_have_value("mar azul")
        page.get_by_role("button", name="Use that").click()
        assert [row[3] for row in saved(page, index)] == ["mar rojo"]
        expect(page.locator(".rivals").first).to_be_empty()


def test_a_draft_stays_one_until_a_word_changes_and_a_refused_line_is_saved_later(page, index):
    with serving(index) as client:
        boxes = opened(page, client)
        press(page, "End", "Space", "Alt+ArrowDown", "Shift+Tab")
        page.keyboard.type("Rosa\n")
        boxes.first.evaluate("box => box.setSelectionRange(3, 3)")
        press(page, "Control+Enter")
        assert [row[2] for row in saved(page, index)] == ["Rosa", "Rosa"]
        expect(page.locator(".kind")).to_have_text(["draft", "draft"])
        expect(boxes.first).to_have_value("mar")
        assert not any(each.checked for each in CorrectionLog(index).current())

        page.route("**/api/lines?", lambda route: route.fulfill(status=404, json={"error": "it has gone"}))
        page.keyboard.type("azul ")
        expect(page.locator("#saving")).to_contain_text("is kept in this browser. it has gone")
        page.evaluate("document.getElementById('saving').dataset.state = ''")
        page.get_by_role("link", name="Recordings").click()
        expect(page.locator("#problem")).to_contain_text("A correction of market is not saved yet")
        page.unroute("**/api/lines?")
        page.reload()
        expect(page.locator("#summary")).to_have_text("3 recordings")
        assert [each.text[:8] for each in CorrectionLog(index).current() if each.checked] == ["azul río"]

        sound = client.get("lines", file="market", start=0, end=6).json["sound"]
        edit = {"id": "x", "line": "x", "start": 0, "end": 1, "text": "mar"}
        assert client.post("lines", file="its old name", sound=sound, edits=[edit]).status == 200
        assert CorrectionLog(index).current()[-1].file == "market"


def test_special_letters_saved_searches_and_a_list(page, index, tmp_path):
    with serving(index) as client:
        page.goto(client.url)
        page.keyboard.type("r")
        page.get_by_role("button", name="í", exact=True).click()
        page.keyboard.type("o\n")
        expect(page.locator("#hits > li")).to_have_count(3)
        page.get_by_role("button", name="Saved…").click()
        page.get_by_label("A name for this search").fill(MARKUP_WORD)
        page.keyboard.press("Enter")
        expect(page.locator("#saved-list a")).to_have_text(MARKUP_WORD)
        page.goto(client.url)
        page.get_by_role("button", name="Saved…").click()
        page.locator("#saved-list a").click()
        expect(page.locator("#summary")).to_contain_text("río")

        page.get_by_role("link", name="Many words").click()
        expect(page.get_by_role("button", name="Open a list…")).to_be_visible()
        page.wait_for_load_state()
        (tmp_path / "words.txt").write_text("río\r\nmar\r\nzzz\r\n", "utf-16")
        page.locator("#list-file").set_input_files(tmp_path / "words.txt")
        expect(page.locator("#summary")).to_have_text("2 of 3 terms have a likely hit.")
        expect(page.locator("#rows tr").first.locator("td")).to_have_text(["2", "1"])
        with page.expect_download() as download:
            page.get_by_role("button", name="Hits as CSV").click()
        assert download.value.path().read_text("utf-8-sig").count(",río,") == 3


def test_each_page_speaks_spanish_fits_a_phone_and_labels_its_controls(page, index):
    unlabelled = """() => [...document.querySelectorAll("input, select, textarea, button, a")].filter(
        (it) => it.checkVisibility() && !(it.labels?.length || it.ariaLabel || it.textContent.trim())
    ).map((each) => each.outerHTML)"""
    overflow = (
        "Math.max(...['html', 'main'].map((tag) => document.querySelector(tag).scrollWidth)) - innerWidth"
    )
    with serving(index) as client:
        page.set_viewport_size({"width": 320, "height": 640})
        page.goto(client.url)
        page.get_by_label("Language").select_option("es")
        for address, part, words in (
            ("?q=río", "#summary", "3 resultados; probables: 2"),
            ("recording?file=market", ".kind", "borrador"),
            ("recordings", "#summary", "3 grabaciones"),
            ("improve", "#corrected", "Aún no se ha corregido nada."),
        ):
            expect(page.locator("#languages")).to_contain_text("Traducido por un modelo")
            page.goto(client.url + address)
            expect(page.locator(part).first).to_contain_text(words)
            assert page.evaluate(unlabelled) == [] and page.evaluate(overflow) <= 0, address
        page.evaluate("localStorage.clear()")
