import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from kws.base.errors import InputError
from kws.formats.terms import plain_terms
from kws.index import reader, storage
from kws.index.index import Index, UnsearchableTerm
from kws.index.writer import terms_to_expect
from kws.lattice.lattice import LatticeWeights
from kws.postings.posteriorgram import Posteriorgram
from kws.postings.postings import make_postings
from kws.postings.shard import Contents, join_contents, make_shard
from kws.search.decision.threshold import SearchOptions
from kws.search.searcher import Searcher
from lexicon.normalise import Normaliser
from tests.kws.search.planted import WORDS, Writer, packed, recording, sausage, writer
from tests.kws.search.sounded import search_model, sounded


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "index"
    writer(path).add([recording("a", (30, "río"), (20, "<sil>"), (40, "seco")), recording("b", (30, "mar"))])
    return path


def shard_files(folder):
    return list(folder.glob("*.safetensors"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_terms_are_normalised(folder):
    [hit] = Index.open(str(folder)).search("RI\u0301O,  Seco!")
    assert (hit.file, hit.channel, hit.start, hit.end, hit.decision) == ("a", 1, 0, 0.9, True)


@pytest.mark.parametrize(
    ("text", "unknown"),
    [("río lago azul", ("lago", "azul")), ("", ()), ("?!", ()), ("<unk>", ("<unk>",)), ("<sil>", ("<sil>",))],
)
def test_an_unsearchable_term_is_not_a_term_without_hits(folder, text, unknown):
    index = Index.open(folder)
    with pytest.raises(UnsearchableTerm, match=", ".join(unknown) or "no words") as raised:
        index.search(text)
    failed, absent = index.search_terms([text, "nunca"])
    assert raised.value.unknown_words == failed.unknown_words == unknown
    assert failed.unsearchable
    assert (absent.hits, absent.unsearchable) == ((), None)


def test_an_index_grown_piecemeal_equals_one_shard_in_memory(tmp_path):
    rng = np.random.default_rng(0)
    growing, latest = writer(tmp_path), {}
    for _ in range(60):
        batch = [
            recording(f"r{name}", (30, {"río": p, "mar": 1 - p}), (9, "<sil>"), (30, {"seco": p, "mar": 1}))
            for name, p in zip(rng.integers(0, 90, 3), rng.choice([0.2, 0.5, 0.9], 3), strict=True)
        ]
        growing.add(batch)
        latest |= {entry[0].name: entry for entry in batch}
    index, terms = Index.open(tmp_path), plain_terms(["río", "río seco", "mar mar"])
    searcher = Searcher(WORDS, Normaliser(), 3600 * len(latest))
    expected = searcher.decide(searcher.find(terms, [make_shard(list(latest.values()))]), SearchOptions())
    found = index.search_terms(terms, false_alarm_cost=999.9)
    assert [result.hits for result in found] == [result.hits for result in expected]
    assert index.recordings == sorted(entry[0] for entry in latest.values())
    assert index.seconds == 3600 * len(latest)
    assert 1 < len(shard_files(tmp_path)) < 8


def test_a_recording_is_replaced_and_an_open_index_is_not(folder):
    before, again = Index.open(folder), writer(folder)
    again.add([recording("a", (50, "mar"), digest="second")])
    assert {r.name: r.digest for r in again.recordings} == {"a": "second", "b": "first"}
    assert Index.open(folder).search("río") == []
    assert [hit.file for hit in Index.open(folder).search("mar")] == ["a", "b"]
    assert len(before.search("río")) == 1


def test_opening_while_a_shard_is_replaced_sees_the_new_index(folder, monkeypatch):
    def read_then_replace(path):
        manifest = storage.read_manifest(path)
        monkeypatch.undo()
        writer(folder).add([recording("a", (50, "nunca"))])
        return manifest

    monkeypatch.setattr(reader, "read_manifest", read_then_replace)
    assert len(Index.open(folder).search("nunca")) == 1


def test_writers_at_once_lose_nothing(tmp_path):
    entries = [recording(f"r{number}", (30, "mar")) for number in range(8)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda entry: writer(tmp_path / "new").add([entry]), entries))
    assert len(Index.open(tmp_path / "new").search("mar")) == len(entries)


def test_an_addition_that_fails_leaves_the_index_as_it_was(folder, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    before = contents(folder)
    monkeypatch.setattr(storage, "write_manifest", full_disk)
    with pytest.raises(OSError, match="No space"):
        writer(folder).add([recording("a", (50, "mar"))])
    assert len(Index.open(folder).search("río")) == 1
    writer(folder)
    assert contents(folder) == before


def test_empty_indexes_and_silent_recordings_have_no_hits(tmp_path):
    (tmp_path / ".index.json.123.tmp").write_text("{")  # left by a writer that was killed
    empty = writer(tmp_path)
    assert Index.open(tmp_path).search("mar") == []
    empty.add([recording("silent", seconds=2.0)])
    assert Index.open(tmp_path).search("río seco") == []
    assert Index.open(tmp_path).seconds == 2.0


def test_another_system_is_refused(folder):
    before = contents(folder)
    with pytest.raises(InputError, match="another system"):
        writer(folder, "two")
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["notes.txt", "index.json"])
def test_a_folder_that_is_not_ours_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for use in (writer, Index.open):
        with pytest.raises(InputError, match="kws index"):
            use(tmp_path)
    with pytest.raises(InputError, match="is a file"):
        writer(tmp_path / name)
    assert contents(tmp_path) == {name: b"{}"}


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"version": 4}, "upgrade kws"),
        ({"words": None}, "damaged"),
        ({"shards": ["../other"]}, "damaged"),
        ({"model": "../other"}, "damaged"),
        ({"terms": "mar"}, "damaged"),
        ({"system_paths": [1]}, "damaged"),
        ({"normaliser": {"case": "upper"}}, "damaged"),
        ({"options": {"count_scale": "1"}}, "damaged"),
    ],
)
def test_a_bad_manifest_is_refused(folder, change, problem):
    path = folder / "index.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | change))
    for use in (writer, Index.open):
        with pytest.raises(InputError, match=problem):
            use(folder)
    assert shard_files(folder)


HARMS = [lambda b: b[:-9], lambda b: b"", lambda b: b[:-9] + b"?" + b[-8:], None]


def damage(path, harm):
    if harm:
        path.write_bytes(harm(path.read_bytes()))
    else:
        path.unlink()


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_shard_is_named(folder, harm):
    [path] = shard_files(folder)
    damage(path, harm)
    for use in (writer, Index.open):
        with pytest.raises(InputError, match="restore") as raised:
            use(folder)
        assert raised.value.path == path


def writer_with(path, **more):
    return Writer(path, WORDS, Normaliser(), SearchOptions(), "one", **more)


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_model_is_named_and_the_next_addition_restores_it(tmp_path, harm):
    writer_with(tmp_path, model=search_model()).add([sounded("a", [1, 2, 3])])
    before, path = contents(tmp_path), storage.shard_path(tmp_path, storage.read_manifest(tmp_path).model)
    damage(path, harm)
    with pytest.raises(InputError, match=r"search model.*restore") as raised:
        Index.open(tmp_path)
    assert raised.value.path == path
    writer_with(tmp_path, model=search_model())
    assert contents(tmp_path) == before


def test_every_layer_and_the_tracks_survive_merging_replacing_and_moving(tmp_path):
    rng = np.random.default_rng(0)
    growing, latest = writer(tmp_path), {}
    for name in rng.choice(list("abcdefg"), 25):
        entry, own = sounded(str(name), rng.integers(0, 4, rng.integers(0, 30)))
        pieces = recording(name, (int(rng.integers(1, 99)), "río"))[1].layers
        latest[entry.name] = entry, own._replace(layers=own.layers + pieces)
        growing.add([latest[entry.name]])
        growing.update({entry[:2]: entry._replace(path="moved.wav")})
    shards = [storage.map_shard(tmp_path, digest) for digest in storage.read_manifest(tmp_path).shards]
    assert sorted(r.name for shard in shards for r in shard.recordings) == sorted(latest)
    for shard in shards:
        entries = (latest[r.name] for r in shard.recordings)
        expected = packed(*((entry._replace(path="moved.wav"), own) for entry, own in entries))
        assert len(shard.contents(0).layers) == 2
        np.testing.assert_equal(shard.arrays(), expected.arrays())


def test_other_audio_of_the_same_name_replaces_every_channel(tmp_path):
    growing = writer(tmp_path)
    for channel in (1, 2):
        growing.add([recording("a", (30, "mar"), channel=channel)])
    assert [hit.channel for hit in Index.open(tmp_path).search("mar")] == [1, 2]
    growing.add([recording("a", (30, "mar"), digest="mono")])
    assert [(r.channel, r.digest) for r in Index.open(tmp_path).recordings] == [(1, "mono")]


def test_moved_audio_keeps_its_hits(folder):
    before = Index.open(folder).search("río seco")
    moved = Index.open(folder).recordings[0]._replace(path="elsewhere/a.wav")
    writer(folder).update({("a", 1): moved, ("absent", 1): moved})
    assert [r.path for r in Index.open(folder).recordings] == ["elsewhere/a.wav", "audio/b.wav"]
    assert Index.open(folder).search("río seco") == before


def test_the_system_is_found_if_both_move_or_the_index_alone(tmp_path):
    name = "syst\udce8me 100%"
    writer_with(tmp_path / "old/index", system_folder=tmp_path / "old" / name)
    index = shutil.move(tmp_path / "old", tmp_path / "new") / "index"
    assert Index.open(index).reader.system_paths == [tmp_path / "new" / name, tmp_path / "old" / name]
    writer_with(index, system_folder=tmp_path / "third")
    assert Index.open(index).reader.system_paths == [tmp_path / "third"]


def test_an_index_keeps_to_its_terms_and_labels_its_results(folder, tmp_path):
    told, terms = tmp_path / "told", ("mar", "río seco")
    assert terms_to_expect(told, "one", terms) == terms
    writer_with(told, terms=terms)
    assert terms_to_expect(told, "one", None) == terms_to_expect(told, "one", terms) == terms
    with pytest.raises(InputError, match=r'other terms.*"río seco"'):
        terms_to_expect(told, "one", ("mar",))
    with pytest.raises(InputError, match="without terms"):
        writer_with(folder, terms=terms)
    for path, expected in (told, terms), (folder, ()):
        assert Index.open(path).advance_terms == expected
        assert Index.open(path).search_terms(["mar"])[0].in_advance == bool(expected)


def test_processes_find_what_one_does_even_in_shards_that_a_writer_has_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr("kws.index.long_search._BATCH", 10)
    monkeypatch.setattr("kws.index.long_search._PARALLEL_FROM", 0)
    writer(tmp_path).add([recording("a", (30, {"río": 0.6, "mar": 0.4}), (30, "seco"), seconds=18000.0)])
    index, terms, done = Index.open(tmp_path), ["río", "mar seco", "nunca"] * 7, []

    def hits(**options):
        return [result.hits for result in index.search_terms(terms, min_probability=0.5, **options)]

    alone = hits(jobs=1)
    assert list(map(len, alone[:3])) == [1, 0, 0]
    assert hits(jobs=2, progress=lambda *counts: done.append(counts)) == alone and done == [
        (10, 21),
        (20, 21),
        (21, 21),
    ]
    writer(tmp_path).add([recording("a", (30, "nunca"))])
    assert hits(jobs=2) == alone


def test_a_changed_word_in_the_manifest_is_damage(folder):
    path = folder / "index.json"
    path.write_bytes(path.read_bytes().replace(b"seco", b"secn"))
    with pytest.raises(InputError, match=r"index\.json: is damaged"):
        Index.open(folder)


def test_a_large_index_checks_the_shards_that_were_modified_after_it(folder, monkeypatch):
    def age_the_manifest():
        os.utime(folder / "index.json", (0, 0))

    [path], checked, verify = shard_files(folder), [], storage.verify_shard
    monkeypatch.setattr(storage, "_VERIFIED_BYTES", 0)
    monkeypatch.setattr(storage, "verify_shard", lambda *where: checked.append(verify(*where)))
    age_the_manifest()  # as copying may
    Index.open(folder), Index.open(folder)
    assert len(checked) == 1
    damage(path, HARMS[2])
    age_the_manifest()
    for use in (writer, Index.open):
        with pytest.raises(InputError, match="is damaged"):
            use(folder)


def test_searches_beside_a_writer_see_one_state_or_the_other(folder):
    def write():
        for word in ["nunca", "río"] * 10:
            writer(folder).add([recording(name, (30, word)) for name in "cd"])

    with ThreadPoolExecutor(1) as pool:
        writing, seen = pool.submit(write), set()
        while not writing.done():
            seen.add(len(Index.open(folder).search("nunca")))
        writing.result()
    assert seen and seen <= {0, 2}


def test_hits_at_the_end_of_ten_hours_have_their_times(tmp_path):
    slots, hours = ((30, "río"), (20, "<sil>"), (40, "seco")), 10
    firsts = range(1, hours * 360_000, 30_000)
    blocks = [
        Contents(
            (make_postings([(first, sausage(*slots))], LatticeWeights()),),
            Posteriorgram(first // 3, np.zeros((5, 30), np.uint8)),
        )
        for first in firsts
    ]
    entry = recording("long", seconds=hours * 3600.0)[0]
    writer(tmp_path).add([(entry, join_contents(blocks, 1))])
    found = sorted((hit.start, hit.end) for hit in Index.open(tmp_path).search("río seco"))
    assert found == [(first / 100, (first + 90) / 100) for first in firsts]
