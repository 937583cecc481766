"""`kws search --example`."""

import json
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import kws as api
from kws.audio.files import read_audio
from kws.index import storage
from tests.babel_recipes.command_line import kws


@pytest.fixture(scope="module")
def places(tour):
    """Of the commonest long word."""
    [(word, _)] = Counter(w.word for w in tour.spoken() if len(w.word) > 5).most_common(1)
    return [w for w in tour.spoken() if w.word == word]


def cut(tour, place, path, rate=8000, gain=1.0, silence=0.0):
    call = next(call for call in tour.calls if call.stem == place.file)
    samples = gain * read_audio(call, rate, 1, place.start, place.end)
    soundfile.write(path, np.pad(samples, round(silence * rate)), rate)
    return path


def test_a_clip_finds_its_word_elsewhere_at_any_rate_and_loudness(tour, places, tmp_path):
    tight = cut(tour, places[0], tmp_path / "tight.wav")
    quiet = cut(tour, places[0], tmp_path / "quiet.flac", 44100, 0.05, 2.0)
    arguments = "search", tour / "index", "--example", tight, "--example", quiet
    hits = json.loads(kws(*arguments, "--json", "--limit", len(places)).out)["hits"]
    for name in "tight", "quiet":
        own = [hit for hit in hits if hit["term"] == name]
        found = [
            w for w in places if any(h["file"] == w.file and abs(h["start"] - w.start) < 0.2 for h in own)
        ]
        assert len(own) <= len(places) and len(found) > len(places) / 2

    index = api.Index.open(tour / "index")
    likely = api.System.for_index(index).search_example(index, tight, min_probability=0.1)
    assert likely[0].start == hits[0]["start"] and all(0.1 <= hit.probability <= 1 for hit in likely)
    assert '"tight": ' in kws(*arguments).out


def test_a_moved_system_must_be_named_and_be_the_same(tour, places, tmp_path):
    system, index = shutil.copytree(tour / "work/system", tmp_path / "system"), tmp_path / "index"
    clip = cut(tour, places[0], tmp_path / "clip.wav", silence=1.0)
    kws("index", system, clip, "-o", index, "-j", 1)
    arguments = "search", index, "--example", clip
    expected = kws(*arguments).out
    moved = shutil.move(system, tmp_path / "moved")
    assert "--system" in kws(*arguments, status=2).err
    assert kws(*arguments, "--system", moved).out == expected
    kws("index", moved, clip, "-o", index, "-j", 1)
    assert kws(*arguments).out == expected

    storage.write_manifest(index, replace(storage.read_manifest(index), system="another"))
    assert "another system" in kws(*arguments, status=2).err
    assert "not the system that made" in kws(*arguments, "--system", moved, status=2).err


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("--example silent.wav", "silent.wav: holds no speech"),
        ("--example absent.wav", "absent.wav: does not exist"),
        ("word --example silent.wav", "give either"),
        ("word --system .", "leave out --system"),
    ],
)
def test_bad_input_is_explained(tour, tmp_path, monkeypatch, arguments, advice):
    monkeypatch.chdir(tmp_path)
    soundfile.write("silent.wav", np.zeros(8000), 8000)
    assert advice in kws("search", tour / "index", *arguments.split(), status=2).err
