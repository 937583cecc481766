"""Real files and a real index, with a recogniser that hears one word in each block."""

import errno
import os
import shutil
import threading
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kws.audio.files import read_audio
from kws.base.errors import InputError
from kws.base.parallel import Workers, no_progress
from kws.corpus import blocks
from kws.corpus.skipped import BrokenAudio
from kws.features.blockwise import map_blocks
from kws.index import folder as folder_module
from kws.index import indexing
from kws.index.folder import locked, scratch_in
from kws.index.index import Index
from kws.index.writer import IndexWriter
from kws.lattice.lattice import LatticeWeights
from kws.postings.postings import make_postings
from kws.postings.shard import Contents
from kws.search.decision.threshold import SearchOptions
from lexicon.normalise import Normaliser
from tests.kws.search.planted import WORDS, sausage
from tests.kws.search.sounded import search_model


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def say(path, word, channels=1):
    """The level stands for the word."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.full((8000, channels), WORDS.index(word) / 10), 8000)


def hear(block):
    start, end = block.span()
    samples = read_audio(block.recording.path, 8000, block.recording.channel, start / 100, end / 100)
    word = WORDS[round(10 * abs(samples).mean())]
    return Contents((make_postings([(start, sausage((30, word)))], LatticeWeights()),))


def add(*audio, to="index", strict=False, recognise=hear, model=None, fast=False, channels="each"):
    """As `System.index` does. Returns the names of the files left out."""
    broken = BrokenAudio(strict)
    recordings = blocks.usable_recordings(audio, broken)
    with locked(Path(to)), scratch_in(Path(to)):
        writer = IndexWriter(to, WORDS, Normaliser(), SearchOptions(), "one", model)
        indexing.add_audio(
            writer,
            recordings,
            indexing.Recognition(recognise, (), fast),
            Workers(1),
            no_progress,
            broken,
            channels,
        )
    return [item.path.name for item in broken.items]


def heard(folder="index"):
    return sorted((hit.file, word) for word in WORDS[2:] for hit in Index.open(folder).search(word))


def listed():
    table = Path("index/skipped.tsv")
    rows = table.read_text("utf-8-sig").splitlines()[1:] if table.exists() else []
    assert [row.split("\t")[0] for row in rows] == [str(item.path) for item in Index.open("index").skipped]
    return [Path(row.split("\t")[0]).name for row in rows]


def never(block):
    raise AssertionError(f"{block.recording.path} was decoded")


def test_the_table_follows_files_that_break_are_mended_and_go():
    for name in ("one/a.wav", "two/b.wav"):
        say(name, "mar")
    for name in ("one/empty.wav", "one/junk.wav", "two/bad.wav"):
        Path(name).write_text("" if "empty" in name else "junk")
    assert add("one") == listed() == ["empty.wav", "junk.wav"]
    assert add("two") == ["bad.wav"] and listed() == ["empty.wav", "junk.wav", "bad.wav"]
    say("one/empty.wav", "río")
    Path("one/junk.wav").unlink()
    assert add("one/empty.wav") == [] and listed() == ["bad.wav"]
    assert Index.open("index").remove("two/bad.wav") == [] and listed() == []
    assert heard() == [("a", "mar"), ("b", "mar"), ("empty", "río")]


@pytest.mark.parametrize(("strict", "audio"), [(True, ["."]), (False, ["x.wav", "y.wav"])])
def test_a_strict_run_and_one_with_nothing_usable_list_every_file_and_write_nothing(strict, audio):
    say("a.wav", "mar")
    Path("x.wav").touch(), Path("y.wav").write_text("junk")
    with pytest.raises(InputError, match=r"x\.wav: is empty.*\n.*y\.wav: "):
        add(*audio, strict=strict)
    assert not Path("index").exists()


def break_half_way(path):
    soundfile.write(path, np.random.default_rng(0).uniform(0.15, 0.25, (8000 * 60, 2)), 8000)
    content = bytearray(Path(path).read_bytes())
    content[len(content) * 5 // 6 : len(content) * 7 // 8] = bytes(
        len(content) * 7 // 8 - len(content) * 5 // 6
    )
    Path(path).write_bytes(content)


def test_a_recording_that_breaks_half_way_is_left_out_whole(monkeypatch):
    monkeypatch.setattr(blocks, "SPEAKER_SECONDS", 30.0)
    say("a.wav", "mar"), break_half_way("b.flac"), say("c.wav", "seco")
    assert "b" in {recording.name for recording in blocks.find_recordings(["."])}
    assert add(".") == listed() == ["b.flac"]
    assert heard() == [("a", "mar"), ("c", "seco")]
    for audio, strict in (".", True), ("b.flac", False):
        with pytest.raises(InputError, match=r"b\.flac"):
            add(audio, strict=strict)


def test_a_careful_run_redoes_a_fast_one_but_not_the_other_way_round():
    say("a.wav", "mar"), say("b.wav", "seco")
    add("a.wav"), add(".", fast=True)
    add(".", fast=True, recognise=never)
    assert [r.fast for r in Index.open("index").recordings] == [False, True]
    add(".")
    assert [r.fast for r in Index.open("index").recordings] == [False, False]
    assert heard() == [("a", "mar"), ("b", "seco")]


def test_a_fault_in_a_worker_costs_only_its_own_recording():
    say("a.wav", "mar"), break_half_way("b.flac"), say("c.wav", "seco")
    recordings, broken = blocks.find_recordings(["."]), []
    with Workers(2) as workers:
        done = list(
            map_blocks(
                lambda b: len(read_audio(b.recording.path, 8000)),
                recordings,
                workers,
                no_progress,
                broken.append,
            )
        )
    assert [(recording.name, pieces) for recording, pieces in done] == [("a", [8000]), ("c", [8000])]
    assert {item.path.name for item in broken} == {"b.flac"}


@pytest.mark.parametrize(
    "error",
    [InputError("is missing", "model"), InputError("no model"), BrokenExecutor(), KeyboardInterrupt()],
)
def test_another_error_stops_the_run_and_what_was_finished_is_kept(error):
    def fail_at_b(block):
        if block.recording.name == "b":
            raise error
        return hear(block)

    say("a.wav", "mar"), say("b.wav", "mar"), say("c.wav", "mar")
    with pytest.raises(type(error)):
        add(".", recognise=fail_at_b)
    assert heard() == [("a", "mar")] and listed() == []


def test_namesakes_are_told_apart_in_one_run_and_over_several_and_names_stay():
    say("one/a.wav", "mar"), say("one/b.wav", "mar"), say("two/b.wav", "río")
    add("one", "two")
    assert heard() == [("a", "mar"), ("one~b", "mar"), ("two~b", "río")]
    say("two/a.wav", "seco"), say("elsewhere/two/b.wav", "nunca"), say("three/one~b.wav", "seco")
    add("two/a.wav"), add("elsewhere"), add("three")
    expected = [("a", "mar"), ("elsewhere~two~b", "nunca"), ("one~b", "mar"), ("one~b~2", "seco")]
    add("one/b.wav", recognise=never), add("one", "two", "three", "elsewhere", recognise=never)
    assert heard() == [*expected, ("two~a", "seco"), ("two~b", "río")]


@pytest.mark.parametrize(
    ("make", "name"),
    [
        *((make, "new/other.wav") for make in (os.symlink, os.link, shutil.move)),
        *((make, "new/a.wav") for make in (shutil.move, shutil.copy)),
    ],
)
def test_the_same_file_by_another_path_is_no_duplicate(make, name):
    say("old/a.wav", "mar", channels=2)
    add("old")
    Path("new").mkdir()
    make(Path("old/a.wav").absolute(), name)
    add("new/../new", recognise=never)
    assert heard() == [("a", "mar")] * 2
    assert all(Path(recording.path).samefile(name) for recording in Index.open("index").recordings)


def test_repeats_in_one_run_are_mentioned_but_equal_sound_under_two_names_is_two_recordings():
    say("one/a.wav", "mar"), say("one/b.wav", "mar"), say("two/a.wav", "mar")
    os.link("one/b.wav", "two/c.wav")
    for recognise in (hear, never):
        with pytest.warns(UserWarning, match=r"indexed once: 2, such as .*two.a\.wav"):
            add("one", "two", recognise=recognise)
        assert heard() == [("a", "mar"), ("b", "mar")]


def test_changed_audio_is_replaced_even_if_its_size_and_time_are_not():
    say("audio/a.wav", "mar")
    add("audio")
    before = Path("audio/a.wav").stat()
    shutil.copy("audio/a.wav", "audio/kept.wav")
    say("audio/a.wav", "río")
    os.utime("audio/a.wav", ns=(before.st_atime_ns, before.st_mtime_ns))
    add("audio")
    assert heard() == [("a", "río"), ("kept", "mar")]


def test_recordings_are_removed_by_name_path_or_folder_and_all_or_none():
    for name in ("one/my call.wav", "one/b.wav", "two/c.wav", "two/deep/d.wav", "twofold/e.wav"):
        say(name, "mar", channels=1 + ("call" in name))
    add(".")
    before, index = Index.open("index"), Index.open("index")
    with pytest.raises(InputError, match='no recording "absent", ""'):
        index.remove(["b", "absent", ""])
    assert [(r.name, r.channel) for r in index.remove("my%20call")] == [("my call", 1), ("my call", 2)]
    Path("one/b.wav").unlink()
    assert [r.name for r in index.remove(["one/b.wav", Path("two")])] == ["b", "c", "d"]
    assert heard() == [("e", "mar")] and len(index.search("mar")) == 1 and len(before.search("mar")) == 6
    index.remove("e")
    assert heard() == [] and not list(Path("index").glob("*.safetensors")) and Path("two/c.wav").exists()


def test_a_second_writer_waits_and_so_does_not_take_the_same_name(monkeypatch):
    say("one/a.wav", "mar"), say("two/a.wav", "río")
    waiting, second = threading.Event(), []
    monkeypatch.setattr(folder_module, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(folder_module.warnings, "warn", lambda *_, **__: waiting.set())

    def start_the_second(block):
        second.append(pool.submit(add, "two"))
        assert waiting.wait(60) and heard() == []
        return hear(block)

    with ThreadPoolExecutor(1) as pool:
        add("one", recognise=start_the_second)
        second[0].result()
    assert heard() == [("a", "mar"), ("two~a", "río")]


def state(folder):
    """What it holds, and its files but for the shards and the model that it lists."""
    index = Index.open(folder)
    files = {path.name.removesuffix(".safetensors") for path in Path(folder).iterdir()}
    hits = None if index.reader.model else heard(folder)
    return index.recordings, index.skipped, hits, files - {*index.reader.manifest.files(), ".index.lock"}


@pytest.fixture
def changed_audio(monkeypatch):
    """The index `good`, and audio that has since moved, changed, grown and broken."""
    monkeypatch.setattr(indexing, "_COMMIT_SECONDS", 2.0)
    for name in ("audio/a.wav", "audio/b.wav", "audio/c.wav"):
        say(name, "mar")
    add("audio", to="good")
    shutil.move("audio/a.wav", "audio/moved.wav")
    say("audio/b.wav", "río"), say("audio/one/c.wav", "seco", channels=2), say("audio/two/c.wav", "nunca")
    Path("audio/empty.wav").touch()
    add("audio", to=shutil.copytree("good", "unbroken"))


def states_on_the_way(monkeypatch, run):
    """Copies of the folder `index` as a kill would leave it, before and after each change to its files."""
    copies = []

    def copying(change):
        def changing(*arguments, **options):
            copies.append(shutil.copytree("index", f"killed-{len(copies)}"))
            change(*arguments, **options)
            copies.append(shutil.copytree("index", f"killed-{len(copies)}"))

        return changing

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, copying(getattr(Path, name)))
        run()
    return copies


def assert_usable_and_finishes(folder):
    assert {("a", "mar"), ("c", "mar")} < set(heard(folder)) and "b" in dict(heard(folder))
    add("audio", to=folder)
    assert state(folder) == state("unbroken")


@pytest.mark.usefixtures("changed_audio")
def test_a_kill_at_any_step_loses_nothing_and_a_rerun_leaves_no_litter(monkeypatch):
    shutil.copytree("good", "index")
    copies = states_on_the_way(monkeypatch, lambda: add("audio"))
    distinct = {
        (*sorted(path.name for path in Path(copy).iterdir()), Path(copy, "index.json").read_text()): copy
        for copy in copies
    }
    assert len(distinct) > 12 and state("unbroken")[-1] == {"index.json", "skipped.tsv"}
    for copy in distinct.values():
        assert_usable_and_finishes(copy)


def test_a_kill_while_an_index_is_first_made_leaves_none_that_is_damaged(monkeypatch):
    say("a.wav", "mar")
    model = search_model()
    for copy in states_on_the_way(monkeypatch, lambda: add("a.wav", model=model)):
        if Path(copy, "index.json").exists():
            Index.open(copy)
        add("a.wav", to=copy, model=model)
        assert state(copy) == state("index")


@pytest.mark.usefixtures("changed_audio")
def test_a_disk_that_fills_at_any_write_loses_nothing(monkeypatch):
    write = Path.write_bytes
    for room in count():
        folder, writes = shutil.copytree("good", f"full-{room}"), count()

        def filling(path, content, writes=writes, room=room):
            if next(writes) < room:
                return write(path, content)
            write(path, content[: len(content) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")

        try:
            with monkeypatch.context() as patch:
                patch.setattr(Path, "write_bytes", filling)
                add("audio", to=folder)
            break
        except OSError as error:
            assert error.errno == errno.ENOSPC
        assert state(folder)[-1] == {"index.json"}
        assert_usable_and_finishes(folder)
    assert room > 6
