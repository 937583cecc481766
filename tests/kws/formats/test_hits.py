import csv
import json
from dataclasses import replace

import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from kws.base.errors import InputError
from kws.formats.hits import Hit, TermHits, read_hits, write_hits
from kws.formats.nist import Excerpt, write_ecf
from kws.formats.terms import Term, TermList, plain_terms

FORMATS = ["xml", "json", "csv"]
TERMS = plain_terms(["=1+1", "ngá", "zzz", "??"])
SUM, NOTHING, UNKNOWN, EMPTY = TERMS
HITS = (
    Hit("=1+1", '-my "call", 1.2 <&>', 2, 0.1, 0.3, 0.123456789, 0.123456789, True),
    Hit("=1+1", "'@home", 1, 7.0, 7.5, -1e-9, 0.0, False),
)
RESULTS = [
    TermHits(SUM, HITS),
    TermHits(NOTHING, ()),
    TermHits(UNKNOWN, (), ("zzz",), "zzz is not in the vocabulary"),
    TermHits(EMPTY, (), (), "has no words --> <none>-"),
]


def written(folder, kind, results=RESULTS):
    write_hits(folder / f"hits.{kind}", results, TERMS)
    return folder / f"hits.{kind}"


@pytest.mark.parametrize("kind", FORMATS)
def test_hits_and_unsearchable_terms_read_back(tmp_path, kind):
    results = {result.term: result for result in read_hits(written(tmp_path, kind), TERMS)}
    assert results[SUM].hits == HITS
    assert results[UNKNOWN].unsearchable == "zzz is not in the vocabulary"
    assert {term for term, result in results.items() if result.unsearchable} == {UNKNOWN, EMPTY}


@pytest.mark.parametrize("kind", FORMATS)
def test_empty_list_reads_back(tmp_path, kind):
    assert read_hits(written(tmp_path, kind, []), TERMS) == []


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("label", [False, True])
def test_the_label_of_terms_known_in_advance_reads_back(tmp_path, kind, label):
    path = written(tmp_path, kind, [replace(result, in_advance=label) for result in RESULTS])
    results = read_hits(path, TERMS)
    assert {result.in_advance for result in results} == {label}
    assert results[0].hits == HITS


@pytest.mark.parametrize("label", [False, True])
def test_kwslist_is_valid(tmp_path, shared, label):
    tree = etree.parse(written(tmp_path, "xml", [replace(result, in_advance=label) for result in RESULTS]))
    assert etree.XMLSchema(file=shared / "scoring/schemas/KWSEval-kwslist.xsd").validate(tree)
    assert tree.xpath("//@oov_count") == ["0", "0", "1", "NA"]


def test_json_keys(tmp_path):
    content = json.loads(written(tmp_path, "json").read_text())
    assert content["hits"][0] == vars(HITS[0]) | {"term_id": SUM.id}
    assert content["unsearchable"][0]["unknown_words"] == ["zzz"]


@pytest.mark.parametrize(("stored", "expected"), [(["zz", "z"], ("zz", "z")), (None, ()), (2, ())])
def test_unknown_words_read_back_from_json(tmp_path, stored, expected):
    path = written(tmp_path, "json", [TermHits(UNKNOWN, (), stored, "no reason")])
    assert [result.unknown_words for result in read_hits(path, TERMS)] == [expected]


def test_spreadsheet_sees_text_as_text_and_numbers_as_numbers(tmp_path):
    with written(tmp_path, "csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["term"], rows[0]["file"][:4], rows[1]["score"]) == ("'=1+1", "'-my", "-1e-09")


@pytest.mark.parametrize("kind", FORMATS)
def test_undecodable_file_name_is_written_legibly(tmp_path, kind):
    results = [TermHits(SUM, (replace(HITS[0], file="caf\udce9\x01"),))]
    assert read_hits(written(tmp_path, kind, results), TERMS)[0].hits[0].file == "caf%E9%01"


@pytest.mark.parametrize("kind", FORMATS)
@given(name=st.text("'=+-@\",;\t\n <&é", min_size=1).filter(lambda name: name.strip()))
def test_any_file_name_reads_back(tmp_path_factory, kind, name):
    hits = (replace(HITS[0], file=name),)
    path = written(tmp_path_factory.getbasetemp(), kind, [TermHits(SUM, hits)])
    assert read_hits(path, TERMS)[0].hits == hits


def test_csv_from_a_european_spreadsheet(tmp_path):
    text = "My hits\n\nScore;Term;File;Channel;Start;End;Decision;\n0,5;ngá;call;1;1,25;2;TRUE;\n;;;;;;;\n"
    (tmp_path / "hits.csv").write_bytes(text.encode("utf-16"))
    hit = Hit("ngá", "call", 1, 1.25, 2.0, 0.5, 0.5, True)
    assert read_hits(tmp_path / "hits.csv", TERMS) == [TermHits(NOTHING, (hit,))]


@pytest.mark.parametrize("kind", ["json", "csv"])
def test_text_identifies_a_term_and_exposes_the_wrong_list(tmp_path, kind):
    path = written(tmp_path, kind)
    assert read_hits(path, TermList((Term("KW-1", "=1+1"),)))[0].term.id == "KW-1"
    with pytest.raises(InputError, match="in the term list"):
        read_hits(path, TermList((Term(SUM.id, "other"),)))


HEADER = "term,file,channel,start,end,score,decision\n"


@pytest.mark.parametrize(
    ("text", "line", "problem"),
    [
        (HEADER + "a,f,1,0,1,nan,YES", 2, "score"),
        (HEADER + "a,f,1,2,1,1,YES", 2, "before its start"),
        (HEADER + "a,f,1,0,1,1,maybe", 2, "YES or NO"),
        (HEADER + "\na,f,1,0,1", 3, "no score"),
        (HEADER + "a,f,1,0,1,0,5,YES", 2, "more cells"),
        (HEADER + 'a,"f,1,0,1,1,YES', 2, "quotes"),
        (HEADER + ",f,1,0,1,1,YES", 2, "no term"),
        (HEADER + "a,,1,0,1,1,YES", 2, "keep_default_na"),
        (HEADER + "a,f,1,0,1_2,1,YES", 2, "the end"),
        ("score," + HEADER, 1, "two columns"),
        ("", None, "not a hit list"),
        ('{"hits":\n[', 2, "well-formed"),
        ('{"hits": [1]}', None, "list of objects"),
        ('{"hits": [], "version": 2}', None, "version 2"),
        ('{"hits": [{"term": "a"}]}', None, "entry 1, .* no file"),
        ("[]", None, "not a hit list"),
        ('<kwslist><detected_kwlist kwid="1">\n<kw/></detected_kwlist></kwslist>', 2, "no tbeg"),
        ('<kwslist><detected_kwlist kwid="1"/>\n<detected_kwlist kwid="1"/></kwslist>', 2, "twice"),
    ],
)
def test_bad_hit_lists(tmp_path, text, line, problem):
    path = tmp_path / "hits"
    path.write_text(text)
    with pytest.raises(InputError, match=problem) as caught:
        read_hits(path, TERMS)
    assert (caught.value.path, caught.value.line) == (path, line)


def test_unknown_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.xml, \.json or \.csv"):
        written(tmp_path, "txt")


@pytest.mark.parametrize("save", ["to_csv", "to_json"])
def test_words_that_pandas_takes_for_missing_values(tmp_path, save):
    words = ["nan", "null", "NA", "None", "a"]
    results = [TermHits(term, (replace(HITS[0], term=term.text),)) for term in plain_terms(words)]
    table = pandas.read_csv(written(tmp_path, "csv", results))
    assert table.term.isna().sum() == 4
    getattr(table, save)(tmp_path / "again", **({"orient": "records"} if save == "to_json" else {}))
    kwlist = TermList(tuple(Term(f"KW-{n}", word) for n, word in enumerate(words)))
    for terms in (plain_terms(words), kwlist):
        assert [result.term for result in read_hits(tmp_path / "again", terms)] == list(terms)


def test_a_curled_apostrophe_and_a_repeated_header(tmp_path):
    (tmp_path / "a").write_bytes(f"term_id,{HEADER}1,Ng’a,f,1,0,1,1,YES\n".encode() * 2)
    [result] = read_hits(tmp_path / "a", TermList((Term("1", "ng'a"),)))
    assert [hit.term for hit in result.hits] == ["ng'a", "ng'a"]


@pytest.mark.parametrize(
    ("text", "end"),
    [("1,200.5", 1200.5), ("1.200,5", 1200.5), ("1\u00a0200", 1200), ("1,20", 1.2), ("１．５", 1.5)],
)
def test_numbers_as_spreadsheets_show_them(tmp_path, text, end):
    (tmp_path / "a").write_bytes(f'{HEADER}a,f,1,0,"{text}",1,YES'.encode())
    assert read_hits(tmp_path / "a", TERMS)[0].hits[0].end == end


@pytest.mark.parametrize(("name", "field"), [("my call", "my%20call"), ("my%20call", "my%20call")])
def test_a_kwslist_names_a_recording_as_the_ecf_does(tmp_path, name, field):
    path = written(tmp_path, "xml", [TermHits(SUM, (replace(HITS[0], file=name),))])
    write_ecf(tmp_path / "ecf.xml", [Excerpt(name, 1, 0, 9)])
    assert etree.parse(path).xpath("//@file") == [field]
    assert etree.parse(tmp_path / "ecf.xml").xpath("//@audio_filename") == [field]
    assert read_hits(path, TERMS)[0].hits[0].file == name


@pytest.mark.parametrize("kind", FORMATS)
def test_a_respelt_term_says_so_with_or_without_hits(tmp_path, kind):
    results = [
        TermHits(SUM, HITS, searched_as="nga", in_advance=True),
        TermHits(NOTHING, (), searched_as="a b"),
    ]
    read = read_hits(written(tmp_path, kind, results), TERMS)
    assert [(r.searched_as, r.unsearchable, r.in_advance) for r in read] == [
        ("nga", None, True),
        ("a b", None, True),
    ]


def test_a_term_lists_columns_follow_those_of_the_hits(tmp_path):
    term = replace(SUM, columns={"Gloss": "two, at last", "Note": "old"})
    results = [TermHits(term, HITS), TermHits(replace(UNKNOWN, columns={"Gloss": "sleep"}), (), (), "why")]
    table = pandas.read_csv(written(tmp_path, "csv", results), keep_default_na=False)
    assert table.iloc[:, -2:].to_dict("list") == {
        "Gloss": ["two, at last", "two, at last", "sleep"],
        "term_Note": ["old", "old", ""],
    }
    assert read_hits(tmp_path / "hits.csv", TERMS)[0].hits == HITS
    content = json.loads(written(tmp_path, "json", results).read_text(encoding="utf-8"))
    assert (content["hits"][0]["Gloss"], content["unsearchable"][0]["Gloss"]) == ("two, at last", "sleep")


def test_the_other_numbers_tell_what_a_comma_in_a_time_is(tmp_path):
    head = "term;file;channel;start;end;score;decision\n"
    for row, start in (("1,200;1,201;0.5", 1200), ("1,200;1,900;0,5", 1.2)):
        (tmp_path / "hits.csv").write_text(f"{head}zzz;call;1;{row};YES\n")
        assert read_hits(tmp_path / "hits.csv", TERMS)[0].hits[0].start == start
    (tmp_path / "hits.csv").write_text(f"{head}zzz;call;1;0;1,200;1;YES\n")
    with pytest.raises(InputError, match=r"1\.2 or 1200"):
        read_hits(tmp_path / "hits.csv", TERMS)
