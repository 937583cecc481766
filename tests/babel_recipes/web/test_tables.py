"""Parts of an archive, speakers, concordances, counts and words over HTTP."""

import csv
import json

import pytest

from kws.index.index import Index
from tests.babel_recipes.web.archive import MARKUP_FILE, describe, serving


def places(client, term="río", **parameters):
    return [(hit["file"], hit["start"]) for hit in client.hits(term, **parameters)]


def rows_of(answer):
    return list(csv.DictReader(answer.body.decode("utf-8-sig").splitlines()))


def test_hits_are_filtered_by_fields_forms_and_marks(described):
    assert places(described, where=["year>2018", "transcribed=no"]) == [
        ("market", 1.5),
        ("market", 2.5),
        ("talk", 3),
    ]
    found = described.get("search", q="río|mar", where="file=talk", without="mar", long_shots=False).json
    assert [(hit["match"], hit["speaker"], hit["translation"]) for hit in found["hits"]] == [
        ("río", "Ana", "<b>blue</b> river")
    ]
    assert {each["form"] for each in found["forms"]} == {"río", "mar"}

    found = described.get("search", q="río", where="speaker=talk#2", long_shots=False).json
    assert (found["total"], found["long_shots"], found["probably_said"]) == (0, 1, False)
    described.mark(described.hits("río")[-1], "right")
    after = described.get("search", q="río", where="speaker=talk#2", long_shots=False).json
    assert (after["total"], after["long_shots"], after["probably_said"]) == (1, 0, True)
    assert ("talk", 3) not in places(described, marked="unheard")
    assert ("talk", 3) in places(described, marked="unheard", as_of=found["as_of"])


def test_a_part_of_a_large_index_is_chosen_before_its_best_hits(index, monkeypatch):
    monkeypatch.setattr("kws.search.recordings.LARGE_SECONDS", 0)
    monkeypatch.setattr("babel_recipes.web.service._BEST_HITS", 1)
    with serving(describe(index)) as client:
        assert places(client, where="year=2019") == [("market", 1.5)]
        assert places(client, where="year=2019", file="talk") == []
        assert client.get("counts", q="río", where="year=2019").json["rows"][0]["expected"] == 1.1


def test_a_concordance_is_sorted_before_it_is_paged_and_links_to_clips(described):
    order = [("talk", 0), (MARKUP_FILE, 1), ("market", 1.5), ("market", 2.5)]
    assert places(described, sort="before", min_probability=0.1, offset=1) == order[1:]
    rows = rows_of(described.get("concordance", q="río", format="csv", sort="before", min_probability=0.1))
    assert [(row["file"], float(row["start"])) for row in rows] == order
    assert (rows[0]["after"], rows[0]["year"], rows[0]["speaker"]) == ("azul mar", "2021", "Ana")
    assert described.send("GET", rows[1]["audio"].removeprefix(described.url[:-1])).body.startswith(b"RIFF")


def test_counts_and_words_follow_filters_marks_and_new_metadata(described, index):
    def counts(**parameters):
        rows = described.get("counts", q="río", by="year", **parameters).json["rows"]
        return {row["group"][0]: row["expected"] for row in rows}

    assert counts() == {"": 0.6, "2019": 1.1, "2021": 1.05}
    described.mark(described.hits("río", file="market")[0], "wrong")
    assert counts(where="place=Loma, alta") == {"2019": 0.2}
    (table := index.with_name("table.csv")).write_text("file,year\nmarket,1999\n")
    Index.open(index).add_metadata(table)
    assert described.get("values", field="Year").json["values"][-1] == {"value": "1999", "recordings": 1}
    assert rows_of(described.get("counts", q="río", by="year", format="csv"))[-1]["year"] == "1999"
    assert [row["word"] for row in described.get("words", new=True).json["rows"]] == ["azul"]
    assert [row["word"] for row in rows_of(described.get("words", pattern="?ar", format="csv"))] == ["mar"]


def test_what_is_at_fault_is_named(described):
    for route, parameters, blame in (
        ("search", {"where": ["year=2019", "yaer=1"]}, ["where", "yaer=1"]),
        ("search", {"sort": "size"}, ["sort", "size"]),
        ("counts", {"by": "size"}, ["by", "size"]),
        ("words", {"pattern": "a b"}, ["pattern", "a b"]),
        ("search", {"marked": "perhaps"}, ["marked"]),
    ):
        answer = described.get(route, q="río", **parameters)
        assert (answer.status, list(answer.json.values())[1:]) == (400, blame)


@pytest.mark.parametrize("file", ["talk", "market"], ids=["voices", "no voices"])
def test_a_voice_is_named_in_its_own_recording(described, index, file):
    hit = described.hits("mar", file=file)[0]

    def name(kind="application/json", **changes):
        body = json.dumps(hit | {"name": " Rosa  María"} | changes)
        return described.send("POST", "/api/speakers", body, {"Content-Type": kind}).status

    assert [name("text/plain"), name(voice="nobody"), name(file="absent"), name()] == [415, 400, 404, 200]
    assert {each.file for each in Index.open(index).speakers if each.speaker == "Rosa María"} == {file}
    assert places(described, "mar", where="speaker=Rosa María")[0] == (file, hit["start"])
