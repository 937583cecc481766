import gzip
import unicodedata

import numpy as np
import pytest
import soundfile

from kws.base.errors import InputError
from kws.corpus.detect import detect, read_corpus
from kws.corpus.readers.tiers import choose_tiers
from tests.kws.corpus.readers.test_readers import skips, spans
from tests.kws.corpus.writers import eaf, textgrid
from tests.kws.formats.tier_files import read_eaf

SAID = [(0, 1, "one two"), (2, 3, "three four")]


def said(root, **options):
    return [(u.speaker, u.text) for u in read_corpus(root, **options).utterances]


@pytest.mark.parametrize(
    ("audio", "text"),
    [
        ("{}/1.wav", "{}/1.txt"),
        ("{}/1.WAV", "{}/1.wav.lab"),
        ("audio/{}/1.wav", "transcription/{}/1.txt"),
        ("sons/{}/1.flac", "textes/{}/1.txt"),
        ("all/{}/wav/1.wav", "all/{}/etc/1.txt"),
    ],
)
def test_namesakes_find_their_own_text_and_speaker(make, audio, text):
    for name in ("Ann Lee", "Мако"):
        root = make({audio.format(name): 1, text.format(name): f"I am\n{name}\n", "README.txt": "Hello"})
    corpus = read_corpus(root)
    assert (detect(root).layout, detect(root).train, corpus.skipped) == ("files", root, ())
    assert said(root) == [("Ann Lee", "I am Ann Lee"), ("Мако", "I am Мако")]
    assert len({recording.name for recording in corpus.recordings}) == 2


def test_what_has_no_partner_is_listed(make):
    files = {"x/1.txt": "a", "y/1.txt": "b", "y/1.wav": 1, "y/1.flac": 1, "y/2.wav": 1, "y/3.wav": 1}
    root = make({**files, "y/3.txt": " \n", "y/4.wav": 1, "y/4.TextGrid": "junk"})
    make({unicodedata.normalize("NFD", "é.wav"): 1, "é.lab": "c", "é.txt": "d"})
    corpus = read_corpus(root)
    assert [(u.recording.path.suffix, u.text) for u in corpus.utterances] == [(".wav", "c"), (".wav", "b")]
    assert {name for name, _ in skips(corpus)} == {"1.txt", "2.wav", "3.txt", "4.TextGrid", "é.txt"}


def test_folders_are_sets_only_if_all_are_named_so(make):
    for name in ("a/data/train", "a/data/dev", "a/data/test", "b/train journey", "b/fishing"):
        root = make({f"{name}/1.wav": 1, f"{name}/1.txt": "a"})
    for given in ("a", "a/data/train"):
        found = detect(root / given)
        assert [path.name for path in (found.train, found.dev, *found.unused)] == ["train", "dev", "test"]
    assert (detect(root / "b").train, detect(root / "b").dev) == (root / "b", None)
    assert [r.name for r in read_corpus(root / "a").recordings] == ["dev~1", "test~1", "train~1"]
    make({"a/loose.wav": 1, "a/loose.txt": "a"})
    assert detect(root / "a").train == root / "a"


def test_a_long_untimed_transcript_spans_its_recording(make):
    untimed = eaf({"text": [(None, None, "word word")] * 200})
    root = make({"a.wav": 120, "a.txt": "word word\n" * 200, "b.wav": 120, "b.eaf": untimed})
    assert spans(read_corpus(root)) == [(name, 1, 0, 120, name, " ".join(["word"] * 400)) for name in "ab"]


def test_only_speech_tiers_are_used_by_default(make):
    words = [(0, 0.5, "one"), (0.5, 1, "two"), (2, 2.5, "three"), (2.5, 3, "four")]
    tiers = {
        "English": [(0, 1, "x"), (2, 3, "y")],
        "ann - words": words,
        "ann": SAID,
        "bo": [(0.8, 2, "five six")],
        "seg": [(0.1 * n, 0.1 * n + 0.1, "p") for n in range(9)],
        "Free Translation": [(3, 4, "z")],
    }
    root = make({"a.wav": 4, "a.TextGrid": textgrid(tiers)})
    assert said(root) == [("ann", "one two"), ("ann", "three four"), ("bo", "five six")]
    assert dict(read_corpus(root).tiers)["seg"] == "phones"
    assert said(root, tiers=["*words"]) == [("ann", "one two"), ("ann", "three four")]
    with pytest.raises(InputError, match="no tier called tx; its tiers with text are: English, "):
        read_corpus(root, tiers=["tx"])


def test_the_text_below_a_numbering_tier_is_used(make):
    tiers = {"ref@A": [(0, 1, "s.1"), (2, 3, "s.2"), (None, None, "s.3")], "tx@A": ["a b", "c d", "e"]}
    tiers |= {"ge@A": ["X"], "ft@A": ["y"]}
    below = {name: {"PARENT_REF": "ref@A" if name != "ge@A" else "tx@A"} for name in list(tiers)[1:]}
    root = make({"a.wav": 4, "a.eaf": eaf(tiers, **below, **{"ref@A": {"PARTICIPANT": "Ann Lee"}})})
    assert said(root) == [("Ann Lee", "a b"), ("Ann Lee", "c d")]
    assert [item.reason for item in read_corpus(root).skipped] == ["has no times in the tier tx@A; align it"]


def test_the_real_elan_file_gives_its_text_alone(shared):
    tiers = read_eaf(shared / "formats/annotations/sample_3.0.eaf.gz").tiers
    assert [tier.name for tier, reason in choose_tiers(tiers) if not reason] == ["text"]


def test_roles_are_other_people_in_each_recording(make):
    grid = textgrid({"Speaker 1": SAID[:1], "Speaker 2": SAID[1:]})
    root = make({"a.wav": 3, "a.TextGrid": grid, "b.wav": 3})
    (root / "b.TextGrid.gz").write_bytes(gzip.compress(grid.encode("utf-16")))
    assert len(read_corpus(root).speakers) == 4


def test_each_side_of_a_call_gets_its_channel(make):
    root = make({"a.TextGrid": textgrid({"ann": SAID[:1], "bo": SAID[1:]})})
    samples = np.random.default_rng(0).uniform(-0.01, 0.01, (24000, 2))
    samples[:8000, 1] *= 20
    samples[16000:, 0] *= 20
    soundfile.write(root / "a.wav", samples, 8000)
    assert [(u.speaker, u.recording.channel) for u in read_corpus(root).utterances] == [("ann", 2), ("bo", 1)]


def test_moved_media_are_found_again(make):
    root = make(
        {
            "notes/story.eaf": eaf({"ann": SAID[:1]}, "file:///C:/Users/me/tape%207.wav", origin=1500),
            "tapes/2019/tape 7.flac": 3,
            "x/renamed.eaf": eaf({"bo": SAID[:1]}, "file:///gone/old.wav"),
            "x/renamed.wav": 1,
            "y/lost.eaf": eaf({"cy": SAID[:1]}, "file:///gone/renamed.wav"),
        }
    )
    corpus = read_corpus(root)
    assert spans(corpus) == [("tape 7", 1, 1.5, 2.5, "ann", "one two"), ("renamed", 1, 0, 1, "bo", "one two")]
    assert skips(corpus) == [("lost.eaf", None)]
