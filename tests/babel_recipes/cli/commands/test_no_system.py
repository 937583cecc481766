"""An index with no system, from the commands and from Python."""

import csv
import json
import shutil
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

import kws as api
from kws.audio.files import wav_bytes
from kws.encoder.front_end import TUNED_FILE, LayerBlend, save_encoder
from kws.encoder.weights import PretrainedFiles
from kws.index.writer import IndexWriter
from kws.recogniser import embedder
from kws.recogniser.recogniser import Recogniser
from kws.results.examples import clips_in
from tests.babel_recipes.command_line import kws
from tests.kws.embeddings.tunes import TEXTS, are_at, index_tunes, places, say
from tests.kws.search.planted import writer

pytestmark = pytest.mark.usefixtures("pitches")


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def hits_in(path):
    hits = defaultdict(list)
    for row in rows_of(path):
        place = row["file"], int(row["channel"]), float(row["start"]), float(row["end"])
        hits[row["term"]].append(api.Hit(row["term"], *place, 0, 0, row["decision"] == "YES"))
    return hits


def test_from_audio_to_hits_concordances_and_clips(tmp_path):
    for name, text in TEXTS.items():
        say(tmp_path / f"audio/{name}.wav", text)
    (tmp_path / "years.csv").write_text("file,year\nstory,2019\nsong,2020\nrite,2020\n")
    index, clips, out = tmp_path / "index", tmp_path / "clips", tmp_path / "hits.csv"
    kws(
        "index",
        "--no-system",
        tmp_path / "audio",
        "-o",
        index,
        "--metadata",
        tmp_path / "years.csv",
        "--jobs",
        1,
    )
    assert "no system" in kws("info", index).out
    say(clips / "water.wav", "pakuni", 0.1)
    for name, text in ("sun.1", "sodeli"), ("sun.2", "sodelu"), ("moon/a", "famero"), ("moon/b", "famero"):
        say(clips / f"{name}.wav", text)
    assert {name: len(own) for name, own in clips_in(clips).items()} == {"moon": 2, "sun": 2, "water": 1}

    kws("search", index, "--examples", clips, "-o", out)
    found = hits_in(out)
    for name, word in ("water", "pakuni"), ("sun", "sodeli"), ("moon", "famero"):
        assert are_at(found[name], places(word)), name

    written = "--concordance", tmp_path / "lines.csv", "--clips", tmp_path / "cut", "-o", tmp_path / "elan"
    kws(
        "search", index, "--example", clips / "water.wav", "--where", "year=2019", *written, "--format", "eaf"
    )
    lines = [row for row in rows_of(tmp_path / "lines.csv") if row["decision"] == "YES"]
    assert [(row["file"], row["year"], row["speaker"]) for row in lines] == [("story", "2019", "story#1")] * 3
    assert len(list((tmp_path / "cut").glob("*.wav"))) == 3 and (tmp_path / "elan/story.eaf").exists()

    assert "group" in kws("recurring", index, "--groups", 1, "-o", tmp_path / "groups").out
    [group] = api.ExampleSearch(api.Index.open(index)).search(tmp_path / "groups")
    assert sum(hit.decision for hit in group.hits) >= 3

    shutil.rmtree(tmp_path / "audio")  # it answers without
    assert are_at(api.ExampleSearch(api.Index.open(index)).search(clips)[-1].hits, places("pakuni"))


def test_a_spelling_is_matched_by_sound_and_a_pattern_is_refused(tmp_path):
    index = index_tunes(tmp_path)
    assert are_at(index.search("sodeli"), places("sodeli")) and are_at(
        index.search("/pɑkʊni/"), places("pakuni")
    )
    for text, reason in ("paku*", "no words for a pattern"), ("7", "must spell"), ("ab" * 99, "must spell"):
        with pytest.raises(api.UnsearchableTerm, match=reason):
            index.search(text)


def test_a_named_query_is_a_term_and_its_right_hits_are_training_data(tmp_path):
    index = index_tunes(tmp_path)
    examples = api.ExampleSearch(index)
    examples.name("yaku", say(tmp_path / "clip.wav", "pakuni"))
    examples.name("inti", places("sodeli", ["song"])[0], wrong=places("famero")[:1])
    (tmp_path / "clip.wav").unlink()
    assert api.ExampleSearch(index).names == {"inti": 1, "yaku": 1}

    kws("search", tmp_path / "index", "Yaku", "inti", "--where", "file=story", "-o", tmp_path / "hits.csv")
    yaku, inti = hits_in(tmp_path / "hits.csv").values()
    assert are_at(yaku, places("pakuni", ["story"])) and are_at(inti, places("sodeli", ["story"]))
    assert are_at([line.hit for line in api.concordance(index, "inti")], places("sodeli"))
    kws("search", tmp_path / "index", "inti", "--no-verdicts", "-o", tmp_path / "spelt.csv")
    assert not are_at(hits_in(tmp_path / "spelt.csv")["inti"], places("sodeli"))

    kws("verdicts", tmp_path / "index", "-o", tmp_path / "heard.csv")
    [row] = rows_of(tmp_path / "heard.csv")
    assert (row["text"], row["start"], row["audio"]) == ("inti", "0.160", str(tmp_path / "audio/song.wav"))


def test_verdicts_sharpen_a_query(tmp_path):
    examples = api.ExampleSearch(index_tunes(tmp_path))
    query = {"x": [say(tmp_path / f"{word}.wav", word) for word in ("pakuli", "sodeli")]}

    def chance(word):
        [found], (_, _, start, _) = examples.search(query), places(word, ["story"])[0]
        return sum(
            hit.probability for hit in found.hits if hit.file == "story" and abs(hit.start - start) < 0.3
        )

    right, wrong = chance("pakuni"), chance("sodeli")
    examples.name("x", places("pakuni", ["song"])[:1])
    assert chance("pakuni") > right and (sharper := chance("sodeli")) < wrong
    [found] = examples.search(query, wrong={"x": places("sodeli", ["song"])})
    assert sum(h.probability for h in found.hits if h.file == "story" and 0.5 < h.start < 1.1) < sharper


def test_an_index_that_was_stopped_grown_and_cut_answers_as_one_made_at_once(tmp_path, monkeypatch):
    at_once = index_tunes(tmp_path, ["story", "song"], "at-once").search("pakuni")
    embed, heard = embedder.embed_block, []

    def stopping(head, bundle, block):
        heard.append(block.recording.name)
        if len(heard) == 2:
            raise KeyboardInterrupt
        return embed(head, bundle, block)

    monkeypatch.setattr("kws.system.embedding.embed_block", stopping)
    with pytest.raises(KeyboardInterrupt):
        index_tunes(tmp_path)
    (stray := tmp_path / "index" / f"{'0' * 64}.safetensors").write_bytes(b"left by a killed writer")
    assert [each.name for each in api.Index.open(tmp_path / "index").recordings] == ["rite"]
    index = index_tunes(tmp_path)
    assert heard == ["rite", "song", "song", "story"] and not stray.exists()
    index.remove("rite")
    assert index.search("pakuni") == at_once and are_at(at_once, places("pakuni", ["story", "song"]))


def test_mistakes_are_named(tmp_path):
    index, folder, audio = index_tunes(tmp_path), tmp_path / "index", tmp_path / "audio"
    (tmp_path / "clips").mkdir()
    (tmp_path / "clips/a.wav").write_bytes(b"\0" * 99)
    with pytest.raises(api.InputError, match="made with no system"):
        writer(folder)
    assert isinstance(writer(tmp_path / "other"), IndexWriter)
    for arguments, problem in [
        (("index", "--no-system", audio, "-o", tmp_path / "other"), "made by a system"),
        (("index", "--no-system", audio, "-o", folder, "--fast"), "--fast needs a system"),
        (("index", "--no-system", "-o", folder), "give audio files"),
        (("search", folder, "--examples", audio / "song.wav"), "is no folder"),
        (("search", folder, "--examples", tmp_path / "clips"), "a.wav"),
        (("suggest", folder, "--minutes", 1, "-o", tmp_path / "next"), "kws recurring"),
        (("recurring", tmp_path / "other"), "--embeddings"),
    ]:
        assert problem in kws(*arguments, status=2).err, arguments
    examples, place = api.ExampleSearch(index), places("pakuni")[0]
    for name, example, problem in [
        *((name, place, "cannot name a term") for name in ("../x", "a*", "?!")),
        ("x", ("song", 1, 1.0, 1.04), "is no example"),
        ("x", ("song", 1, 0.0, 11.0), "is no example"),
        ("x", ("song", 2, 1.0, 2.0), "no recording"),
        ("x", [], "needs both"),
    ]:
        with pytest.raises(api.InputError, match=problem):
            examples.name(name, example)
    assert api.ExampleSearch(index).names == {}


def test_a_system_s_encoder_is_shared_only_if_it_is_the_head_s_own(tmp_path, pitches):
    def fitted(files, layer):
        save_encoder(tmp_path / "r", PretrainedFiles(**files), LayerBlend.unscaled([layer], 64), [])
        return embedder.head_for_system(pitches, tmp_path / "r")

    assert fitted(pitches.encoder | {"files": {"model.safetensors": "another"}}, 1) is None
    assert fitted(pitches.encoder, 3) is None
    assert fitted(pitches.encoder, 2).layers.tolist() == [2]
    (tmp_path / "r" / TUNED_FILE).touch()
    assert fitted(pitches.encoder, 1) is None


def test_an_index_with_a_system_gets_embeddings_later_or_in_the_same_pass(
    tour, tmp_path, monkeypatch, pitches
):
    word = next(each for each in tour.spoken(tour.calls[0].stem) if each.end - each.start > 0.4)
    start, system = max(0, word.start - 2), tour / "work/system"
    (call := tmp_path / "call.wav").write_bytes(wav_bytes(tour.calls[0], 1, start, start + 6))
    (clip := tmp_path / "clip.wav").write_bytes(wav_bytes(tour.calls[0], 1, word.start, word.end))

    def indexed(name, *options):
        kws("index", system, call, "-o", tmp_path / name, "--jobs", 1, *options)
        index = api.Index.open(tmp_path / name)
        version = json.loads((tmp_path / name / "index.json").read_bytes())["version"]
        assert index.reader.is_embedded == (version == 3)
        best = api.System.load(system).search_example(index, clip)[0]
        assert best.start < (word.start + word.end) / 2 - start < best.end
        return index, best.probability

    (plain, alone), (later, pooled) = indexed("later"), indexed("later", "--embeddings")
    assert not plain.reader.is_embedded and later.reader.is_embedded and pooled != alone
    assert later.search(word.word) == plain.search(word.word)

    monkeypatch.setattr("kws.system.system.head_for_system", lambda head, recogniser: replace(head))
    monkeypatch.setattr("kws.system.embedding.embed_block", None)  # there is no second pass
    monkeypatch.setattr(Recogniser, "encode", lambda _, own, __: embedder._encode(pitches, None, own))
    place = "call", 1, word.start - start, word.end - start
    one, other = (api.ExampleSearch(each).stretch(place) for each in (indexed("shared")[0], later))
    assert np.linalg.norm(one.mean(0) - other.mean(0)) < 0.5 * np.linalg.norm(one.mean(0))
    assert not indexed("without", "--no-embeddings")[0].reader.is_embedded
