import errno
import os
import sys
from pathlib import Path

import pytest

from kws.base.errors import InputError
from kws.io import atomic
from kws.io.atomic import clear_drafts, new_folder, write_bytes, write_text


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.is_file() and p.read_text("utf-8") for p in folder.rglob("*")}


def test_writing_makes_folders_and_replaces(tmp_path):
    for text in ("a longer old text", "ŋ"):
        write_text(tmp_path / "a/b", text)
    assert contents(tmp_path) == {"a": False, "a/b": "ŋ"}


def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch):
    def write_half(path, content):
        path.write_text(content[:1].decode())
        raise KeyboardInterrupt

    write_text(tmp_path / "a", "old")
    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(KeyboardInterrupt):
        write_text(tmp_path / "a", "new")
    assert contents(tmp_path) == {"a": "old"}


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_bytes(tmp_path / "pipe", b"hits")
        assert reader.read() == b"hits"
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize(("name", "problem"), [("folder", "is a folder"), ("file/a", "cannot be written")])
def test_impossible_places_are_bad_input(tmp_path, name, problem):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=problem):
        write_text(tmp_path / name, "")


def test_a_new_folder_replaces_the_old_only_at_the_end(tmp_path):
    write_text(tmp_path / "out/old", "1")
    with new_folder(tmp_path / "out") as draft:
        write_text(draft / "new", "2")
        assert contents(tmp_path / "out") == {"old": "1"}
    assert contents(tmp_path) == {"out": False, "out/new": "2"}


def test_a_failure_keeps_the_old_folder(tmp_path):
    write_text(tmp_path / "out/old", "1")
    with pytest.raises(KeyboardInterrupt), new_folder(tmp_path / "out") as draft:
        write_text(draft / "new", "2")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"out": False, "out/old": "1"}


def test_the_old_folder_returns_if_the_new_cannot_be_moved_in(tmp_path):
    write_text(tmp_path / "out/old", "1")
    with pytest.raises(FileNotFoundError), new_folder(tmp_path / "out") as draft:
        draft.rmdir()
    assert contents(tmp_path) == {"out": False, "out/old": "1"}


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it takes two renames")
def test_a_folder_that_is_replaced_is_never_absent(tmp_path, monkeypatch):
    write_text(tmp_path / "out/old", "1")
    monkeypatch.delattr(Path, "rename")
    with new_folder(tmp_path / "out") as draft:
        write_text(draft / "new", "2")
    assert contents(tmp_path) == {"out": False, "out/new": "2"}


def test_a_folder_is_replaced_where_folders_cannot_be_swapped(tmp_path, monkeypatch):
    write_text(tmp_path / "out/old", "1")
    monkeypatch.setattr(atomic, "_exchange", lambda *_: False)
    with new_folder(tmp_path / "out") as draft:
        write_text(draft / "new", "2")
    assert contents(tmp_path) == {"out": False, "out/new": "2"}


def test_what_a_kill_between_two_renames_left_is_undone(tmp_path):
    for name in (".out.7.old/old", ".out.7.tmp/new", ".out.8.tmp", ".other.7.tmp"):
        write_text(tmp_path / name, "1")
    clear_drafts(tmp_path / "out")
    assert contents(tmp_path) == {"out": False, "out/old": "1", ".other.7.tmp": "1"}


def test_a_full_disk_is_named(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*hits\.csv"):
        write_text(tmp_path / "hits.csv", "new", durable=True)
    assert contents(tmp_path) == {}
