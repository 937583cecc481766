import pytest

from kws.formats.hits import read_hits
from kws.formats.terms import TermList, plain_terms
from tests.babel_recipes.command_line import kws

KWSLIST = (
    '<kwslist><detected_kwlist kwid="{}"><kw file="a" channel="1" tbeg="1" dur="0.5" score="-3" '
    'decision="YES"/></detected_kwlist></kwslist>'
)
FILES = {
    "a.ctm": "my%20call 1 0.0 0.4 bána 0.9\nmy%20call 1 0.5 0.4 x 0.3\n",
    "b.ctm": ";; another toolkit's\nin/my%20call.wav 0 0.5 0.4 wa\nin/my%20call.wav 0 0.0 0.4 bána\n",
    "twins.csv": "term_id,term,file,channel,start,end,score,decision\n"
    "K1,x,a,1,1,2,1,YES\nK2,x,a,1,1,2,1,YES\n",
    "bad.ctm": "a 1 0.0 0.4 a 0.5\na 1 0.5 0.4 a -12\n",
    "theirs.xml": KWSLIST.format("K1"),
    "ids.csv": "term_id,term,file,channel,start,end,score,decision\nK1,wa,a.sph,1,1.1,1.6,0.9,YES\n",
    "texts": "term;file;channel;start;end;score;decision\nwa;a;1;0,9;1,4;0,4;NO\n",
    "terms.txt": "wa\n",
    "mine.ctm": "notes",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")


def test_transcripts_are_voted_on(tmp_path):
    expected = "my%20call 1 0.000 0.400 bána 0.950\nmy%20call 1 0.500 0.400 wa 0.500\n"
    assert kws("combine", "a.ctm", "b.ctm").out == expected
    kws("combine", "a.ctm", "b.ctm", "--weight", 9, "--weight", 1, "-o", "out.ctm")
    assert " x " in (tmp_path / "out.ctm").read_text(encoding="utf-8")


def test_hit_lists_of_any_format_find_each_others_terms(tmp_path):
    kws("combine", "texts", "theirs.xml", "ids.csv", "-o", "out.json")
    (found,) = read_hits(tmp_path / "out.json", TermList(()))
    assert (found.term.id, found.term.text, [(h.start, h.decision) for h in found.hits]) == (
        "K1",
        "wa",
        [(1.1, True)],
    )
    (tmp_path / "plain.xml").write_text(KWSLIST.format(plain_terms(["wa"]).terms[0].id))
    for more in ((), ("--terms", "terms.txt")):
        assert kws("combine", "texts", "plain.xml", *more).out.count("<kw ") == 1
    assert kws("combine", "twins.csv", "twins.csv").out.count("<kw ") == 2


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("a.ctm", "at least two"),
        ("a.ctm ids.csv", "files of one kind"),
        ("a.ctm bad.ctm", "bad.ctm:2: the confidence is -12"),
        ("a.ctm b.ctm --weight 1", "--weight 2 times"),
        ("a.ctm b.ctm -o a.ctm", "would be lost"),
        ("a.ctm b.ctm -o mine.ctm", "no CTM file that kws wrote"),
        ("ids.csv twins.csv", "and ids.csv as 'wa'"),
        ("a.ctm none.ctm", "none.ctm"),
        ("theirs.xml ids.csv -o out.ctm", "end it with .xml"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(arguments, advice, tmp_path):
    assert advice in kws("combine", *arguments.split(), status=2).err
    assert {path.name: path.read_text(encoding="utf-8") for path in tmp_path.iterdir()} == FILES
