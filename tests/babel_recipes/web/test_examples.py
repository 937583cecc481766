"""Search by example on an index with no system: its routes, and its page in a real browser."""

import pytest

from kws.review.verdicts import VerdictLog, verdict_file
from tests.babel_recipes.command_line import kws
from tests.babel_recipes.web.archive import add_users, serving
from tests.kws.embeddings.tunes import index_tunes, places, say

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.usefixtures("pitches")
# In place of a microphone, which plays the file at `window.spoken`.
MICROPHONE = """
navigator.mediaDevices.getUserMedia = async () => {
  const context = new AudioContext();
  const buffer = await context.decodeAudioData(new Uint8Array(spoken).buffer);
  const source = new AudioBufferSourceNode(context, { buffer });
  const output = source.connect(context.createMediaStreamDestination());
  source.onended = () => (window.hasEnded = true);
  source.start(context.currentTime + 0.1);
  return output.stream;
};
"""


def span(place):
    return dict(zip(("file", "channel", "start", "end"), place, strict=True))


def test_to_others_a_restricted_recording_is_no_hit_example_or_name(tmp_path):
    index_tunes(tmp_path, ["story", "song"], "public")
    index_tunes(tmp_path)
    kws("users", "restrict", add_users(tmp_path / "index"), "rite", "--to", "Edi")
    clip, secret = say(tmp_path / "clip.wav", "pakuni").read_bytes(), span(places("hezuqo")[0])

    def seen_by(client):
        key = client.upload("examples/clip", clip, name="clip.wav").json["clip"]
        answers = (
            *(client.post("examples/search", **query) for query in ({"clips": [key]}, {"right": [secret]})),
            *(client.get(route) for route in ("examples", "examples/recurring", "words", "queue")),
            *(client.get(route, q=q) for route in ("search", "counts") for q in ("spell", "pakuni")),
            client.post("batch", terms=["spell"]),
            client.get("lines", file="song", start=0, end=9),
        )
        return [(each.status, each.json | {"revision": ""}) for each in answers]

    with serving(tmp_path / "index") as stranger, serving(tmp_path / "public") as public:
        edi = stranger.signed_in("Edi")
        assert edi.post("examples/name", name="spell", right=[secret]).status == 200
        assert [hit["verdict"] for hit in edi.hits("spell", min_probability=0.5)].count("right") == 1
        assert edi.post("batch", terms=["spell"]).json["rows"][0]["likely"] == 2
        assert edi.post("examples/search", clips=["../../clip"]).status == 404
        assert "x.wav: " in edi.upload("examples/clip", b"no audio", name="x.wav").json["error"]
        seen = seen_by(stranger.signed_in("Eva"))
        assert seen == seen_by(public) and [status for status, _ in seen] == [200, 404] + [200] * 10
        assert seen[0][1]["likely"] == 5


def test_a_word_is_said_dropped_or_selected_then_marked_and_named(page, tmp_path):
    index_tunes(tmp_path)
    clip, summary = say(tmp_path / "clip.wav", "sodeli"), page.locator("#summary")
    with serving(tmp_path / "index") as client:
        page.goto(f"{client.url}recording?file=story")
        page.get_by_role("button", name="Find this sound").click()
        expect(page.locator("#problem")).to_contain_text("Drag over a word")
        expect(page.locator("#window-end")).not_to_be_empty()
        box = page.locator("#surfer").bounding_box()
        page.mouse.move(box["x"] + 0.15 * box["width"], box["y"] + 20)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 20, steps=3)
        page.mouse.up()
        page.get_by_role("button", name="Find this sound").click()
        expect(page.locator("#examples > li")).to_contain_text("story")
        expect(summary).to_contain_text("likely hit")

        page.get_by_role("button", name="Start again").click()
        page.evaluate(f"window.spoken = {list(clip.read_bytes())}; {MICROPHONE}; null")
        page.get_by_role("button", name="Record").click()
        page.wait_for_function("() => window.hasEnded")
        page.get_by_role("button", name="Stop").click()
        expect(page.locator("#examples > li")).to_contain_text("microphone")
        page.get_by_role("button", name="Remove").click()

        page.locator("#clip-file").set_input_files(clip)
        expect(summary).to_have_text("4 likely hits")
        page.locator("#found .right").first.click()
        expect(summary).to_have_text("3 likely hits")
        assert VerdictLog(verdict_file(tmp_path / "index")).read() == ()
        page.get_by_role("textbox").fill("inti")
        page.keyboard.press("Enter")
        expect(summary).to_contain_text("inti 4 likely hits")
        assert [(x.term, x.right) for x in VerdictLog(verdict_file(tmp_path / "index")).read()] == [
            ("inti", True)
        ]

        page.get_by_role("link", name="By example").first.click()
        expect(page.locator("#names")).to_have_text("inti (2)")
        page.get_by_role("button", name="Find what recurs most").click()
        page.get_by_role("button", name="Use as the query").first.click()
        expect(page.locator("#examples > li")).to_have_count(3)
