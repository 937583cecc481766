"""One conversation in each form that people keep it in."""

import pytest

from kws.base.errors import InputError
from kws.corpus.corpus import Unheard
from kws.corpus.detect import read_corpus
from kws.corpus.readers.files import read_sentences
from tests.kws.corpus.writers import eaf, textgrid

SAID = [(0.5, 1.5, "nuka shamuni"), (2, 3.25, "kan rinki")]
FLEX = """<document><interlinear-text><paragraphs><paragraph><phrases>
<phrase begin-time-offset="500" end-time-offset="1500" speaker="Ana" media-file="m">
<item type="segnum" lang="en">1</item><item type="gls" lang="en">I come</item><words>
<word><item type="txt" lang="qu">nuka</item><item type="gls" lang="en">I</item></word>
<word><item type="txt" lang="qu">shamuni</item></word><word><item type="punct">.</item></word>
</words></phrase>
<phrase begin-time-offset="2000" end-time-offset="3250" speaker="Beto" media-file="m">
<item type="txt" lang="qu">kan rinki</item><item type="txt" lang="qu-fonipa">kaŋ ɾiŋgi</item></phrase>
</phrases></paragraph></paragraphs><media-files><media guid="m" location="file:///C:/a.wav"/></media-files>
</interlinear-text></document>"""
TOOLBOX = (
    "\\_sh v3.0 400 Text\n\\id tale\n\n\\ref tale.001\n\\ELANBegin 0.500\n\\ELANEnd 00:00:01.500\n"
    "\\ELANParticipant Ana\n\\tx nuka\n\\ge I\n\n\\tx shamuni\n\\ge come\n\\ft I come\n\n\\ref tale.002\n"
    "\\ELANBegin 2\n\\ELANEnd 3.25\n\\ELANParticipant Beto\n\\tx kan\nrinki\n\\dt 1/Jan/2020\n"
    "\\ELANMediaURL file:///C:/a.wav\n\\ELANMediaMIME audio/x-wav\n"
)
CHAT = (
    "@UTF8\n@Begin\n@Participants:\tANA Ana Adult, BET Beto Adult\n@Media:\ta, audio\n"
    "*ANA:\t<nuka> [!] (.) 0ka\n\tshamuni@s:spa +... \x15500_1500\x15\n%eng:\tI come\n"
    "*BET:\tkan(ka) rinki [: ringi] ? \x152000_3250\x15\n@End\n"
)
SRT = "1\n00:00:00,500 --> 00:00:01,500\n{}<i>nuka</i>\nshamuni\n\n"
SRT += "2\n00:00:02,000 --> 00:00:03,250\n{}kan rinki\n"
WITH_SPEAKERS = [
    ("a.flextext", FLEX),
    ("a.txt", TOOLBOX),
    ("a.cha", CHAT),
    ("a.srt", SRT.format("Ana: ", "{\\an8}Beto: ")),
    (
        "a.vtt",
        "WEBVTT\n\nNOTE by me\n\nfirst\n00:00.500 --> 00:01.500 line:0\n<v Ana>nuka&nbsp;shamuni</v>\n\n"
        "NOTE more\n\n00:02.000 --> 00:03.250\n<v.loud Beto>kan <00:02.500>rinki\n",
    ),
    ("a.txt", "tx@A\tAna\t0.5\t1.5\t1.0\tnuka shamuni\nft@A\tAna\t0.5\t1.5\t1.0\tI come\n"
     "tx@B\tBeto\t2.0\t3.25\t1.25\tkan rinki\n"),
    ("a.txt", "Ana\t\t00:00:00.500\t0.5\t00:00:01.500\t1.5\tnuka shamuni\n"
     "Beto\t\t00:00:02.000\t2.0\t00:00:03.250\t3.25\tkan rinki\n"),
    ("a.txt", "tx;Ana;0,5;1,5;nuka shamuni\ntx2;Beto;2;3,25;kan rinki\n"),
    ("a.txt", '"0.5","1.5","Ana","nuka shamuni"\n"2","3.25","Beto","kan rinki"\n'),
    ("a.txt", "Ana\t500\t1500\tnuka shamuni\nBeto\t2000\t3250\tkan rinki\n"),
    ("a.txt", "Begin Time - msec\tEnd Time - msec\tAna\tBeto\n"
     "500\t1500\tnuka shamuni\n2000\t3250\t\tkan rinki"),
    ("a.txt", "tmin\ttier\ttext\ttmax\n0.5\tAna\tnuka shamuni\t1.5\n2\tBeto\tkan rinki\t3.25\n"),
    ("a.txt", "0.5\t1.5\tAna\tnuka shamuni\n2\t3.25\tBeto\tkan rinki\n"),
    ("a.txt", "0.5\t1.5\tAna\tnuka shamuni\n1.5\t1.7\tAna\n1.7\t2\tLuz\t\n2\t3.25\tBeto\tkan rinki\n"),
    ("a.txt", "Inicio - ss.msec\tFin - ss.msec\tDuración - ss.msec\tAna\tBeto\tArchivo\n"
     "0.5\t1.5\t1.0\tnuka shamuni\t\ta.eaf\n2.0\t3.25\t1.25\t\tkan rinki\ta.eaf"),
    ("a.txt", "Begin Time\tDuration\tAna\tBeto\n0.5\t1\tnuka shamuni\n2\t1.25\t\tkan rinki"),
    ("a.txt", "\\ref 1\n\\ELANBegin 0\n\\ELANEnd 1\n\\ELANParticipant Ana\n\\id 4 9\n\\tx nuka shamuni\n"
     "\\ref 2\n\\ELANBegin 1.5\n\\ELANEnd 2.75\n\\ELANParticipant Beto\n\\id 7 3\n\\tx kan rinki\n"
     "\\ELANMediaURL file:///C:/a.mp4\n\\ELANMediaURL file:///C:/a.wav\n\\ELANMediaOrigin 500"),
    ("a.txt", "[0:00.5 - 0:01.5] Ana: nuka shamuni\n[0:02 - 0:03.25] Beto: kan rinki\n"),
]  # fmt: skip
WITHOUT = [
    ("a.qu.srt", SRT.format("", "")),
    ("a.txt", "00:00:00.500\t00:00:01.500\t00:00:01.000\tnuka shamuni\n"
     "00:00:02.000\t00:00:03.250\t00:00:01.250\tkan rinki\n"),
    ("a.txt", "\\ref 1\n\\aud a.wav 0.5 1.5\n\\trs nuka shamuni\n\\tx nuka\n"
     "\\ref 2\n\\aud a.wav 2 3.25\n\\trs kan rinki\n"),
    ("a.txt", SRT.format("", "- ")),
    ("a.txt", "[00:00.500 --> 00:01.500]  nuka shamuni\n[00:02.000 --> 00:03.250]  kan rinki\n"),
    ("a.txt", "4000 12000 nuka shamuni\n16000 26000 kan rinki\n"),
    ("a.txt", "500 1500 nuka shamuni\n2000 3250 kan rinki\n"),
    ("a.txt", "[0.5]\nnuka shamuni\n[1.5]\n[2.0]\nkan rinki\n[3.25]\n"),
    ("a.txt", "\\ref 1\n\\sound a.wav 0.5 1.5\n\\t nuka shamuni\n\\f I come\n"
     "\\ref 2\n\\sound a.wav 2 3.25\n\\t kan rinki\n"),
    ("a.eaf", eaf({"Transcription": [SAID[0], (1.5, 2, "%ignore%"), SAID[1]]})),
    *(
        ("a.TextGrid", textgrid({"words": [(0, 0.5, pause), (0.5, 1, "nuka"), (1, 1.1, pause),
         (1.1, 1.5, "shamuni"), (1.5, 2, pause), (2, 2.7, "kan"), (2.7, 3.25, "rinki"), (3.25, 4, pause)]}))
        for pause in ("sil", "sp", "<p:>", "<eps>", "silent", "pau", "_")
    ),
]  # fmt: skip


@pytest.mark.parametrize(
    ("name", "text"), WITH_SPEAKERS + WITHOUT, ids=lambda value: value if len(value) < 12 else ""
)
def test_only_what_is_said_is_read(make, name, text):
    corpus = read_corpus(make({"a.wav": 4, name: text}))
    assert [(u.start, u.end, u.text) for u in corpus.utterances] == SAID and not corpus.skipped
    assert corpus.speakers == (("Ana", "Beto") if (name, text) in WITH_SPEAKERS else ("a",))


@pytest.mark.parametrize(
    ("text", "speaker", "words"),
    [
        ("Ana: nuka shamuni", "Ana", "nuka shamuni"),
        ("Ana: nuka\nshamuni\nSpeaker 2: kan rinki", "a", "nuka shamuni kan rinki"),
        ("1. nuka\n2. kan", "a", "nuka kan"),
        ("3:16 nuka\n3:17 kan", "a", "nuka kan"),
        ("0 32000 nuka shamuni", "a", "nuka shamuni"),
        ("\\ref 1\n\\tx nuka\n\\ge I\n\\ref 2\n\\tx kan\n\\ge you", "a", "nuka kan"),
        ("@Begin\n*CHI:\t&-eh nuka xxx .\n*MOT:\t&+ka kan &=laughs .", "a", "eh nuka (()) ka- kan [laughs]"),
        ("Ka: ti:na wa:\nsa: ki", "a", "Ka: ti:na wa: sa: ki"),
        ("pay nirka: shamuy", "a", "pay nirka: shamuy"),
        ("1990 2000 watakuna", "a", "1990 2000 watakuna"),
        ("5 1000 kullki", "a", "5 1000 kullki"),
        ("09:30 shamuni", "a", "09:30 shamuni"),
        ("sil", "a", "sil"),
        (
            "Nirka: shamuy\npay nirka\nNirka: riy\nkan nirka",
            "a",
            "Nirka: shamuy pay nirka Nirka: riy kan nirka",
        ),
        ("राम: पानी\nसीता: खाना", "a", "पानी खाना"),
        ("ANA:nuka\nLUZ:kan", "a", "nuka kan"),
        ("Ana\tnuka\nLuz\tkan\nAna\tpay", "a", "nuka kan pay"),
    ],
)
def test_a_text_for_the_whole_recording(make, text, speaker, words):
    [u] = read_corpus(make({"a.wav": 4, "a.txt": text})).utterances
    assert (u.start, u.end, u.speaker, u.text) == (0, 4, speaker, words)


def test_a_word_beside_its_gloss_is_no_speaker(make):
    with pytest.raises(InputError, match="several columns"):
        read_corpus(make({"a.wav": 4, "a.txt": "0.5\t1\tAllku\tdog\n2\t3\tMisi\tcat\n"}))


def test_a_word_that_is_also_the_label_of_a_pause_may_be_said(make):
    words = [(0.5, 1, "maison"), (1.5, 2, "silence"), (2.5, 3, "chat")]
    corpus = read_corpus(make({"a.wav": 4, "a.TextGrid": textgrid({"mot": words})}))
    assert [(u.start, u.end, u.text) for u in corpus.utterances] == words


def test_names_are_taken_off_the_turns_of_a_tier_or_a_table(make):
    turns = [(n, n + 1, f"{name}: nuka kan") for n, name in enumerate(["Ana", "Luz"] * 2)]
    rows = "".join(f"a.wav,{start},{end},{text}\n" for start, end, text in turns)
    root = make(
        {"a.wav": 4, "a.TextGrid": textgrid({"text": turns}), "t.csv": "file,start,end,text\n" + rows}
    )
    for name in ("a.TextGrid", "t.csv"):
        corpus = read_corpus(root / name)
        assert corpus.speakers == ("Ana", "Luz") and [u.text for u in corpus.utterances] == ["nuka kan"] * 4


def test_subtitles_in_two_languages_give_the_one_that_is_spoken(make):
    cues = "1\n00:00:00,500 --> 00:00:01,500\n{}\n\n2\n00:00:02,000 --> 00:00:03,250\n{}\n"
    english = ("and then he is here", "you were in the house")
    root = make({"a.wav": 4, "a.en.srt": cues.format(*english), "a.qu.srt": SRT.format("", "")})
    make({"b.wav": 4, "b.srt": cues.format(*(f"{e}\n{s[2]}" for e, s in zip(english, SAID, strict=True)))})
    with pytest.warns(UserWarning, match="line in English"):
        assert [(u.start, u.end, u.text) for u in read_corpus(root).utterances] == SAID * 2


def test_a_turn_lasts_until_the_next_time(make):
    corpus = read_corpus(make({"a.wav": 4, "a.txt": "Ana 0:00\nnuka\nshamuni\n\nBeto 0:02\nkan rinki\n"}))
    assert [(u.speaker, u.start, u.end) for u in corpus.utterances] == [("Ana", 0, 2), ("Beto", 2, 4)]


def test_times_that_cannot_be_read_are_never_words(make):
    with pytest.raises(InputError, match=r"a\.txt:2: has times in a form"):
        read_corpus(make({"a.wav": 4, "a.txt": "tx  nuka\nTC  00:00:00.500 - 00:00:01.500\n"}))


def test_a_transcript_with_no_audio_keeps_its_words_unless_it_is_a_translation(make):
    english = "and then she said that the dog was in the house"
    root = make({"a.wav": 1, "a.txt": "nuka", "b.flextext": FLEX.replace("a.wav", "b.wav"), "c.txt": english})
    kept = {item.path.name: item.sentences for item in read_corpus(root).skipped if isinstance(item, Unheard)}
    assert kept == {"b.flextext": ("nuka shamuni", "kan rinki")}
    assert read_sentences(root / "b.flextext") == ["nuka shamuni", "kan rinki"]
    assert read_sentences(root / "c.txt") == [english]
