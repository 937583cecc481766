"""What Windows forbids, simulated: deleting or replacing a mapped file, and a path from drive to drive."""

import errno
import mmap
import os
import shutil
import weakref
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from babel_recipes.web.access.users import OWNER
from babel_recipes.web.service import IndexService
from kws.corpus.corpus import Skipped
from kws.index import storage
from kws.index.folder import locked, scratch_in
from kws.index.index import Index
from kws.index.writer import IndexWriter
from kws.io.store import write_manifest
from kws.search.decision.threshold import SearchOptions
from lexicon.normalise import Normaliser
from tests.kws.search.planted import WORDS, recording, writer

A, B = recording("a", (30, "río")), recording("b", (30, "mar"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An index whose files can be neither deleted nor replaced while anything maps them."""
    maps = weakref.WeakSet()

    class Mapping(mmap.mmap):
        def __init__(self, handle, *_, **__):
            self.inode = os.fstat(handle).st_ino
            maps.add(self)

    def refusing(change):
        def changed(*paths, **options):
            target = Path(paths[-1])
            if target.exists() and any(each.inode == target.stat().st_ino for each in maps):
                raise PermissionError(errno.EACCES, "the file is being used by another process", str(target))
            return change(*paths, **options)

        return changed

    monkeypatch.setattr(storage, "mmap", SimpleNamespace(mmap=Mapping, ACCESS_READ=mmap.ACCESS_READ))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink))
    monkeypatch.setattr(os, "replace", refusing(os.replace))
    writer(tmp_path / "index").add([A, B])
    return tmp_path / "index"


def unlisted(folder):
    return {path.stem for path in folder.glob("*.safetensors")} - set(storage.read_manifest(folder).files())


def files_with(index, term):
    return [hit.file for hit in index.search(term)]


@pytest.mark.filterwarnings("error")
def test_a_writer_lets_go_of_what_it_replaces(folder):
    editor = writer(folder)
    editor.add([recording("a", (30, "seco"), digest="second"), recording("c", (30, "mar"))])
    assert not unlisted(folder)
    editor.update({r[:2]: r._replace(path="elsewhere.wav") for r in editor.recordings if r.name == "b"})
    assert not unlisted(folder)
    editor.remove(["c"])
    assert not unlisted(folder)
    del editor
    index = Index.open(folder)
    assert files_with(index, "seco") == ["a"]
    index.remove("a")
    assert not unlisted(folder) and files_with(index, "mar") == ["b"]


def test_an_index_is_changed_while_it_is_served_and_tidied_later(folder):
    service = IndexService.of_index(folder, folder.with_name("verdicts.jsonl"))
    with pytest.warns(UserWarning, match="still on disk in .*safetensors"):
        Index.open(folder).remove("a")
    writer(folder).add([recording("c", (30, "río"))])
    assert len(unlisted(folder)) == 1
    with service.current(OWNER) as snapshot:
        assert files_with(snapshot.index, "río") == ["c"]
    writer(folder)
    assert not unlisted(folder)


def test_a_shard_comes_back_while_its_old_file_is_open(folder):
    before, editor = Index.open(folder), writer(folder)
    editor.remove(["a", "b"])
    editor.add([A, B])
    assert storage.read_manifest(folder).shards == before.reader.manifest.shards
    assert files_with(Index.open(folder), "río") == files_with(before, "río") == ["a"]


def test_scratch_that_cannot_be_deleted_is_left_for_the_next_writer(folder, monkeypatch):
    def in_use(path, **_):
        raise OSError(errno.ENOTEMPTY, "the directory is not empty", path)

    with monkeypatch.context() as patch, locked(folder), scratch_in(folder) as scratch:
        patch.setattr(os, "rmdir", in_use)
    assert scratch.exists()
    with locked(folder), scratch_in(folder):
        assert not scratch.exists()


def test_a_system_on_another_drive_is_found_by_its_whole_path(tmp_path, monkeypatch):
    def other_drive(*_):
        raise ValueError("path is on mount 'C:', start on mount 'D:'")

    monkeypatch.setattr(os.path, "relpath", other_drive)
    write_manifest(system := tmp_path / "c/system", "system", 1, {"fingerprint": "one"})
    IndexWriter(tmp_path / "d/index", WORDS, Normaliser(), SearchOptions(), "one", system_folder=system)
    moved = Index.open(shutil.move(tmp_path / "d/index", tmp_path / "index")).reader
    assert moved.manifest.system_paths == (system.as_posix(),) and moved.find_system() == system


def test_a_name_that_is_not_unicode_does_not_damage_an_index_from_elsewhere(folder, monkeypatch):
    skipped = (Skipped(Path("caf\udce9.wav"), None, "is empty"),)
    storage.write_manifest(folder, replace(storage.read_manifest(folder), skipped=skipped))
    monkeypatch.setattr(os, "fsdecode", lambda name: os.fspath(name).decode("utf-8", "surrogatepass"))
    assert storage.read_manifest(folder).skipped == skipped
