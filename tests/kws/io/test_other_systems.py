"""What Windows and macOS do with files, simulated."""

import errno
import ntpath
import os
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import soundfile

from kws.audio.files import read_audio
from kws.base.errors import InputError
from kws.corpus.readers.pairing import folder_speakers
from kws.corpus.skipped import write_skipped
from kws.export.documents import Destination
from kws.export.own_files import OwnFiles
from kws.io import atomic
from kws.io.atomic import check_vacant, clear_drafts, new_folder, write_text
from kws.io.file_names import distinct_stems, safe_stem
from kws.io.store import check_replaceable, read_sealed, write_sealed
from kws.io.text import read_text
from tests.kws.audio.encoding import encode


@pytest.fixture
def in_use(monkeypatch):
    """How many more times each path, and the folders above it, cannot be replaced, moved or deleted."""
    refusals = {}

    def guarded(change):
        def attempt(*paths, **options):
            for held in refusals:
                if refusals[held] and any(held.is_relative_to(path) for path in paths):
                    refusals[held] -= 1
                    error = PermissionError(errno.EACCES, "Access is denied")
                    error.winerror = 5
                    raise error
            return change(*paths, **options)

        return attempt

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(Path, name, guarded(getattr(Path, name)))
    monkeypatch.setattr(atomic, "_exchange", lambda *_: False)
    monkeypatch.setattr(atomic, "_WAITS", (0, 0))
    return refusals


def test_a_file_is_replaced_once_a_reader_lets_go(tmp_path, in_use):
    write_text(tmp_path / "a", "old")
    in_use[tmp_path / "a"] = 2
    write_text(tmp_path / "a", "new")
    assert read_text(tmp_path / "a") == "new"


def test_what_stays_open_is_named_and_left_whole(tmp_path, in_use):
    table = tmp_path / "out/a.csv"
    write_text(table, "old")
    in_use[table] = 99
    for change in (lambda: write_text(table, "new"), lambda: write_skipped(table, [])):
        with pytest.raises(InputError, match=r"a\.csv: is open in another program"):
            change()
    with pytest.raises(InputError, match="out: is open"), new_folder(table.parent) as draft:
        write_text(draft / "b", "new")
    assert sorted(tmp_path.rglob("*")) == [table.parent, table] and read_text(table) == "old"


def test_a_draft_that_is_open_is_cleared_later(tmp_path, in_use):
    (draft := tmp_path / ".a.7.tmp").touch()
    in_use[draft] = 1
    for remains in (True, False):
        clear_drafts(tmp_path / "a")
        assert draft.exists() == remains


def test_a_folder_is_known_though_windows_only_denies_it(tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "open", denied)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize(
    ("text", "stem"),
    [
        *((name, f"_{name}") for name in ("CON", "nul.tar", "aux .b", "com¹", "LPT9", "conout$", "")),
        *[("etc.", "etc_"), ("a ", "a_"), ("..", "__"), ("a:b?", "a_b_"), ("console", "console")],
        ("1234567. and more", "1234567_"),
    ],
)
def test_names_that_windows_forbids(text, stem):
    assert safe_stem(text, 8) == stem


def test_names_that_are_one_file_on_a_mac():
    assert distinct_stems(["é", "E\u0301", "É~2"]) == ["é", "E\u0301~2", "É~2~2"]


def test_an_export_is_known_under_another_spelling_of_its_name(tmp_path):
    first = OwnFiles(tmp_path).write("cafe\u0301.srt", b"old")
    (tmp_path / "Café.srt").symlink_to(first)  # two names for one file
    second = OwnFiles(tmp_path).write("Café.srt", b"new")
    assert first.read_bytes() == b"new"
    assert Destination(tmp_path, "srt", True).earlier([second]) == []


def test_looking_into_a_folder_does_not_make_it_the_users(tmp_path):
    (tmp_path / ".DS_Store").write_bytes(b"1")
    check_vacant(tmp_path)
    write_text(tmp_path / "model", "")
    write_sealed(tmp_path, "system", 1, {})
    (tmp_path / ".DS_Store").write_bytes(b"2")
    (tmp_path / "Thumbs.db").touch()
    check_replaceable(tmp_path, "system")
    assert list(read_sealed(tmp_path, "system", 1)["files"]) == ["model"]


def test_folders_name_speakers_on_another_drive_than_the_transcripts(monkeypatch):
    audio = [PureWindowsPath(r"E:\tapes\ana\1.wav"), PureWindowsPath(r"E:\tapes\bo\1.wav")]
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", ntpath.relpath)
        speakers = folder_speakers(audio, PureWindowsPath(r"C:\corpus"))
    assert list(speakers.values()) == ["ana", "bo"]


def test_audio_is_opened_as_binary(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "a.wav", np.zeros(80), 8000)
    binary, flags, plain_open = 1 << 30, set(), os.open
    monkeypatch.setattr(os, "O_BINARY", binary, raising=False)
    monkeypatch.setattr(os, "open", lambda path, mode: flags.add(mode) or plain_open(path, mode & ~binary))
    assert len(read_audio(tmp_path / "a.wav", 8000)) == 80 and flags == {os.O_RDONLY | binary}


@pytest.mark.parametrize("name", ["a.mp3", "a.m4a"])
def test_reading_a_span_leaves_the_recording_free_to_be_moved(tmp_path, monkeypatch, name):
    path, files, plain_open = encode(tmp_path / name, np.zeros((16_000, 1)), 8000), [], Path.open
    monkeypatch.setattr(Path, "open", lambda *given: files.append(plain_open(*given)) or files[-1])
    read_audio(path, 8000, end=0.1)
    assert files and all(file.closed for file in files)
