"""Commands refuse, before any work, an output that would cost the user a file."""

import pytest

from kws.formats.store import folder_digests
from tests.babel_recipes.command_line import kws


@pytest.mark.parametrize("audio", ["a.wav b.wav -o b.wav", "-o a.wav b.wav", ". -o a.wav", "call -o ./call"])
def test_a_transcript_never_replaces_audio(tmp_path, monkeypatch, audio):
    monkeypatch.chdir(tmp_path)
    for name in ("a.wav", "b.wav", "call"):
        (tmp_path / name).write_text("recorded")
    before = folder_digests(tmp_path)
    assert "names audio" in kws("transcribe", "system", *audio.split(), status=2).err
    assert folder_digests(tmp_path) == before
