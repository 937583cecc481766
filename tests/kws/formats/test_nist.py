import pytest
from lxml import etree

from kws.audio.files import AUDIO_SUFFIXES
from kws.base.errors import InputError
from kws.formats.ctm import TimedWord, format_ctm, write_ctm
from kws.formats.nist import Excerpt, Lexeme, read_ecf, read_rttm, write_ecf, write_rttm

EXCERPTS = [Excerpt("2021.03.04", 1, 0.1, 0.3), Excerpt("R&D.wav", 2, 0.0, 60.5, "splitcts")]
ROW = "LEXEME call 1 0.10 0.20 ngá lex anna <NA>"


def test_ecf_reads_back(tmp_path):
    write_ecf(tmp_path / "ecf.xml", EXCERPTS)
    assert read_ecf(tmp_path / "ecf.xml") == EXCERPTS


def test_ecf_is_valid(tmp_path, shared):
    write_ecf(tmp_path / "ecf.xml", EXCERPTS)
    schema = etree.XMLSchema(file=shared / "scoring/schemas/KWSEval-ecf.xsd")
    assert schema.validate(etree.parse(tmp_path / "ecf.xml"))


def ecf(path, name="call", dur="1", kind="cts"):
    row = f'<excerpt audio_filename="{name}" channel="1" tbeg="0" dur="{dur}" source_type="{kind}"/>'
    path.write_text(f"<ecf>\n{row}</ecf>")
    return path


@pytest.mark.parametrize(
    ("name", "file"), [("a/b.c/call.sph", "call"), ("C:\\a\\my call.WAV", "my call"), ("take.2", "take.2")]
)
def test_excerpt_loses_folder_and_extension(tmp_path, name, file):
    assert read_ecf(ecf(tmp_path / "ecf.xml", name))[0].file == file


def test_excerpt_loses_every_extension_that_is_indexed(tmp_path):
    names = {read_ecf(ecf(tmp_path / "ecf.xml", f"call{suffix}"))[0].file for suffix in AUDIO_SUFFIXES}
    assert names == {"call"}


@pytest.mark.parametrize("fault", [{"dur": "-1"}, {"dur": "nan"}, {"dur": "1e300"}, {"kind": "radio"}])
def test_bad_excerpt(tmp_path, fault):
    with pytest.raises(InputError, match=rf"ecf.xml:2: .*{next(iter(fault.values()))}"):
        read_ecf(ecf(tmp_path / "ecf.xml", **fault))


def test_rttm_reads_back(tmp_path):
    lexemes = [Lexeme("a.b", 1, 0.1, 0.3, "ngá"), Lexeme("c", 2, 1.0, 1.5, "<hes>", "fp", "anna")]
    write_rttm(tmp_path / "ref.rttm", lexemes)
    assert read_rttm(tmp_path / "ref.rttm") == lexemes


@pytest.mark.parametrize(
    "text",
    [
        f";; a comment\n\nSPEAKER call 1 0 9 <NA> <NA> anna <NA>\n{ROW} ;; another",
        ROW.replace(" ", "\t"),
        ROW.replace(".", ","),
        f"{ROW} <NA>",
    ],
)
def test_rttm_spellings(tmp_path, text):
    (tmp_path / "ref.rttm").write_text(text)
    assert read_rttm(tmp_path / "ref.rttm") == [Lexeme("call", 1, 0.1, 0.3, "ngá", "lex", "anna")]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        (ROW.replace("call", "take 2"), "10 fields"),
        (ROW.replace(" lex", ""), "8 fields"),
        (ROW.replace("0.20", "<NA>"), "duration"),
        (ROW.replace(" 1 ", " A "), "channel"),
        (ROW.replace("LEXEME", "LEXEM"), "no kind"),
    ],
)
def test_bad_rttm_row(tmp_path, row, problem):
    (tmp_path / "ref.rttm").write_text(f"{ROW}\n{row}\n")
    with pytest.raises(InputError, match=f"ref.rttm:2: .*{problem}"):
        read_rttm(tmp_path / "ref.rttm")


def test_ctm_is_sorted_and_keeps_six_fields(tmp_path):
    words = [TimedWord("my call.1", 1, 2.0, 2.25, "wa", 0.5), TimedWord("my call.1", 1, 0.1, 0.3, "ngá")]
    write_ctm(tmp_path / "out.ctm", words)
    expected = "my%20call.1 1 0.100 0.200 ngá 1.000\nmy%20call.1 1 2.000 0.250 wa 0.500\n"
    assert (tmp_path / "out.ctm").read_text() == format_ctm(words) == expected
