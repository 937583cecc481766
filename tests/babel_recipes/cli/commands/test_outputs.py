"""Commands refuse, before any work, an output that would cost the user a file."""

import numpy as np
import pytest
import soundfile

from babel_recipes.runner import claim
from kws.corpus.tags import TagFilters
from kws.io.store import folder_digests
from kws.recogniser.ensemble import Tuning
from kws.search.decision.threshold import SearchOptions
from kws.system.manifest import save_system
from lexicon.normalise import Normaliser
from tests.babel_recipes.command_line import kws


@pytest.mark.parametrize("audio", ["a.wav b.wav -o b.wav", "-o a.wav b.wav", ". -o a.wav", "call -o ./call"])
def test_a_transcript_never_replaces_audio(tmp_path, monkeypatch, audio):
    monkeypatch.chdir(tmp_path)
    for name in ("a.wav", "b.wav", "call"):
        (tmp_path / name).write_text("recorded")
    before = folder_digests(tmp_path)
    assert "names audio" in kws("transcribe", "system", *audio.split(), status=2).err
    assert folder_digests(tmp_path) == before


@pytest.mark.parametrize("command", ["fuse a b", "extractor train a.toml"])
@pytest.mark.parametrize("work", ["out", "out/cache"])
def test_the_cache_is_not_kept_in_the_output(tmp_path, command, work):
    printed = kws(*command.split(), "-o", tmp_path / "out", "--work", tmp_path / work, status=2)
    assert "give --work another folder" in printed.err and not list(tmp_path.iterdir())


def test_a_build_keeps_the_users_files_in_its_system(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(16000), 8000)
    (tmp_path / "a.csv").write_text("audio,start,end,text\na.wav,0,1,mako\na.wav,1,2,mako\n")
    (tmp_path / "a.toml").write_text('[corpus]\ntrain = "a.csv"\n')
    work = tmp_path / "work"
    with claim(work):
        save_system(work / "system", 0, Normaliser(), TagFilters(), Tuning((), (), SearchOptions()), {}, [])
    build = ("build", tmp_path / "a.toml", "-o", work, "--recipe", "gmm", "--until", "lexicon", "--jobs", 1)
    assert kws(*build).stages_run() == {"lexicon", "lexicon.pronouncer"}
    (work / "system/notes.txt").write_text("mine")
    assert "notes.txt: is no part of the system" in kws(*build, status=2).err
