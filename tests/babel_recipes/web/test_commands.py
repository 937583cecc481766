import json
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from kws.corpus.readers.table import read_table_corpus
from kws.formats.hits import read_hits
from kws.formats.terms import plain_terms
from kws.index.index import Index
from kws.review.verdicts import verdict_file
from tests.babel_recipes.command_line import kws
from tests.babel_recipes.web.archive import MARKUP_FILE, TONED, Client, serving


def test_serve_prints_a_loopback_address_and_ctrl_c_stops_it(index):
    # A shell makes a background job, such as this test run may be, ignore Ctrl-C.
    program = "from signal import *; signal(SIGINT, default_int_handler)\n"
    program += "import babel_recipes.cli.main as c; c.main()"
    command = [sys.executable, "-c", program, "serve", index, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            client = Client(process.stdout.readline().strip())
            assert urlsplit(client.url).hostname == "127.0.0.1"
            assert len(client.hits("río")) == 3
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        [note] = process.stderr.readlines()
    assert str(verdict_file(index)) in note


def test_serve_says_what_keeps_it_from_starting(client, index):
    assert "is in use" in kws("serve", index, "--port", urlsplit(client.url).port, status=2).err
    assert "--host is empty" in kws("serve", index, "--host", "", status=2).err
    assert "index" in kws("serve", index.with_name("audio"), status=2).err
    assert "no verdict" in kws("serve", index, "--verdicts", index / "index.json", status=2).err


@pytest.mark.parametrize("name", ["heard.tsv", "heard.csv"])
def test_right_hits_become_a_corpus(client, index, name):
    for hit in (*client.hits("Río")[:2], *client.hits(TONED), *client.hits("mar río")):
        client.mark(hit, "right")
    client.mark(client.hits("río")[2], "wrong")
    table, config = index.with_name(name), index.with_name("lang.toml")
    printed = kws("verdicts", index, "-o", table)
    assert "4 right, 1 wrong" in printed.out
    assert "same speech: 1" in printed.err
    assert [(u.recording.name, u.start, u.end, u.text) for u in read_table_corpus(table).utterances] == [
        (MARKUP_FILE, 1, 1.5, "Río"),
        ("market", 1, 2, "mar río"),
        ("market", 4.5, 5, TONED),
    ]
    kws("init", table, "-o", config)
    survey = json.loads(kws("check", config, "--json").out)
    assert (survey["train"]["utterances"], survey["train"]["words"], survey["skipped"]) == (3, 4, 0)


def test_right_hits_whose_audio_has_gone_are_named_and_left_out(client, index):
    for hit in client.hits("río"):
        client.mark(hit, "right")
    (index.with_name("audio") / "market.wav").unlink()
    table = index.with_name("heard.tsv")
    assert "market.wav" in kws("verdicts", index, "-o", table).err
    assert [u.recording.name for u in read_table_corpus(table).utterances] == [MARKUP_FILE]
    assert "market" not in table.read_text() and "market" in client.get("utterances").headers["Kws-Warning"]


def test_searches_follow_the_marks_but_a_kwslist_does_not(client, index):
    best, _, worst = client.hits("río")
    client.mark(best, "wrong"), client.mark(worst, "right")
    search, out = ("search", index, "río"), index.with_name("out")
    assert [row.split()[-2:] for row in kws(*search).out.splitlines()[2::2]] == [
        ["NO", "wrong"],
        ["YES", "right"],
    ]
    for _ in range(2):  # the list is still known as one that may be replaced
        kws(*search, "-o", out, "--format", "csv")
    kws(*search, "-o", out, "--format", "srt", "--clips", out)
    assert (out / "market.srt").read_text().split("\n")[2::4] == ["río (marked right)"]
    assert [path.name.partition("market")[2] for path in out.glob("*market*.wav")] == ["_2.50.wav"]
    assert "own decisions" in kws(*search, "-o", out / "hits.xml").err
    kws(*search, "-o", out / "own.json", "--no-verdicts")
    decisions = {
        name: [hit.decision for hit in read_hits(out / name, plain_terms(["río"]))[0].hits[::2]]
        for name in ("hits.csv", "hits.xml", "own.json")
    }
    assert decisions == {"hits.csv": [False, True], "hits.xml": [True, False], "own.json": [True, False]}


def test_a_table_of_the_user_s_is_not_replaced(client, index):
    client.mark(client.hits("río")[0], "right")
    table = index.with_name("heard.tsv")
    kws("verdicts", index, "-o", table)
    kws("verdicts", index, "-o", table)
    table.write_text("corrected")
    assert "move it away" in kws("verdicts", index, "-o", table, status=2).err
    assert table.read_text() == "corrected"


def test_recalibration_reaches_searches_and_the_page_until_it_is_reset(index):
    file = index.with_name("ann.jsonl")
    assert "does not exist" in kws("verdicts", index, "--verdicts", file, status=2).err
    with serving(index, file) as client:
        for term in ("nunca", "río", "seco", "mar"):
            for hit in client.hits(term):
                client.mark(hit, "right" if term == "nunca" else "wrong")
        before = client.hits("río")
        assert "by the 34 verdicts" in kws("verdicts", index, "--recalibrate", "--verdicts", file).out
        lowered = client.hits("río")[0]["probability"]
        assert lowered == Index.open(index).search("río")[0].probability < before[0]["probability"] - 0.1
        assert client.get("index").json["recalibrated"]
        kws("verdicts", index, "--reset")
        assert client.hits("río") == before
