import pytest

from kws.base.errors import InputError
from kws.corpus.layouts import read_set

CALL = "BABEL_OP2_999_54321_20140305_101500"


def spans(corpus):
    return [
        (u.recording.name, u.recording.channel, u.start, u.end, u.speaker, u.text) for u in corpus.utterances
    ]


def skips(corpus):
    return [(item.path.name, item.line) for item in corpus.skipped]


def test_the_three_layouts_agree(make):
    root = make(
        {
            "part/audio/a.wav": 4,
            "part/transcription/a.txt": "[0.000]\none <hes>\n[1.500]\nnan\n[4.000]\n",
            "data/train/wav.scp": "a part/audio/a.wav\n",
            "data/train/segments": "u1 a 0 1.5\nu2 a 1.5 -1\n",
            "data/train/text": "u1 one  <hes>\nu2\tnan",
            "t.csv": "text;end;start;audio\none <hes>;1,5;0;part\\audio\\a.wav\n"
            "nan;;0:01.5;part/audio/a.wav\n",
        }
    )
    for name in ("part", "data/train", "t.csv"):
        assert spans(read_set(root / name)) == [
            ("a", 1, 0, 1.5, "a", "one <hes>"),
            ("a", 1, 1.5, 4, "a", "nan"),
        ]


def test_bad_rows_are_listed_and_the_rest_kept(make):
    rows = [
        "a.wav,0,1,ok",
        "a.wav,0,1,again",
        "none.wav,0,1,x",
        "bad.wav,0,1,x",
        "a.wav,1,9,x",
        "a.wav,1,1,x",
    ]
    rows += ["a.wav,1,2,", ",1,2,x", "a.wav,2,3.2,trimmed"]
    root = make({"a.wav": 3, "bad.wav": "junk", "t.csv": "\n".join(["audio,start,end,text", *rows])})
    corpus = read_set(root / "t.csv")
    assert [(u.text, u.end) for u in corpus.utterances] == [("ok", 1), ("trimmed", 3)]
    assert skips(corpus) == [("t.csv", line) for line in range(3, 10)]


def test_namesakes_stay_apart(make):
    root = make({"x/1.wav": 1, "y/1.wav": 2, "t.tsv": "audio\ttext\nx/1.wav\ta\ny/1.wav\tb\n"})
    corpus = read_set(root / "t.tsv")
    assert len({u.id for u in corpus.utterances}) == len(corpus.speakers) == 2


def test_a_missing_file_is_not_replaced_by_one_further_up(make):
    root = make({"b.wav": 1, "c/a.wav": 1, "c/t.tsv": "audio\ttext\na.wav\ta\nb.wav\tb\n"})
    assert skips(read_set(root / "c/t.tsv")) == [("t.tsv", 3)]


def test_kaldi_channels_speakers_and_strays(make):
    make({"call.sph": 2}, channels=2)
    root = make(
        {
            "side.wav": 1,
            "wav.scp": "p sph2pipe -f wav -c 1 call.sph |\nq call.sph\nr side.wav\ns side.wav\n",
            "reco2file_and_channel": "q call B\nr side B\n",
            "text": "p a\nq b\nr c\nr d\nz e\n",
            "utt2spk": "p ann\nq bo\n",
        }
    )
    corpus = read_set(root)
    assert spans(corpus) == [
        ("call", 1, 0, 2, "ann", "a"),
        ("call", 2, 0, 2, "bo", "b"),
        ("side", 1, 0, 1, "r", "c"),
    ]
    assert skips(corpus) == [("text", 4), ("wav.scp", 4), ("text", 5)]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("segments", "\nu a 0\n", "segments:2: has 3 fields"),
        ("segments", "u a 0 soon\n", "segments:1: the end is 'soon'"),
        ("wav.scp", "a\n", r"wav\.scp:1: has 1 fields"),
    ],
)
def test_malformed_kaldi_files(make, name, content, message):
    with pytest.raises(InputError, match=message):
        read_set(make({"a.wav": 1, "wav.scp": "a a.wav\n", "text": "u a\n", name: content}))


def test_babel_irregularities(make):
    lines = "[0]\n[1]\na\n[2]\n[1]\nrepeated\n[2]\nbackwards\n[1.5]\n[2]\noverruns\n[5]\nunclosed\n"
    root = make(
        {
            "audio/a.sph": 4,
            "transcription/a.txt": lines,
            "audio/both.sph": 1,
            "audio/both.wav": 1,
            "transcription/both.txt": "[0]\na\n[1]\n",
            "transcription/mute.txt": "[0]\na\n[1]\n",
            "audio/untold.wav": 1,
        }
    )
    corpus = read_set(root)
    assert [(u.start, u.end, u.text) for u in corpus.utterances] == [(1, 2, "a"), (2, 4, "overruns")]
    whole_files = [(name, None) for name in ("both.txt", "mute.txt", "untold.wav")]
    assert skips(corpus) == [("a.txt", 6), ("a.txt", 8), ("a.txt", 13), *whole_files]


@pytest.mark.parametrize(
    ("lines", "message"), [("[0]\na\n[1.x]\n", ":3: the time"), ("a\n", ":1: has no times")]
)
def test_malformed_transcripts(make, lines, message):
    with pytest.raises(InputError, match=message):
        read_set(make({"audio/a.wav": 1, "transcription/a.txt": lines}), "babel")


def test_a_nested_pack_in_full_and_limited(make):
    sides = {
        "conversational/training": [f"{CALL}_inLine", f"{CALL}_outLine"],
        "scripted/training": [f"{CALL}_C2_scripted"],
        "conversational/dev": ["other"],
    }
    files = {f"disc/999/conversational/sub-train/transcription/{CALL}_outLine.txt": "[0]\na\n[1]\n"}
    for part, stems in sides.items():
        for stem in stems:
            files[f"disc/999/{part}/audio/{stem}.sph"] = 1
            files[f"disc/999/{part}/transcription/{stem}.txt"] = "[0]\na\n[1]\n"
    root = make(files)

    def speakers(**options):
        return [(u.speaker, u.scripted) for u in read_set(root, **options).utterances]

    assert speakers() == [("54321_A", False), ("54321_B", False), ("54321_A", True)]
    assert speakers(scripted=False) == [("54321_A", False), ("54321_B", False)]
    assert speakers(limited=True) == [("54321_B", False)]
    assert speakers(dev=True) == [("other", False)]
