"""Channels, copies, tags and moves, with a recogniser that hears one word in each recording."""

import shutil
from functools import partial
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from kws.base.errors import InputError
from kws.index import plan
from kws.index.editor import IndexEditor
from kws.index.index import Index
from kws.index.originals import AudioChanged, AudioGone, audio_of
from kws.index.relinking import relink
from kws.io.store import file_digest
from kws.lattice.lattice import LatticeWeights
from kws.postings.postings import make_postings
from kws.postings.shard import Contents, IndexedRecording
from kws.review.review import Review, sound_of
from kws.review.verdicts import Verdict
from tests.kws.audio.encoding import babble, encode
from tests.kws.index import test_indexing
from tests.kws.index.test_indexing import in_scratch_folder, listed, never  # noqa: F401
from tests.kws.search.planted import sausage

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STORY, OTHER = babble(1, 3, 16000), babble(2, 3, 16000)


def hearing(word):
    return lambda block: Contents((make_postings([(0, sausage((30, word)))], LatticeWeights()),))


add = partial(test_indexing.add, "audio", recognise=hearing("mar"), channels=None)


def write(name, *channels):
    path = Path("audio", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix in (".wav", ".flac", ".ogg"):
        soundfile.write(path, np.column_stack(channels), 16000)
        return path
    return encode(path, np.column_stack(channels), 16000)


def retag(path):
    """Write the file anew with a title, leaving its sound as it is coded."""
    draft = path.with_stem("draft")
    with av.open(str(path)) as old, av.open(str(draft), "w") as new:
        new.metadata["title"] = "A story"
        track = new.add_stream_from_template(old.streams.audio[0])
        for packet in old.demux():
            if packet.size:
                packet.stream = track
                new.mux(packet)
    assert draft.read_bytes() != path.read_bytes()
    draft.replace(path)


def held():
    return [(r.name, r.channel, Path(r.path).name) for r in Index.open("index").recordings]


def marked(digest, channel=1, start=0):
    """Name the hits on which a verdict falls."""
    index = Index.open("index")
    review = Review(index, [Verdict("mar", digest, channel, start, start + 0.3, True, "")])
    return [hit.file for hit in index.search("mar") if review.on(hit)]


def as_released():
    editor = IndexEditor("index")
    editor.update({r[:2]: IndexedRecording(*r[:6]) for r in editor.recordings})


def test_one_sound_is_indexed_once_and_a_second_run_decodes_nothing(monkeypatch):
    write("story.wav", STORY), write("story.mp3", STORY, STORY), write("web/1.m4a", STORY)
    write("call.wav", OTHER, STORY[::-1]), write("web/story.ogg", OTHER[::-1], OTHER[::-1])
    with pytest.warns(UserWarning) as told:
        add()
    expected = [("audio~story", 1, "story.wav"), ("call", 1, "call.wav"), ("call", 2, "call.wav")]
    assert held() == [*expected, ("web~story", 1, "story.ogg")]
    for text in "".join(str(each.message) for each in told), Path("index/notes.tsv").read_text("utf-8"):
        assert "story.mp3 is left out" in text and "1.m4a is left out" in text and "channel 1 is kept" in text
    assert marked(file_digest(Path("audio/story.mp3")), 2) == ["audio~story"]
    monkeypatch.setattr(plan, "sound_digest", never), monkeypatch.setattr("kws.corpus.channels.survey", never)
    before = Path("index/index.json").read_bytes()
    add(recognise=never)
    assert Path("index/index.json").read_bytes() == before


def test_a_choice_of_channels_holds_until_another_is_given():
    write("story.wav", STORY), write("story.mp3", STORY, STORY)
    add(channels="each"), add(recognise=never)
    assert [name for name, *_ in held()] == ["story~mp3", "story~mp3", "story~wav"]
    as_released(), add(recognise=never)
    assert held() == [("story~wav", 1, "story.wav")]
    assert marked(file_digest(Path("audio/story.mp3")), 2) == ["story~wav"]
    write("call.wav", OTHER, STORY[::-1])
    assert add(channels="2") == ["story.wav"]
    assert held() == [("call", 2, "call.wav"), ("story~wav", 1, "story.wav")]
    add(channels="auto")
    assert [channel for _, channel, _ in held()] == [1, 2, 1] and listed() == []


def test_a_copy_takes_over_from_an_original_that_has_gone_or_is_broken():
    def fail_on_wav(block):
        if block.recording.path.suffix == ".wav":
            raise InputError("is damaged", block.recording.path)
        return hearing("mar")(block)

    original = write("story.wav", STORY)
    write("story.mp3", STORY), add()
    assert add(to="other", recognise=fail_on_wav) == ["story.wav"]
    assert [Path(r.path).name for r in Index.open("other").recordings] == ["story.mp3"]
    sound = sound_of(Index.open("index").recordings[0])
    original.unlink(), add()
    assert held() == [("story", 1, "story.mp3")] and marked(sound) == ["story"]


def test_verdicts_follow_a_copy_that_has_the_speech_later():
    original = write("story.wav", STORY)
    copy = write("story.flac", np.r_[np.zeros(16000), STORY])
    add(channels="each"), as_released(), add(recognise=never)
    assert held() == [("story~wav", 1, "story.wav")]
    assert marked(file_digest(copy), start=1) == ["story~wav"] and not marked(file_digest(copy))
    digest = file_digest(original)
    original.unlink()
    add(recognise=lambda _: Contents((make_postings([(100, sausage((30, "mar")))], LatticeWeights()),)))
    assert marked(digest) == ["story~wav"]


def test_an_indexed_mix_of_a_call_stays_since_its_verdicts_name_no_side():
    write("call.wav", STORY, OTHER), write("mix.flac", STORY + OTHER)
    add(to="new"), add(channels="each"), as_released(), add(recognise=never)
    assert (len(Index.open("new").recordings), len(held())) == (2, 3)


def test_a_file_is_not_left_out_for_one_that_was_indexed_with_other_sound():
    write("story.wav", OTHER), add()
    write("story.wav", STORY)
    test_indexing.add(write("story.flac", STORY), recognise=hearing("río"), channels=None)
    assert sorted(word for _, word in test_indexing.heard()) == ["mar", "río"]


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.mp3", "a.m4a", "a.ogg"])
def test_edited_tags_change_nothing_even_for_a_new_index(name):
    path = write(name, STORY)
    add()
    [before] = Index.open("index").recordings
    retag(path)
    assert audio_of(before).samefile(path)
    add(recognise=never)
    assert marked(sound_of(before)) == marked(before.digest) == ["a"]
    shutil.rmtree("index"), add()
    assert marked(sound_of(before)) == ["a"]
    write(name, OTHER)
    with pytest.raises(AudioChanged):
        audio_of(before)
    add()
    assert marked(sound_of(before)) == []


@pytest.mark.parametrize(("word", "expected"), [("mar", ["a"]), ("río", [])])
def test_released_verdicts_outlast_edited_tags_if_the_same_is_heard(word, expected):
    path = write("a.wav", STORY)
    add(recognise=hearing(word)), as_released()
    digest = file_digest(path)
    retag(path), add()
    assert marked(digest) == expected


def test_quiet_audio_that_the_release_indexed_is_heard_again():
    write("loud.wav", STORY), write("quiet.wav", OTHER / 100)
    add(recognise=hearing("río")), as_released(), add(), add(recognise=never)
    assert test_indexing.heard() == [("loud", "río"), ("quiet", "mar")]


def test_a_file_replaced_during_the_run_is_left_out_even_if_it_is_put_back():
    def swap(block):
        if block.recording.name == "b":
            write("b.wav", STORY), write("b.wav", OTHER)
        return hearing("río")(block)

    write("a.wav", STORY), write("b.wav", OTHER)
    assert add(recognise=swap) == listed() == ["b.wav"]
    assert add() == [] and test_indexing.heard() == [("a", "río"), ("b", "mar")]


def test_files_are_taken_by_content_and_clipped_and_unplayable_ones_are_named():
    (
        write("a.wav", np.clip(30 * STORY, -1, 1)).rename("audio/a.dat"),
        write("b.m4a", OTHER).rename("audio/b.m4b"),
    )
    Path("audio/c.ds2").write_bytes(bytes(range(256))), Path("audio/README").write_text("Stories")
    with pytest.warns(UserWarning, match=r"clipped recordings: 1\n.*a\.dat: is badly clipped"):
        assert add(strict=True) == listed() == ["c.ds2"]
    assert held() == [("a", 1, "a.dat"), ("b", 1, "b.m4b")]


def test_audio_is_found_when_it_moves_with_the_index_and_else_is_relinked():
    write("a.wav", STORY), write("deep/b.flac", OTHER), add()
    Path("new").mkdir(), shutil.move("audio", "new"), shutil.move("index", "new")
    moved = [Path("new/audio/a.wav").resolve(), Path("new/audio/deep/b.flac").resolve()]
    assert list(map(audio_of, Index.open("new/index").recordings)) == moved

    shutil.move("new/audio", "disk"), Path("disk/a.wav").rename("disk/c.wav"), retag(Path("disk/deep/b.flac"))
    write("../new/a.wav", OTHER[::-1])  # a namesake, which is not it
    with pytest.raises(AudioGone, match="kws relink"):
        audio_of(Index.open("new/index").recordings[0])
    assert len(relink(IndexEditor("new/index"), ["disk", "new"])) == 2
    assert [audio_of(r).name for r in Index.open("new/index").recordings] == ["c.wav", "b.flac"]
