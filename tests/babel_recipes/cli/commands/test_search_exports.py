import csv

import numpy as np
import pytest
import soundfile

from kws.io.store import file_digest, folder_digests
from tests.babel_recipes.command_line import kws
from tests.kws.formats.tier_files import read_eaf
from tests.kws.search.planted import recording, writer

RATE = 8000
RAMP = np.arange(2 * RATE, dtype=np.int16)  # each sample tells its own time
CHANCES = {"=a <b>": 0.9999, "水": 0.9998, "faint": 0.01}


@pytest.fixture(autouse=True)
def index(tmp_path, monkeypatch):
    """In each file, `río` lies from 1 to 1.3 s on the second channel."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "audio").mkdir()
    planted = []
    for name, p in CHANCES.items():
        path = tmp_path / f"audio/{name}.wav"
        soundfile.write(path, np.stack([-RAMP, RAMP], 1), RATE)
        audio, contents = recording(
            name, (100, "<sil>"), (30, {"río": p, "mar": 1 - p}), channel=2, seconds=2.0
        )
        planted.append((audio._replace(path=str(path), digest=file_digest(path)), contents))
    writer(tmp_path / "index").add([*planted, recording("long")])


def clip_rows(tmp_path):
    return list(csv.DictReader((tmp_path / "clips/clips.csv").read_text("utf-8-sig").splitlines()))


def test_accepted_hits_are_exported_and_the_others_counted(tmp_path):
    search = ("search", "index", "río", "-o", "elan", "--format", "EAF")
    assert "--all-hits adds the 1 rejected" in kws(*search).err
    assert {path.name for path in tmp_path.glob("elan/*.eaf")} == {"=a _b_.eaf", "水.eaf"}
    [spoken] = read_eaf(tmp_path / "elan/水.eaf").tiers[0].annotations
    assert (spoken.start, spoken.end, spoken.text) == (1, 1.3, "río")
    kws(*search, "--all-hits")
    assert read_eaf(tmp_path / "elan/faint.eaf").tiers[0].name == "rejected hits (channel 2)"
    assert "left as they were: 1\n  elan/faint.eaf" in kws(*search).err


def test_audio_that_has_gone_or_changed_is_named_and_not_linked(tmp_path):
    (tmp_path / "audio/水.wav").unlink()
    soundfile.write(tmp_path / "audio/faint.wav", RAMP[:RATE], RATE)
    said = kws("search", "index", "río", "-o", "elan", "--format", "eaf", "--all-hits").err
    assert "link to no audio: 2" in said and "水.wav" in said and "faint.wav" in said
    assert [path.stem for path in tmp_path.glob("elan/*.eaf") if read_eaf(path).media] == ["=a _b_"]


def test_a_clip_holds_its_hit_and_the_context(tmp_path):
    kws("search", "index", "río", "--clips", "clips", "--context", 0.25)
    rows = clip_rows(tmp_path)
    assert [row["clip"] for row in rows] == ["río_1_a-b_ch2_1.00.wav", "río_2_水_ch2_1.00.wav"]
    assert (rows[0]["file"], rows[0]["clip_start"]) == ("'=a <b>", "0.75")
    samples, rate = soundfile.read(tmp_path / "clips" / rows[0]["clip"], dtype="int16")
    assert rate == RATE and np.array_equal(samples, RAMP[6000:12400])
    kws("search", "index", "río", "--clips", "clips", "--context", 5)
    assert soundfile.info(tmp_path / "clips" / rows[0]["clip"]).frames == len(RAMP)


def test_a_hit_whose_audio_is_gone_or_other_keeps_its_row(tmp_path):
    (tmp_path / "audio/水.wav").unlink()
    assert "水.wav: is no longer there" in kws("search", "index", "río", "--clips", "clips").err
    assert [(bool(row["clip"]), row["note"][:7]) for row in clip_rows(tmp_path)] == [
        (True, ""),
        (False, "no clip"),
    ]
    soundfile.write(tmp_path / "audio/=a <b>.wav", RAMP[:RATE], RATE)
    assert "has changed" in kws("search", "index", "río", "--clips", "clips", status=2).err


@pytest.mark.parametrize(
    ("mine", "arguments"),
    [
        ("audio/水.eaf", "-o audio --format eaf"),
        ("audio/水.TextGrid", "-o audio.TextGrid"),
        ("audio/hits.json", "-o audio --format json"),
        ("audio/clips.csv", "--clips audio"),
        ("audio/río_2_水_ch2_1.00.wav", "--clips audio"),
        ("audio/clips.csv", "-o elan --format eaf --clips audio"),
        ("audio/clips.csv", "-o hits.csv --clips audio"),
        ("corpus.csv", "-o corpus.csv"),
        ("dev.kwlist.xml", "-o dev.kwlist.xml"),
        ("notes", "-o notes --format srt"),
        ("notes", "--clips notes"),
    ],
)
def test_the_users_files_are_never_replaced(tmp_path, mine, arguments):
    (tmp_path / mine).write_text("mine")
    before = folder_digests(tmp_path)
    assert mine in kws("search", "index", "río", *arguments.split(), status=2).err
    assert folder_digests(tmp_path) == before


@pytest.mark.parametrize("name", ["hits.xml", "hits.csv", "hits.json"])
def test_a_hit_list_replaces_an_earlier_one(tmp_path, name):
    kws("search", "index", "nunca", "-o", name)
    kws("search", "index", "río", "-o", name)
    assert "faint" in (tmp_path / name).read_text()


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("--format eaf", "add -o FOLDER"),
        ("-o x.csv --format eaf", "give one"),
        ("--context nan", "--context"),
    ],
)
def test_bad_usage(arguments, problem):
    assert problem in kws("search", "index", "río", *arguments.split(), status=2).err
