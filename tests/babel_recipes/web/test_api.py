import csv
import io
import os
import shutil
from urllib.parse import unquote, urlsplit
from zipfile import ZipFile

import numpy as np
import pytest
import soundfile
from starlette.datastructures import Headers

from babel_recipes.web.guard import Guard
from kws.formats.eaf import parse_eaf
from kws.formats.textgrid import parse_textgrid
from kws.index.index import Index
from kws.review.verdicts import verdict_file
from tests.babel_recipes.web.archive import MARKUP_FILE, RATE, TONED, add, indexed, serving, tones
from tests.kws.audio.encoding import encode
from tests.kws.formats.tier_files import read_eaf


def places(hits):
    return [(hit["file"], hit["start"]) for hit in hits]


def pitch(answer):
    """In Hz, with the clip's length in seconds."""
    assert (answer.status, answer.headers["Content-Type"]) == (200, "audio/wav"), answer.body
    samples, rate = soundfile.read(io.BytesIO(answer.body))
    assert 8000 <= rate <= 48000
    return abs(np.fft.rfft(samples)).argmax() * rate / len(samples), len(samples) / rate


def test_hits_are_those_of_the_library(client, index):
    keys = ("term", "file", "channel", "start", "end", "score", "probability", "decision")
    assert [{key: hit[key] for key in keys} for hit in client.hits("RI\u0301O")] == [
        vars(hit) for hit in Index.open(index).search("RI\u0301O")
    ]


def test_filters_and_pages(reader):
    best, middle, worst = ("market", 1.5), (MARKUP_FILE, 1.0), ("market", 2.5)
    assert places(reader.hits("río")) == [best, middle, worst]
    assert places(reader.hits("río", min_probability=0.5)) == [best, middle]
    assert places(reader.hits("río", file=MARKUP_FILE)) == [middle]
    found = reader.get("search", q="río", file="market", offset=1, limit=1).json
    assert (places(found["hits"]), found["total"], found["files"]) == (
        [worst],
        2,
        {"market": 2, MARKUP_FILE: 1},
    )


def test_a_large_index_gives_only_the_best_hits(reader, index, monkeypatch):
    assert not reader.get("search", q="río").json["best_only"]
    monkeypatch.setattr("kws.search.recordings.LARGE_SECONDS", 0)
    monkeypatch.setattr("babel_recipes.web.service._BEST_HITS", 2)
    with serving(index) as client:
        found = client.get("search", q="río").json
    assert found["best_only"] and places(found["hits"]) == places(reader.hits("río"))[:2]


def test_a_large_index_is_filtered_before_it_is_cut_short(reader, index, monkeypatch):
    everything = reader.hits("río")
    monkeypatch.setattr("kws.search.recordings.LARGE_SECONDS", 0)
    monkeypatch.setattr("babel_recipes.web.service._BEST_HITS", 1)
    with serving(index) as client:
        for name in ("market", MARKUP_FILE, "absent"):
            assert client.hits("río", file=name) == [hit for hit in everything if hit["file"] == name]
        assert client.hits("río", all=True) == everything
        assert places(client.get("export", q="río", format="json").json["hits"]) == places(everything)


def test_context_says_what_was_heard(reader):
    context = reader.hits("río", context="true")[2]["context"]
    assert [word["word"] for word in context["before"]] == ["mar", "río", "seco"]
    assert context["within"] == [{"word": "seco", "start": 2.5, "end": 3.0, "probability": 0.8}]
    assert context["after"][-1]["word"] == TONED


def test_an_unsearchable_term_has_a_reason_and_near_spellings(reader):
    found = reader.get("search", q="rio").json
    assert (found["hits"], found["unknown_words"], found["near_spellings"]) == ([], ["rio"], ["río"])
    assert "not in the vocabulary" in found["unsearchable"]
    for term in ("", "\0"):
        assert reader.get("search", q=term).json["unsearchable"]
    assert "1,000" in reader.get("search", q="a" * 2000).json["error"]


@pytest.mark.parametrize(
    ("target", "status", "problem"),
    [
        ("search", 400, "q: Field required"),
        ("search?q=mar&min_probability=nan", 400, "min_probability"),
        ("search?q=mar&offset=-1", 400, "offset"),
        ("audio?file=market&start=2&end=1", 400, "end is before start"),
        ("audio?file=market&start=0&end=inf", 400, "end"),
        ("audio?file=market&start=0&end=500", 400, "up to 120 s"),
        ("audio?file=market&start=7&end=8", 400, "recording's 6 s"),
        ("audio?file=market&channel=2&start=0&end=1", 404, "channel 2"),
        ("export?q=mar&format=doc", 400, "format"),
        ("export?q=mar&format=csv&verdict=right", 400, "Only those marked right"),
        ("export?q=mar&format=csv&file=list", 400, "no such hits"),
        ("utterances", 400, "mark some first"),
        ("verdicts", 405, "Method"),
    ],
)
def test_a_bad_request_is_told_why(reader, target, status, problem):
    answer = reader.send("GET", f"/api/{target}")
    assert answer.status == status
    assert problem in answer.json["error"]


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp3", "ogg", "aiff", "sph", "m4a", "webm"])
def test_each_format_is_played_at_the_right_place_and_channel(client, index, suffix):
    path, rate = index.with_name(f"story.{suffix}"), {"flac": 96_000, "aiff": 6000}.get(suffix, RATE)
    stereo = np.column_stack([tones(3, 200, rate), tones(3, 700, rate)])
    if suffix in ("m4a", "webm"):
        encode(path, stereo, rate)
    else:
        soundfile.write(path, stereo, rate, format="NIST" if suffix == "sph" else None)
    add(index, indexed(path, channel=1), indexed(path, channel=2))
    for channel, hertz in (1, 300), (2, 800):
        answer = client.get("audio", file="story", channel=channel, start=1.2, end=1.7)
        assert pitch(answer) == pytest.approx((hertz, 0.5), rel=0.01)


def test_a_name_that_is_not_unicode_can_be_played_marked_and_exported(client, index):
    path = index.with_name(os.fsdecode(b"caf\xe9.wav"))
    shutil.copy(index.with_name("audio") / "list.wav", path)
    add(index, indexed(path, (50, "río")))
    [hit] = client.hits("río", file="caf%E9")
    assert pitch(client.get("audio", **hit)) == pytest.approx((220, 0.5))
    assert client.mark(hit, "right").status == 200
    assert client.get("export", q="río", format="eaf", verdict="right").body.count(b"<ANNOTATION>")


def test_very_quiet_audio_is_played_loud_enough_to_hear(client, index):
    path = index.with_name("audio") / "quiet.wav"
    soundfile.write(path, np.r_[tones(1), np.zeros(RATE)] / 1000, RATE, "FLOAT")
    add(index, indexed(path, (50, "mar")))
    assert soundfile.read(io.BytesIO(client.get("audio", file="quiet", start=0, end=1).body))[0].max() > 0.1


def test_only_indexed_audio_is_served(client, index):
    market, private = index.with_name("audio") / "market.wav", index.with_name("audio") / "private.wav"
    soundfile.write(private, tones(6, 900), RATE)
    for name in ("private", private, "../audio/private", market):
        assert client.get("audio", file=name, start=0, end=1).status == 404
    for target in ("/static/../api.py", "/static/..%2Fapi.py", "/index.json"):
        assert client.send("GET", target).status == 404

    hit = client.hits("río")[0]
    client.mark(hit, "right")
    original = market.rename(market.with_name("moved.wav"))
    assert client.get("audio", **hit).status == 410
    market.symlink_to(private)
    assert client.get("audio", **hit).status == 409
    assert "has changed" in client.get("utterances").json["error"]
    original.replace(market)
    assert pitch(client.get("audio", **hit)) == pytest.approx((300, 0.5))


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),  # a forwarded port
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "localhost.other.example"}, 403),
        ({"Host": "192.0.2.1"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
    ],
)
def test_other_hosts_and_origins_are_refused(reader, headers, status):
    answer = reader.send("GET", "/api/search?q=mar", headers=headers)
    assert answer.status == status
    assert "default-src 'none'" in answer.headers["Content-Security-Policy"]


def test_a_link_from_elsewhere_opens_the_page(reader):
    assert reader.send("GET", "/?q=mar", headers={"Sec-Fetch-Site": "cross-site"}).status == 200


def test_a_shared_server_takes_its_own_name_and_numbers():
    guard = Guard(None, "archive.example", private=False)
    hosts = "Archive.example:8000", "192.0.2.1:8000", "other.example"
    assert [guard.refusal(Headers({"host": host}), "/") is None for host in hosts] == [True, True, False]


def test_a_refused_verdict_is_not_saved(client, index):
    hit = client.hits("río")[0]
    refused = [
        client.mark(hit, "right", Origin="http://other.example"),
        client.mark(hit, "right", **{"Content-Type": "text/plain"}),
        client.mark(hit, "perhaps"),
        client.mark(hit | {"term": "?!"}, "right"),
        client.mark(hit | {"end": 7}, "right"),
        client.mark(hit | {"file": "absent"}, "right"),
        client.mark(hit | {"note": "a" * 140_000}, "right"),
        client.send("POST", "/api/verdicts", b"\xff{", {"Content-Type": "application/json"}),
    ]
    assert [answer.status for answer in refused] == [403, 415, 400, 400, 400, 404, 413, 400]
    assert not verdict_file(index).exists()


def test_verdicts_survive_a_restart_and_reach_other_servers(client, index):
    with serving(index) as first:
        best, middle, worst = first.hits("río")
        own = {"Origin": f"http://{urlsplit(first.url).netloc}"}
        for hit, verdict in (
            (best, "wrong"),
            (middle, "wrong"),
            (worst, "right"),
            (best, "right"),
            (worst, None),
        ):
            assert first.mark(hit, verdict, **own).json == {"verdict": verdict}
    with serving(index) as second:
        assert second.verdicts("Río") == client.verdicts("río") == ["right", "wrong", None]
    about = client.get("index").json
    assert (about["recordings"], about["seconds"], about["right"], about["wrong"]) == (3, 18, 1, 1)


def test_the_index_may_be_made_anew_under_a_running_server(client, index):
    client.mark(client.hits("río")[0], "right")
    revision = client.get("index").json["revision"]
    shutil.rmtree(index)
    assert client.get("search", q="río").status == 500
    renamed = (index.with_name("audio") / "market.wav").rename(index.with_name("renamed.wav"))
    add(index, indexed(renamed, (146, "<sil>"), (50, "río")))
    assert [(hit["file"], hit["verdict"]) for hit in client.hits("río")] == [("renamed", "right")]
    assert client.get("index").json["revision"] != revision


def test_a_damaged_file_of_verdicts_is_reported_until_it_is_mended(client, index):
    client.mark(client.hits("río")[0], "right")
    verdict_file(index).write_text("notes\n")
    for _ in range(2):
        assert "verdicts.jsonl:1" in client.get("search", q="río").json["error"]
    verdict_file(index).unlink()
    assert client.verdicts("río") == [None] * 3


def test_hits_are_exported_as_filtered(client, index):
    client.mark(client.hits("río")[1], "right")
    table = client.get("export", q="río", format="csv", min_probability=0.5)
    assert [row["file"] for row in csv.DictReader(io.StringIO(table.body.decode()))] == [
        "market",
        MARKUP_FILE,
    ]
    assert unquote(table.headers["Content-Disposition"]) == "attachment; filename*=UTF-8''río.csv"
    assert places(client.get("export", q="río", format="json", verdict="right").json["hits"]) == [
        (MARKUP_FILE, 1)
    ]
    assert b"00:00:01,500 -->" in client.get("export", q="río", format="srt", file="market").body

    archive = ZipFile(io.BytesIO(client.get("export", q="río", format="eaf").body))
    assert len(archive.namelist()) == 2
    archive.extractall(index.with_name("elan"))
    document = read_eaf(index.with_name("elan") / "market.río.hits.eaf")
    assert {(a.start, a.end) for tier in document.tiers for a in tier.annotations} == {(1.5, 2), (2.5, 3)}
    assert [media.path for media in document.media] == [str(index.with_name("audio") / "market.wav")]


def test_a_verdict_outranks_the_system_in_every_download(client, index):
    best, middle, worst = client.hits("río")
    assert (best["decision"], worst["decision"]) == (True, False)
    client.mark(best, "wrong"), client.mark(worst, "right")
    rows = csv.DictReader(io.StringIO(client.get("export", q="río", format="csv").body.decode()))
    decided = [(row["decision"] == "YES", row["verdict"]) for row in rows]
    assert decided == [(False, "wrong"), (middle["decision"], ""), (True, "right")]
    subtitles = client.get("export", q="río", format="srt", file="market").body.decode()
    assert subtitles.split("\n")[2::4] == ["río (marked wrong)", "río (marked right)"]
    for kind, parse in ("eaf", parse_eaf), ("textgrid", parse_textgrid):
        tiers = parse(client.get("export", q="río", format=kind, file="market").body.decode(), index).tiers
        assert {t.name: [(a.start, a.text) for a in t.annotations] for t in tiers} == {
            "hits": [(2.5, "río")],
            "probability of hits": [(2.5, "0.200")],
            "verdict on hits": [(2.5, "right")],
            "rejected hits": [(1.5, "río")],
            "probability of rejected hits": [(1.5, "0.900")],
            "verdict on rejected hits": [(1.5, "wrong")],
        }


def test_a_download_links_to_a_lasting_wav_copy_of_what_elan_cannot_play(client, index):
    path = index.with_name("story.flac")
    soundfile.write(path, tones(1), RATE)
    add(index, indexed(path, (50, "río")))
    answer = client.get("export", q="río", format="eaf", file="story")
    [media] = parse_eaf(answer.body.decode(), index).media
    assert media.path.startswith(f"{index}.elan-audio") and soundfile.info(media.path).format == "WAV"
