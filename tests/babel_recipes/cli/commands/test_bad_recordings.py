"""`kws index`, `transcribe` and `remove` on a folder as people have it."""

import pytest
import soundfile
import typer
from typer.testing import CliRunner

import kws as api
from babel_recipes.cli.commands.remove import remove
from kws.audio.files import read_audio
from tests.babel_recipes.command_line import kws, timed_words


@pytest.fixture
def audio(tour, tmp_path):
    for folder, call in zip(("one", "two"), tour.calls, strict=False):
        (tmp_path / "audio" / folder).mkdir(parents=True)
        end = tour.spoken(call.stem)[3].end + 0.3
        soundfile.write(tmp_path / "audio" / folder / "call.wav", read_audio(call, 8000, end=end), 8000)
    (tmp_path / "audio/empty.wav").touch()
    (tmp_path / "audio/junk.wav").write_text("junk")
    return tmp_path / "audio"


def test_index_goes_on_and_lists_them_and_remove_takes_one_out(tour, audio, tmp_path):
    index, app = tmp_path / "index", typer.Typer()
    printed = kws("index", tour / "work/system", audio, "-o", index, "--jobs", 1)
    assert f"listed in {index / 'skipped.tsv'}: 2" in printed.err and "2 recordings" in printed.out
    assert [item.path.name for item in api.Index.open(index).skipped] == ["empty.wav", "junk.wav"]
    app.command()(remove)
    assert "1 recordings" in CliRunner().invoke(app, [str(index), "one~call"]).output
    assert [recording.name for recording in api.Index.open(index).recordings] == ["two~call"]


def test_transcribe_goes_on_and_says_so(tour, audio):
    printed = kws("transcribe", tour / "work/system", audio, "--jobs", 1)
    assert {word.file for word in timed_words(printed.out)} == {"one~call", "two~call"}
    assert "left out: 2" in printed.err and "junk.wav" in printed.err
    with pytest.warns(UserWarning, match="left out: 1"):
        api.System.load(tour / "work/system").transcribe([audio / "one", audio / "junk.wav"], jobs=1)


@pytest.mark.parametrize("command", ["index", "transcribe"])
def test_strict_stops_and_lists_them_all(tour, audio, tmp_path, command):
    printed = kws(command, tour / "work/system", audio, "-o", tmp_path / "out", "--strict", status=2)
    assert "empty.wav" in printed.err and "junk.wav" in printed.err and not (tmp_path / "out").exists()


def test_transcribe_takes_the_same_speech_once_unless_told_otherwise(tour, tmp_path):
    samples = read_audio(tour.calls[0], 8000, end=tour.spoken(tour.calls[0].stem)[1].end + 0.3)
    soundfile.write(tmp_path / "a.wav", samples[:, None] * [1e-3, 1e-3], 8000, "FLOAT")
    command = "transcribe", tour / "work/system", tmp_path / "a.wav", "--jobs", 1
    for option, expected in {(): {1}, ("--channels", 2): {2}}.items():
        assert {word.channel for word in timed_words(kws(*command, *option).out)} == expected
    assert "auto, each or a number" in kws(*command, "--channels", "left", status=2).err
