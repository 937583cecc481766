"""Which tier, column, row and microphone is taken for the speech."""

import datetime
import warnings

import numpy as np
import openpyxl
import pytest
import soundfile

from kws.base.errors import InputError
from kws.corpus.detect import read_corpus
from kws.corpus.layouts import read_set
from kws.corpus.readers.content import are_identifiers
from kws.formats.tiers import WRITTEN, Annotation, checksum
from tests.kws.corpus.writers import eaf, textgrid

SAID = [(0, 1, "nuka shamuni"), (2, 3, "kan rinki")]
TEXTS = ["nuka shamuni", "kan rinki"]
SPANISH = [(0, 1, "yo vengo de la casa"), (2, 3, "te vas por el camino")]


def texts(root, **options):
    with warnings.catch_warnings(action="error"):
        return [u.text for u in read_corpus(root, **options).utterances]


def timed(*own):
    return [(start, end, text) for (start, end, _), text in zip(SAID, own, strict=True)]


@pytest.mark.parametrize(
    "others",
    [
        {"Español": timed("vengo", "vas")},
        {"line 1": SPANISH},
        {"text": SPANISH},
        {"Castellano": [(start + 0.2, end + 0.1, text) for start, end, text in SPANISH]},
        {"utterance": timed("story_0001", "story_0002")},
        {"block": [(0, 4, "random")]},
        {"rejected hits": [(3.2, 3.6, "wasi")], "verdict on hits (channel 1) 2": [(1.2, 1.6, "right")]},
        {"unit": timed("001_tale_AB", "002_tale_AB")},
        {"unit": timed("The fox and the hare 001", "The fox and the hare 002")},
        {"line 1": timed("1SG come-PRS", "2SG go-PRS")},
        {"speaker": timed("Ana", "Beto")},
        {"FT": timed("vengo", "vas")},
    ],
)
def test_a_tier_is_judged_by_its_content_too(make, others):
    assert texts(make({"a.wav": 4, "a.TextGrid": textgrid({**others, "Runa": SAID})})) == TEXTS


@pytest.mark.parametrize("name", ["utterance", "Runa"])
def test_speech_below_identifiers_and_above_glosses(make, name):
    tiers = {
        "utterance_id": timed("tale_0001", "tale_0002"),
        name: TEXTS,
        "utterance_translation": ["a", "b"],
    }
    tiers |= {"grammatical_words": ["nuka shamu -ni", "kan ri -nki"], "refind": ["0001", "0002"]}
    below = {tier: {"PARENT_REF": "utterance_id" if tier == name else name} for tier in list(tiers)[1:]}
    assert texts(make({"a.wav": 4, "a.eaf": eaf(tiers, **below)})) == TEXTS


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("MB", [(1.1, 1.9, "mana")]),
        ("Tone", [(1.1, 1.9, "mana")]),
        ("Sylla", [(1.1, 1.9, "mana")]),
        ("Ann", [(0.2, 0.7, "and what was that"), (2.2, 2.7, "is it in the house")]),
        ("PS", [(1.1, 1.9, "mana kani")]),
        ("Beto", [(0.3, 0.6, "a"), (2.3, 2.6, "kan")]),
        ("Beto", [(1.2, 1.3, "mm")]),
        ("Beto", [(1.1, 1.9, "y que es lo que dijo el")]),
    ],
)
def test_a_speaker_is_kept_whatever_their_name_and_however_little_they_say(make, name, own):
    root = make({"a.wav": 4, "a.TextGrid": textgrid({"Ana text": SAID, name: own})})
    assert texts(root) == TEXTS + [text for _, _, text in own]


def test_speech_in_a_wider_language_does_not_yield_to_labels_or_to_english(make):
    said = [(n, n + 1, f"y el perro de la casa {word}") for n, word in enumerate(["era", "fue", "es"])]
    kinds = [(start, end, "statement") for start, end, _ in said]
    assert texts(make({"a.wav": 3, "a.eaf": eaf({"act": kinds, "Ana": said})})) == [s[2] for s in said]
    assert texts(make({"a.eaf": eaf({"English": timed("come", "go"), "Swahili": SAID})})) == TEXTS


@pytest.mark.parametrize(
    "said", [[f"{n} 0 7" for n in range(10)], [f"{s}a{n}" for s in "mp" for n in "12345"], ["ma_55", "pa_21"]]
)
def test_digits_that_are_read_out_and_tones_are_no_identifiers(said):
    assert not are_identifiers(said)


@pytest.mark.parametrize(
    ("heading", "cell"), [("valid", "yes"), ("from", "Otavalo"), ("utterance", "take {} b")]
)
def test_a_column_about_a_word_list_changes_nothing(make, heading, cell):
    said = ["allku", "misi"] * 5
    rows = "".join(f"{n}.wav,{word},{cell.format('abcdefghij'[n])}\n" for n, word in enumerate(said))
    root = make({f"{n}.wav": 1 for n in range(10)} | {"t.csv": f"audio,text,{heading}\n{rows}"})
    assert [u.text for u in read_set(root / "t.csv").utterances] == said


def test_two_tiers_that_could_each_be_the_speech_are_named(make):
    root = make(
        {"a.wav": 4, "a.TextGrid": textgrid({"Runa": SAID, "Shuar": timed("wi winiajai", "ame weme")})}
    )
    with pytest.warns(UserWarning, match="Runa is taken for the speech, but Shuar .* --tier"):
        read_corpus(root)
    assert texts(root, tiers=["Shuar"]) == ["wi winiajai", "ame weme"]


def test_exported_hits_do_not_displace_a_transcript(make):
    root = make({"a.wav": 4, "a.eaf": eaf({"hits": [(0, 1, "wasi")]}), "a.txt": "nuka"})
    make({"b.wav": 4, "b.srt": "1\n00:00:00,000 --> 00:00:01,000\nwasi (40%, rejected)\n"})
    assert texts(root) == ["nuka"]


def draft(said, words, marked=True):
    def tiers(said, words):
        return {"utterances": [(0, 1, said)], "words": [(0, 0.5, words[0]), (0.5, 1, words[1])]}

    sums = (
        checksum(Annotation(*a)) for own in tiers("nuka samuni", ["nuka", "samuni"]).values() for a in own
    )
    written = f'<PROPERTY NAME="{WRITTEN}">{" ".join(sums)}</PROPERTY>' * marked
    return eaf(tiers(said, words)).replace("</HEADER>", written + "</HEADER>")


@pytest.mark.parametrize(
    ("said", "words", "right"),
    [
        ("nuka samuni", ["nuka", "shamuni"], "nuka shamuni"),
        ("nuka shamuni", ["nuka", "samuni"], "nuka shamuni"),
        ("nuka samuni", ["nuka", ""], "nuka"),
    ],
)
def test_either_tier_of_a_draft_may_be_corrected(make, said, words, right):
    assert texts(make({"a.wav": 1, "a.eaf": draft(said, words)})) == [right]


def test_a_draft_that_does_not_show_which_tier_was_corrected(make):
    with pytest.warns(UserWarning, match="'utterances' and 'words' differ in 1 .* --tier"):
        read_corpus(make({"a.wav": 1, "a.eaf": draft("nuka samuni", ["nuka", "shamuni"], marked=False)}))


def test_the_channels_of_a_draft_are_other_people_in_each_recording(make):
    grid = textgrid({"utterances (channel 1)": SAID[:1], "utterances (channel 2)": SAID[1:]})
    corpus = read_corpus(make({"a.wav": 3, "a.TextGrid": grid, "b.wav": 3, "b.TextGrid": grid}, channels=2))
    assert len(corpus.speakers) == 4 and [u.recording.channel for u in corpus.utterances] == [1, 2, 1, 2]


def test_the_folder_of_audio_that_lies_elsewhere_is_no_speaker(make):
    for name in ("2019/a", "2019/b", "2020/c"):
        link = eaf({"transcription": SAID}, f"../archive/{name}.wav")
        root = make({f"archive/{name}.wav": 3, f"todo/{name[-1]}.eaf": link})
    assert read_corpus(root / "todo").speakers == ("a", "b", "c")


def test_each_speaker_is_taken_from_their_own_microphone(make):
    second = '<MEDIA_DESCRIPTOR MEDIA_URL="two.wav"/></HEADER>'
    root = make(
        {"talk.eaf": eaf({"Ana": SAID[:1], "Beto": SAID[1:]}, "one.wav").replace("</HEADER>", second)}
    )
    for name, near, gain in (("one", slice(16000, None), 1), ("two", slice(8000), 0.02)):
        samples = np.random.default_rng(0).uniform(-0.05, 0.05, 24000)
        samples[near] *= 10
        soundfile.write(root / f"{name}.wav", gain * samples, 8000)
    corpus = read_corpus(root)
    assert [u.recording.name for u in corpus.utterances] == ["two", "one"] and not corpus.skipped


@pytest.mark.parametrize(
    "table",
    [
        "file;onset;offset;text\na.wav;0;1,200;{}\na.wav;1,200;3,000;{}",
        "file;offset;duration;text\na.wav;0;1.2;{}\na.wav;1.2;1.8;{}",
        "file;start_ms;end_ms;text\na.wav;0;1,200;{}\na.wav;1,200;3,000;{}",
        "file;start_ms;end_ms;text\na.wav;0;1.200;{}\na.wav;1.200;3.000;{}",
        "file;start;text\na.wav;0;{}\na.wav;1.2;{}",
        "file;start;end;sentence;utterance\na.wav;0;1.2;1;{}\na.wav;1.2;3;2;{}",
        "file;start;end;text;transcription\na.wav;0;1.2;tale;{}\na.wav;1.2;3;tale;{}",
    ],
)
def test_columns_are_judged_together(make, table):
    corpus = read_set(make({"a.wav": 3, "t.csv": table.format(*TEXTS)}) / "t.csv")
    assert [(u.start, u.end, u.text) for u in corpus.utterances] == [(0, 1.2, TEXTS[0]), (1.2, 3, TEXTS[1])]


def test_a_comma_in_a_long_recording_is_decided_by_its_column_or_asked_about(make):
    root = make({})
    soundfile.write(root / "a.wav", np.zeros(1_300_000), 1000)

    def starts(*rows):
        make({"t.csv": "file;start;end;text\n" + "".join(f"a.wav;{row};a\n" for row in rows)})
        return [u.start for u in read_set(root / "t.csv").utterances]

    assert starts("1,200;1,203.5") == [1200] == starts("800;803", "1,200;1,203")[1:]
    assert starts("1,200;2,5") == [1.2]
    with pytest.raises(InputError, match=r"t\.csv:2: start is '1,200'.* 1\.2 or 1200"):
        starts("1,200;1,203")


@pytest.mark.parametrize(
    ("heading", "marks", "dev"),
    [("split", "train test dev", "c"), ("use", "Train TEST train", "b"), ("is_test", "0 1 0", "b")],
)
def test_rows_marked_for_testing_are_not_trained_on(make, heading, marks, dev):
    rows = "".join(f"a.wav,{n},{n + 1},{'abc'[n]},{mark}\n" for n, mark in enumerate(marks.split()))
    table = make({"a.wav": 3, "t.csv": f"audio,start,end,text,{heading}\n{rows}"}) / "t.csv"
    assert {u.text for u in read_set(table).utterances} == set("abc") - {"b", dev}
    assert [u.text for u in read_set(table, dev=True).utterances] == [dev]
    assert texts(table) == list("abc")


def test_only_hits_marked_right_are_speech(make):
    rows = "wasi,a,0,1,a.wav,right\nyaku,a,1,2,a.wav,wrong\nnina,a,2,3,a.wav,\n"
    root = make({"a.wav": 3, "hits.csv": "term,file,start,end,audio,verdict\n" + rows})
    assert texts(root / "hits.csv") == ["wasi"]
    with pytest.raises(InputError, match="nobody has judged"):
        read_set(make({"hits.csv": "term,file,start,end\nwasi,a,0,1\n"}) / "hits.csv")


def test_a_workbook_is_read_whole_and_its_errors_are_no_words(make):
    root, book = make({"a.wav": 4, "~$t.xlsx": "a lock"}), openpyxl.Workbook()
    book.active.append(["About these data"])
    for title, rows in {
        "one": [["My corpus"], ["Audio", "Start", "End", "Runa"], ["a.wav", 0, 1.5, "nuka"], [],
                ["a.wav", 2, 3, "#NAME?"]],
        "two": [["Runa", "audio", "start"], [7, "a.wav", datetime.time(0, 0, 3)]],
    }.items():  # fmt: skip
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(root / "t.xlsx")
    corpus = read_corpus(root / "t.xlsx", tiers=["Runa"])
    assert [(u.start, u.end, u.text) for u in corpus.utterances] == [(0, 1.5, "nuka"), (3, 4, "7")]
    assert [(item.line, "#NAME?" in item.reason) for item in corpus.skipped] == [(5, True)]
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read_set(make({"u.xlsx": "junk"}) / "u.xlsx")


def test_a_row_that_has_lost_its_start_does_not_begin_with_the_file(make):
    corpus = read_set(
        make({"a.wav": 3, "t.csv": "audio,start,end,text\na.wav,1,2,a\na.wav,,3,b\n"}) / "t.csv"
    )
    assert [u.text for u in corpus.utterances] == ["a"] and [item.line for item in corpus.skipped] == [3]


@pytest.mark.parametrize(("heading", "taken"), [("transcription", "transcription"), ("Runa", "text")])
def test_a_column_of_translations_is_not_taken_without_a_word(make, heading, taken):
    rows = "".join(
        f"a.wav,{a},{b},{other},{own}\n" for (a, b, other), own in zip(SPANISH, TEXTS, strict=True)
    )
    root = make({"a.wav": 3, "t.csv": f"audio,start,end,text,{heading}\n{rows}"})
    with pytest.warns(UserWarning, match=f"the column {taken} is taken .* Spanish"):
        read_corpus(root)
    assert texts(root, tiers=[heading]) == TEXTS
