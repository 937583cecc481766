"""`kws index --terms`, and audio that changes between additions."""

import json
import re
import shutil

import numpy as np
import pytest
import soundfile

import kws as api
from kws.audio.files import read_audio
from kws.index import storage
from kws.io.store import folder_digests
from kws.recogniser.advance_terms import recognisers_with_terms
from kws.recogniser.recogniser import Recogniser
from tests.babel_recipes.command_line import kws

LABEL = "terms known in advance"


@pytest.fixture
def unknown(tour):
    """The longest spoken word that the system lacks."""
    known = set(storage.read_manifest(tour / "index").words)
    return max((w for w in tour.spoken() if w.word not in known), key=lambda w: len(w.word))


def test_an_unknown_term_is_decoded_as_a_word_and_all_results_say_so(tour, unknown, tmp_path):
    system, index, terms = tour / "work/system", tmp_path / "index", tmp_path / "terms.txt"
    call = next(call for call in tour.calls if call.stem == unknown.file)
    soundfile.write(tmp_path / "later.wav", read_audio(call, 8000, end=2), 8000)
    terms.write_bytes(f"{unknown.word.upper()}\n«<cough>»\n".encode("cp1252"))
    before = folder_digests(system)
    first = kws("index", system, call, "-o", index, "--terms", terms, "--encoding", "cp1252", "-j", 1)
    second = kws("index", system, tmp_path / "later.wav", "-o", index, "-j", 1)
    assert re.search(r"warning: .*cannot be pronounced.*<cough>", first.err)
    assert LABEL in first.err and LABEL in second.err and "2 recordings" in second.out
    assert folder_digests(system) == before
    assert api.Index.open(index).advance_terms == ("<cough>", unknown.word)

    manifest = storage.read_manifest(index)
    number, shard = manifest.words.index(unknown.word), storage.map_shard(index, manifest.shards[0])
    assert number in shard.words.keys
    assert number in storage.map_model(index, manifest.model).phonetics.spellings[0].word
    [result] = api.Index.open(index).search_terms([unknown.word])
    assert not result.unknown_words and any(abs(hit.start - unknown.start) < 0.2 for hit in result.hits)

    ecf, rttm, _ = tour.references
    (tmp_path / "one.txt").write_text(unknown.word)
    for kind in ("xml", "json", "csv"):
        files = "--terms", tmp_path / "one.txt"
        assert LABEL in kws("search", index, *files, "-o", tmp_path / f"hits.{kind}").err
        assert (
            LABEL
            in kws("score", "--ecf", ecf, "--rttm", rttm, *files, "--hits", tmp_path / f"hits.{kind}").err
        )
    assert json.loads((tmp_path / "hits.json").read_text())["terms_known_in_advance"] is True
    assert LABEL not in kws("search", tour / "index", unknown.word).err

    before = folder_digests(index)
    assert "other terms" in kws("index", system, call, "-o", index, *files, status=2).err
    with pytest.raises(api.InputError, match="no words"):
        api.System.load(system).index(call, index, terms=["?"])
    assert folder_digests(index) == before


def test_new_words_leave_the_phones_and_the_old_words_alone(tour, unknown, tmp_path):
    folder = tour / "work/system/recognisers/0"
    [folders] = recognisers_with_terms([f"{unknown.word} {unknown.word}"], [folder], tmp_path)
    old, new = Recogniser(folder), Recogniser(*folders)
    assert new.vocabulary.phones == old.vocabulary.phones
    assert new.vocabulary.spell(old.vocabulary.words[2:]) == old.vocabulary.spell(old.vocabulary.words[2:])
    assert set(new.possible_words()) == {*old.possible_words(), unknown.word}


def test_the_index_follows_audio_that_moves_or_loses_a_channel(tour, tmp_path):
    system, samples = api.System.load(tour / "work/system"), read_audio(tour.calls[0], 8000, end=2)
    (tmp_path / "old").mkdir()
    soundfile.write(tmp_path / "old/a.wav", np.column_stack([samples, samples]), 8000)
    system.index(tmp_path / "old", tmp_path / "index", channels="each", jobs=1)
    path = shutil.move(tmp_path / "old", tmp_path / "new") / "a.wav"
    assert [r.path for r in system.index(path, tmp_path / "index", jobs=1).recordings] == [str(path)] * 2
    soundfile.write(path, samples, 8000)
    assert [r.channel for r in system.index(path, tmp_path / "index", jobs=1).recordings] == [1]
