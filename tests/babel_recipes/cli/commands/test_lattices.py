"""`kws index --lattices` and `kws lattices`."""

import csv
from collections import Counter

import numpy as np
import pytest
import soundfile

from kws.formats.terms import read_terms
from kws.index.index import Index
from kws.toolkits.slf import format_slf
from tests.babel_recipes.command_line import kws
from tests.babel_recipes.web.archive import serving
from tests.kws.formats.tier_files import read_eaf
from tests.kws.search.planted import WORDS, recording, sausage, writer


def slf(path, *slots):
    path.parent.mkdir(exist_ok=True)
    path.write_text(format_slf(path.stem, sausage(*slots), WORDS, 10))
    return path


def found(index, term):
    return [(hit.file, hit.start, hit.end, round(hit.score, 2)) for hit in Index.open(index).search(term)]


def posteriors(index, term):
    """Summed over its hits."""
    reader = Index.open(index).reader
    [whole] = reader.searched
    postings = whole.layers[0].postings
    return float(postings.posterior[postings.arc_words() == reader.manifest.words.index(term)].sum())


def test_kaldis_lattices_give_kaldis_terms(shared, tmp_path):
    folder = shared / "formats/lattices/kaldi"
    kws("index", "--lattices", folder, "--lm-weight", 14, "-o", tmp_path)
    with (folder / "hits.tsv").open() as file:
        rows = list(csv.reader(file, delimiter="\t"))[1:]
    terms = {term.id: term for term in read_terms(shared / "corpora/mboshi/scoring/dev.kwlist.xml")}
    theirs = Counter()
    for row in rows:
        theirs[row[0]] += float(row[-1])
    sure = [terms[name].text for name, total in theirs.items() if total > 0.5]
    assert len(sure) > 30 and all(result.hits for result in Index.open(tmp_path).search_terms(sure))


@pytest.mark.parametrize(("name", "term"), [("sphinx4", "green"), ("theanolm", "it")])
def test_real_slf_files(shared, tmp_path, name, term):
    kws("index", "--lattices", shared / f"formats/lattices/{name}.slf", "-o", tmp_path)
    assert found(tmp_path, term)[0][0] == name


def test_segments_place_lattices_and_a_second_run_replaces(tmp_path):
    slf(tmp_path / "set/u1.slf", (50, "mar"), (50, "río"))
    slf(tmp_path / "set/u2.slf", (50, "río"))
    (tmp_path / "set/segments").write_text("u1 talk 10 11\nu2 talk 30 30.5\n")
    for _ in range(2):
        printed = kws("index", "--lattices", tmp_path / "set", "-o", tmp_path / "index")
        assert sorted(hit[:3] for hit in found(tmp_path / "index", "Río")) == [
            ("talk", 10.5, 11),
            ("talk", 30, 30.5),
        ]
    assert "now replaced: 1" in printed.err


def test_sets_are_fused_by_their_shares_where_both_have_a_say(tmp_path):
    slf(tmp_path / "a/talk.slf", (50, {"mar": 0.8, "río": 0.2}), (50, "nunca"))
    slf(tmp_path / "b/talk.slf", (50, {"mar": 0.4, "seco": 0.6}))
    sets = tmp_path / "a", tmp_path / "b"
    kws("index", "--lattices", *sets, "--share", 3, "--share", 1, "-o", tmp_path / "index")
    shares = [posteriors(tmp_path / "index", word) for word in ("mar", "río", "seco", "nunca")]
    assert shares == pytest.approx([0.7, 0.15, 0.15, 1], abs=0.01)


def test_fusing_with_an_index_leaves_it_as_it_was(tmp_path):
    base, fused = tmp_path / "base", tmp_path / "fused"
    writer(base).add([recording("talk", (50, "mar")), recording("other", (50, "río"))])
    lattice = slf(tmp_path / "talk.slf", (50, "seco"))
    lattice.write_text(lattice.read_text().replace("seco", "Nuevo(2)"))
    kws("index", "--lattices", lattice, "--fuse-with", base, "-o", fused)
    assert [posteriors(fused, word) for word in ("mar", "nuevo", "río")] == pytest.approx([0.5, 0.5, 1])
    assert posteriors(base, "mar") == 1
    assert "--fuse-with" in kws("index", "--lattices", lattice, "-o", base, status=2).err


def test_a_bad_lattice_is_listed_or_stops_a_strict_run(tmp_path):
    slf(tmp_path / "set/good.slf", (50, "mar"))
    (tmp_path / "set/bad.slf").write_text("N=1 L=0\nI=0\n")
    arguments = "index", "--lattices", tmp_path / "set", "-o", tmp_path / "index"
    assert "bad.slf:2" in kws(*arguments, "--strict", status=2).err
    assert "lattices left out" in kws(*arguments).err
    assert "bad.slf" in (tmp_path / "index/skipped.tsv").read_text() and found(tmp_path / "index", "mar")


@pytest.fixture
def unheard(tmp_path):
    """An index of two recordings with the same words, and no audio."""
    for name in "ab":
        slf(tmp_path / f"set/{name}.slf", (50, "mar"), (50, "río"))
    kws("index", "--lattices", tmp_path / "set", "-o", tmp_path / "index")
    return tmp_path / "index"


def add_audio(index, seconds):
    soundfile.write(audio := index.with_name("a.wav"), np.zeros(round(8000 * seconds)), 8000)
    return kws("index", "--lattices", index.with_name("set"), "--audio", audio, "-o", index)


def test_without_audio_a_verdict_keeps_to_its_recording_until_that_comes(unheard, tmp_path):
    with serving(unheard) as client:
        client.mark(client.hits("mar", file="a")[0], "right")
        assert {hit["file"]: hit["verdict"] for hit in client.hits("mar")} == {"a": "right", "b": None}
        assert "--audio" in client.get("audio", file="a", start=0, end=1).json["error"]
    assert "--audio" in kws("verdicts", unheard, "-o", tmp_path / "heard.tsv", status=2).err
    add_audio(unheard, 1)
    kws("verdicts", unheard, "-o", tmp_path / "heard.tsv")
    rows = (tmp_path / "heard.tsv").read_text().splitlines()[1:]
    assert rows == [f"{tmp_path / 'a.wav'}\t1\t0.000\t0.500\tmar"]


def test_without_audio_exports_link_none_and_clips_are_refused(unheard, tmp_path):
    kws("search", unheard, "mar", "-o", tmp_path / "elan", "--format", "eaf")
    assert not read_eaf(tmp_path / "elan/a.eaf").media
    assert "--audio" in kws("search", unheard, "mar", "--clips", tmp_path / "clips", status=2).err


def test_info_names_no_system_for_lattices(unheard):
    printed = kws("info", unheard).out
    assert "another toolkit's lattices" in printed and "unknown place" not in printed


def test_lattices_longer_than_their_audio_get_a_warning(unheard):
    told = add_audio(unheard, 0.9).err + add_audio(unheard, 0.3).err
    assert told.count("warning: ") == 1 and "past the end of the audio of a," in told


def test_a_recording_without_audio_lies_in_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kws("index", "--lattices", slf(tmp_path / "talk.slf", (50, "mar")), "-o", "index")
    kws("remove", "index", ".", status=2)
    assert found("index", "mar")


def test_options_of_lattices_need_the_flag(tmp_path):
    assert "needs --lattices" in kws("index", "a", "b", "--share", 2, "-o", tmp_path, status=2).err


@pytest.mark.parametrize("kind", ["slf", "kaldi"])
def test_our_lattices_come_back_with_the_same_hits(tour, tmp_path, kind):
    call, index = tour.calls[0], tmp_path / "index"
    kws("lattices", tour / "work", call, "-o", tmp_path / "lattices", "--format", kind, "--jobs", 1)
    kws("index", "--lattices", tmp_path / "lattices", "--audio", call, "-o", index)
    word = tour.commonest_word(call.stem)
    ours = [h.start for h in Index.open(tour / "index").search(word) if h.file == call.stem and h.decision]
    starts = [start for _, start, _, _ in found(index, word)]
    assert ours and all(min(abs(start - other) for other in starts) < 0.1 for start in ours)
    assert Index.open(index).recordings[0].path == str(call)
