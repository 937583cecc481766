"""The whole job in a real browser, on the synthetic corpus, at the pace of someone in a hurry."""

import base64
import csv
import json
import shutil
from collections import defaultdict

import pytest

from babel_recipes.projects import tasks
from babel_recipes.projects.configuring import change
from babel_recipes.projects.project import Project
from babel_recipes.web.home import Home
from kws.audio.files import wav_bytes
from kws.corpus.detect import read_corpus
from kws.export.eaf import format_eaf
from kws.formats.tiers import Annotation, Document, Media, Tier
from kws.index.index import Index
from kws.io.store import folder_digests
from tests.babel_recipes.command_line import kws, results, training_utterances
from tests.babel_recipes.web.archive import serving

expect = pytest.importorskip("playwright.sync_api").expect
LONG = {"timeout": 150_000}  # milliseconds, for a build on a busy computer
NEW_WORD = "zuñaka"
DROP = """(zone, files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, content] of files) dataTransfer.items.add(new File([Uint8Array.from(atob(content), (c) => c.charCodeAt(0))], name));
  zone.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""  # noqa: E501


def drop(zone, files):
    zone.evaluate(DROP, [[name, base64.b64encode(content).decode()] for name, content in files.items()])


def write_elan(tour, folder):
    """Some of the training calls, each with a tier of speech and one that is not."""
    folder.mkdir()
    said = defaultdict(list)
    for u in training_utterances(tour):
        said[u.recording.path].append(Annotation(u.start, u.end, u.text))
    for number, (audio, own) in enumerate(list(said.items())[:6]):
        copy = shutil.copy(audio, folder / f"story{number}{audio.suffix}")
        notes = Tier("notes", (Annotation(0, 1, "<b>check</b> the start"),))
        document = Document(
            (Tier("tx", tuple(own), ["Ana", "Beto", "Cira", "Dani", "Eli", "Fran"][number]), notes),
            (Media(str(copy)),),
        )
        copy.with_suffix(".eaf").write_text(format_eaf(document, copy), "utf-8")
    (folder / "lost.lab").write_text("a transcript with no recording\n")
    return folder


def start_project(page, client, corpus):
    page.goto(client.url)
    page.keyboard.type("Ŋa <i>\n")
    page.locator("#transcribed-zone").get_by_role("button", name="Choose a folder").click()
    expect(folder := page.get_by_role("textbox", name="Folder")).not_to_have_value("")  # the first listing
    folder.fill(str(corpus.parent))
    page.keyboard.press("Enter")
    page.get_by_role("button", name=corpus.name, exact=True).click()
    expect(page.locator("#entries")).to_contain_text("story0.eaf")
    page.get_by_role("button", name="Use this folder").click()

    expect(page.locator("#sizes")).to_contain_text("6 speakers · 6 recordings", timeout=30_000)
    expect(page.locator("h1")).to_have_text("Ŋa <i>")
    expect(page.get_by_role("checkbox", name="notes")).not_to_be_checked()
    expect(page.locator("#tier-list")).to_contain_text("<b>check</b> the start")
    expect(page.locator("#problem-list")).to_contain_text("Some transcripts have no recording.")
    page.get_by_role("checkbox", name="notes").check()
    page.get_by_role("checkbox", name="tx").uncheck()
    expect(page.locator("#waiting")).to_have_text("Mend the problems above first.")
    page.get_by_role("checkbox", name="tx").check()
    page.get_by_role("checkbox", name="notes").uncheck()
    page.get_by_text("Quick trial").click()
    expect(page.locator("#build")).to_be_enabled()


def correct_at_a_hit(page, word):
    page.get_by_role("searchbox").fill(word)
    page.keyboard.press("Enter")
    row = page.locator("#hits > li:not(.transcribed)", has_text="call").first
    row.get_by_role("button", name="Right").click()
    row.get_by_role("link", name="open").click()
    expect(page.locator("[aria-current=true] textarea")).to_be_focused()
    expect(page.locator("#picture")).to_have_class("ready")
    page.keyboard.press("End")
    page.keyboard.type(f" {NEW_WORD}")
    page.get_by_role("link", name="Search").click()  # with no wait for it to be saved


@pytest.mark.filterwarnings("ignore:.* is found in transcripts only")
def test_from_elan_files_to_a_retrained_system(page, tour, tmp_path):
    corpus, home = write_elan(tour, tmp_path / "elan"), tmp_path / "projects"
    own_files, word = folder_digests(corpus), tour.commonest_word(tour.calls[0].stem)
    with serving(Home(home, jobs=1)) as client:
        start_project(page, client, corpus)
        project, address = Project(home / "Ŋa _i_"), page.url.removeprefix(client.url)
        small = {"gmm.lda_dims": 24, "search.units": [], "search.methods": [], "vad.kind": "simple"}
        change(project, small)  # as its user might, in the config
        drop(
            page.locator("#recordings-zone"), {"call.wav": wav_bytes(tour.calls[0]), "noise.wav": b"\0" * 99}
        )
        expect(page.locator("#recordings-list")).to_contain_text("recordings")
        page.get_by_text("No download").click()
        page.get_by_role("checkbox", name="Also learn from the recordings").check()
        page.get_by_text("Quick trial").click()
        expect(page.locator("#learning")).to_be_hidden()  # a GMM learns nothing from them
        page.locator("#build").dblclick()
        page.get_by_role("button", name="Cancel").click()
        assert project.record().learns_from_recordings
        page.get_by_role("button", name="Go on").click(**LONG)
        expect(page.locator("#job-step")).to_contain_text(
            "Matching the transcripts to the sound… Time left", **LONG
        )
    assert not project.is_built  # the server has taken its worker with it

    with serving(Home(home, jobs=1)) as client:
        page.goto(client.url + address)
        expect(page.locator("#outlook")).to_contain_text("Transcribe more speakers", **LONG)
        expect(page.locator("#job")).to_be_hidden(**LONG)
        expect(page.locator("#skipped")).to_contain_text("noise.wav")
        drop(page.locator("#metadata-zone"), {"sessions.csv": b"file;place\ncall;Loma\n"})
        expect(page.locator("#described")).to_contain_text("describes 1 recording, by: place")

        page.locator("#ready a").click()
        correct_at_a_hit(page, word)
        page.get_by_role("searchbox").fill(NEW_WORD)
        page.keyboard.press("Enter")
        expect(page.locator("#hits > li.transcribed")).to_have_count(1)

        page.get_by_role("link", name="Improve").click()
        page.get_by_role("link", name="Begin").click()
        expect(page.locator("#turn")).to_contain_text("Stretch 1 of")
        page.keyboard.press("End")
        page.keyboard.type(f" {word}")
        expect(page.locator("#saving")).to_have_text("Saved")
        page.get_by_role("button", name="Skip").click()
        expect(page.locator("#turn")).to_contain_text("Stretch 2 of")

        page.get_by_role("link", name="Improve").click()
        page.get_by_role("button", name="Train again").dblclick()
        expect(page.locator("#comparison")).to_contain_text("words that a search finds", **LONG)
        expect(page.locator("#comparison")).not_to_contain_text("cannot be compared")
        old, new, first = results(project.work), results(project.trial), Index.open(project.index)
        assert new["tested_on"] == old["tested_on"] and NEW_WORD not in first.reader.manifest.words
        assert new["trained_on"]["seconds"] > old["trained_on"]["seconds"] + 1
        page.get_by_role("button", name="Use the new system").click()
        expect(page.locator("#decided")).to_have_text("The new system is in use.", **LONG)

        page.get_by_role("link", name="Recordings").click()
        page.get_by_role("button", name="Remove story5").click()
        page.get_by_role("dialog").get_by_role("button", name="Remove").click()
        expect(page.locator("#summary")).to_have_text("6 recordings")
        with pytest.warns(match="story5.eaf: goes with none of the audio"):
            tasks.index(project, 1)
        assert len(Index.open(project.index).recordings) == 6
        page.get_by_role("link", name="Project", exact=True).click()
        page.get_by_text("Recordings that you have removed").click()
        page.get_by_role("button", name="Put back").click()
        expect(page.locator("#excluded")).to_be_hidden()
        expect(page.locator("#job")).to_be_hidden(**LONG)

    # The commands find all of it, under the new system.
    index = Index.open(project.index)
    assert NEW_WORD in index.reader.manifest.words and index.reader.find_system() == project.work / "system"
    assert index.metadata["call", 1]["place"] == "Loma" and len(index.recordings) == 7
    assert "1 right, 0 wrong" in kws("verdicts", project.index).out
    kws("search", project.index, NEW_WORD, "--concordance", tmp_path / "lines.csv")
    with (tmp_path / "lines.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["match"] == NEW_WORD
    assert "2 lines" in kws("corrections", project.index, "-o", tmp_path / "out", "--draft").out
    assert sorted(u.text.split()[-1] for u in read_corpus(tmp_path / "out").utterances) == sorted(
        [NEW_WORD, word]
    )
    assert (
        json.loads(kws("check", project.config, "--json").out)["used"]["seconds"]
        > old["trained_on"]["seconds"]
    )
    assert folder_digests(corpus) == own_files and not project.trial.exists()
